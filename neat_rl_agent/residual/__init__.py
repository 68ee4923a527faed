"""Learning from reward by the residual algorithm, section 4 of the paper."""
