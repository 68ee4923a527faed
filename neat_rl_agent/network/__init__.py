"""Networks as arrays, and the compiled kernels that run them."""
