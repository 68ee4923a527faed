"""More episodes for the least known network of the front, when nothing else is to be played."""

import math
from dataclasses import dataclass

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Trials
from neat_rl_agent.shrinking.front import front_of
from neat_rl_agent.shrinking.pool import Pool


@dataclass(eq=False)
class Survey:
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0

    def plan(self, pool: Pool, context: Context, spent: float) -> Trials | None:
        entry = min(front_of(pool.entries()), key=lambda entry: entry.episodes, default=None)
        if entry is None or entry.episodes >= pool.standard.most_episodes:
            return None
        return Trials.create([entry.genome], context.fresh_seeds(math.ceil(pool.screening_episodes / 2)))

    def conclude(self, trials: Trials, pool: Pool) -> None:
        candidate = pool.of(trials.genomes[0])
        candidate.screened += pool.returns_of(candidate, trials)
