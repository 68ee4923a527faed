"""A new network's first episodes, which end as soon as it clearly falls short."""

import math
from dataclasses import dataclass

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Trials
from neat_rl_agent.shrinking.evidence import Candidate
from neat_rl_agent.shrinking.pool import Pool


@dataclass(eq=False)
class Screening:
    candidate: Candidate
    seeds: list[int]

    @classmethod
    def create(cls, candidate: Candidate, episodes: int, pool: Pool, context: Context) -> "Screening":
        known = context.rng.permutation(pool.reference.screening_seeds).tolist()
        return cls(candidate, (known + context.fresh_seeds(episodes))[:episodes])

    def trials(self, context: Context) -> Trials:
        seeds = self.seeds[len(self.candidate.screened) :]
        return Trials.create([self.candidate.genome], seeds[: (context.width + 1) // 2])

    def concludes(self, trials: Trials, pool: Pool) -> bool:
        """Take in the results. True if they were the last, and the candidate has joined the pool."""
        candidate, standard = self.candidate, pool.standard
        candidate.screened += pool.returns_of(candidate, trials)
        n = len(candidate.screened)
        falls_short = candidate.mean + standard.spread / math.sqrt(n) < standard.required
        if n < len(self.seeds) and not (falls_short and n >= len(self.seeds) // 4):
            return False
        pool.candidates.append(candidate)
        return True
