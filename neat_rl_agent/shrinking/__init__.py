"""The search for the smallest network that keeps a behaviour."""
