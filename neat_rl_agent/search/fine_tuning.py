"""Training on from a good policy, without playing like a beginner."""

from dataclasses import dataclass, replace

import numpy as np

from neat_rl_agent.episodes import Request
from neat_rl_agent.learners.pictures.learner import PictureLearner
from neat_rl_agent.learners.protocol import Learner
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.acting import outputs_along
from neat_rl_agent.search.state import SharedState


@dataclass(frozen=True)
class _Caution:
    exploration: float = 0.05
    half_life: int = 22_000  # Updates.
    after_win: float = 0.75  # A learner that keeps beating the champion has little to fear.
    least: float = 0.1  # Below this it is over.
    imitated_states: int = 20_000
    imitating_updates: int = 4000


_CAUTION = _Caution()


def careful(request: Request, shared: SharedState) -> Request:
    """In place of a learner's exploring episode. The champion plays until the anchor starts to give way."""
    if shared.anchor == 1:
        return Request(shared.champion.genome.network, request.seed, _CAUTION.exploration, is_careful=True)
    return replace(request, exploration=min(request.exploration, _CAUTION.exploration), is_careful=True)


def relax(shared: SharedState, updates: int = 0, wins: int = 0) -> None:
    caution = shared.caution * 0.5 ** (updates / _CAUTION.half_life) * _CAUTION.after_win**wins
    shared.caution = caution if caution >= _CAUTION.least else 0.0


def imitate_champion(learner: Learner, replay: Replay, shared: SharedState) -> bool:
    """Start the learner from what the champion does in the latest states. False if it diverged."""
    shape, rows = shared.shape, replay.latest(_CAUTION.imitated_states)[0]
    if isinstance(learner, PictureLearner):
        learner.adopt(shared.champion.genome.scaling.encoders, replay, rows, shape)
    outputs = outputs_along(shared.champion.genome.network, replay.inputs[rows])
    if replay.masks is not None:
        outputs = np.where(replay.masks[rows], outputs, -np.inf)
    *logits, numbers = np.hsplit(outputs, shape.branches.cumsum())
    choices = [*(each.argmax(1) for each in logits), numbers[:, : shape.n_continuous].clip(-1, 1)]
    columns = {name: getattr(replay, name)[rows] for name in ("inputs", "rewards", "remaining", "terminal")}
    actions = np.column_stack(choices).astype(np.float32)
    shown = replace(replay, **columns, actions=actions, size=len(rows), head=0, masks=None, seeds=None)
    return learner.imitate(_CAUTION.imitating_updates, shown, shared.conditions)
