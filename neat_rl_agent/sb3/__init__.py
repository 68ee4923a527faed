"""What makes the search an SB3 algorithm: the step loop, logs, keywords and parameters."""
