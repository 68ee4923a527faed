"""A policy: its genome, the network that this expresses, its input scaling and its memory cells."""
