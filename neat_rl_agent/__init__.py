"""NEAT, CMA-ES and residual learning as one Stable-Baselines3 algorithm."""

from typing import TYPE_CHECKING, Any

from neat_rl_agent.version import __version__ as __version__

if TYPE_CHECKING:
    from neat_rl_agent.agent import NEATAgent

__all__ = ["NEATAgent"]


def __getattr__(name: str) -> Any:
    # Imported late: SB3 brings in torch, which workers and `neat-rl --help` must not pay for.
    if name == "NEATAgent":
        from neat_rl_agent.agent import NEATAgent

        return NEATAgent
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
