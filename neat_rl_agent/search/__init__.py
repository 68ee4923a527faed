"""The training loop: which part runs next, and who is champion. It knows no environment."""

from neat_rl_agent.search.loop import Search

__all__ = ["Search"]
