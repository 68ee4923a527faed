"""Noticing that the task has changed."""
