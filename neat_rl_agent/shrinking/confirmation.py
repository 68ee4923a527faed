"""Fresh episodes for the most promising network: the only way in which shrinking changes the champion."""

import math
from dataclasses import dataclass

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Trials
from neat_rl_agent.shrinking.evidence import Candidate
from neat_rl_agent.shrinking.pool import Pool

_LEAST_CHANCE = 0.3
_MOST_GAIN = 100  # In size. It is what the first network after a teacher of unknown size counts for.


@dataclass(eq=False)
class Confirmation:
    trials: Trials | None = None
    steps: int = 0
    wakes_at: float = 0.0

    def plan(self, pool: Pool, context: Context, spent: float) -> Trials | None:
        standard, episodes_left = pool.standard, (1 - spent) * pool.episodes
        largest = min(
            pool.best_size,
            pool.most + 1,
            _MOST_GAIN * max((each.size for each in pool.candidates), default=1),
        )

        def worth(candidate: Candidate) -> float:
            """The gain in size that can be expected for each episode."""
            chance = standard.chance(candidate)
            if chance < _LEAST_CHANCE or standard.least_episodes - len(candidate.fresh) > episodes_left:
                return 0.0
            needed = standard.episodes_to_confirm(candidate)
            chance *= min(1.0, episodes_left / needed) ** 2
            return math.log(largest / candidate.size) * chance / (needed + 2 * standard.least_episodes)

        chosen = max((each for each in pool.candidates if each.size < largest), key=worth, default=None)
        if chosen is None or not worth(chosen):
            return None
        seeds = pool.reference.held_out_seeds[len(chosen.fresh) :] + context.fresh_seeds(context.width)
        return Trials.create([chosen.genome], seeds[: context.width])

    def conclude(self, trials: Trials, pool: Pool) -> None:
        candidate = pool.of(trials.genomes[0])
        candidate.fresh += pool.returns_of(candidate, trials)
        if pool.standard.is_met(candidate):
            pool.best = candidate.genome
