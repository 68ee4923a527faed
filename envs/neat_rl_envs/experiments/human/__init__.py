"""People's eye-tracking data, and simulated readers beside them."""
