"""Apart from the package's root, which imports the agent, so that any layer may read it."""

__version__ = "0.3.0"
EARLIER_RELEASES = ("0.2.0", "0.1.0")  # The latest first. Their comparisons can be resumed.
