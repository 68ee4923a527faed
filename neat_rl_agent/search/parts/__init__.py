"""The parts of the search. `PARTS` in registry.py lists them, and protocol.py says what one is."""
