"""Learning from reward. `LEARNERS` in registry.py lists the learners, and protocol.py says what one is."""
