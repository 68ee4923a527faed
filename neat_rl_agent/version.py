"""Apart from the package's root, which imports the agent, so that any layer may read it."""

__version__ = "0.1.0"
