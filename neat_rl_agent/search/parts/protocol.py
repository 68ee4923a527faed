"""What the loop needs from a part of the search."""

from typing import ClassVar, Protocol

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.search.state import SharedState

FEW_WEIGHTS = 20  # Evolution needs more episodes for more weights, so beyond these its priors fall.
FOLLOWER_PRIOR = 0.15  # Of a part that starts from the champion.
_DEAR_STEPS = 0.08


def evolution_weight(shared: SharedState) -> float:
    """Evolution spends steps to save computing, and the thorough preset is for the opposite."""
    return _DEAR_STEPS if shared.settings.preset == "thorough" else 1.0


class Part(Protocol):
    """A dataclass whose fields all have defaults. They are saved in the scheduler's section of a model.

    It draws only from `shared.rng`, and gives its results to `shared.champion.propose`. A part that inherits
    from this class needs only the methods that it uses.
    """

    name: ClassVar[str]
    is_careful: ClassVar[bool] = False  # It can keep near the champion, and so goes on during fine-tuning.

    def prior(self, shared: SharedState) -> float:
        """Its weight in the sharing of steps, where the learner's is 1. With 0 it is never asked."""
        return 0.0

    def ask(self, shared: SharedState) -> Job | None:
        """Its next episode. None if it must wait for those that are out."""
        return None

    def observe(self, episode: Episode, is_own: bool, shared: SharedState) -> None:
        """Hear of any part's episode. Its own include those that its candidates play in races."""
        return None

    def update(self, shared: SharedState, score: float) -> None:
        """Compute, after each episode. `score` falls from 1 to 0 as this part trails the others."""
        return None

    def moving_average(self) -> float | None:
        """Of its returns, if it has a lineage of its own. Otherwise its prior alone sets its share."""
        return None

    def on_new_champion(self, shared: SharedState) -> None:
        return None

    def forget_returns(self, shared: SharedState) -> None:
        """The returns to come cannot be compared with those so far."""
        return None

    def release(self) -> None:
        """Forget the requests that are out."""
        return None
