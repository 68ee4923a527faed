"""More episodes for the least known network of the front, when nothing else is to be played."""

import math
from dataclasses import dataclass

from neat_rl_agent.search.front import front_of
from neat_rl_agent.search.shared_state import SharedState
from neat_rl_agent.search.shrinking.pool import Pool
from neat_rl_agent.search.trials import Trials


@dataclass(eq=False)
class Survey:
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0

    def plan(self, pool: Pool, shared: SharedState, spent: float) -> Trials | None:
        entry = min(front_of(pool.entries()), key=lambda entry: entry.episodes, default=None)
        if entry is None or entry.episodes >= pool.standard.most_episodes:
            return None
        return Trials.create([entry.genome], shared.fresh_seeds(math.ceil(pool.screening_episodes / 2)))

    def conclude(self, trials: Trials, pool: Pool) -> None:
        candidate = pool.of(trials.genomes[0])
        candidate.screened += pool.returns_of(candidate, trials)
