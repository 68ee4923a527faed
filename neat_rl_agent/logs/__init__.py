"""Recorded transitions, in the forms that people keep them."""
