"""TextReading-v2: passages, readers who differ, and rules that are compiled."""
