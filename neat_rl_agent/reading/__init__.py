"""What the reading environments need the agent or torch for: fitting a reader, and language models."""

from neat_rl_agent.reading.fitting import Fit, fit_reader
from neat_rl_agent.reading.surprisal import with_surprisal

__all__ = ["Fit", "fit_reader", "with_surprisal"]
