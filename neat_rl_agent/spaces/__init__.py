"""How observation and action spaces become a network's inputs and outputs."""
