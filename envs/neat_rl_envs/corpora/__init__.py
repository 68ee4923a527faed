"""Words and sentences, and reading them from researchers' files."""
