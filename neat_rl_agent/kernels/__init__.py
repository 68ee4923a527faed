"""Compiled arithmetic. Kernels check no bounds, so their callers check shapes."""
