"""The networks tried so far, and all that the stages of shrinking share."""

import math
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.trials import Trials
from neat_rl_agent.learners.distillation import Dataset
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Network
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.shrinking.evidence import Candidate, Standard
from neat_rl_agent.shrinking.front import FrontEntry
from neat_rl_agent.shrinking.imitation import Demonstrations
from neat_rl_agent.shrinking.reference import Reference

_SCREENING_SHARE = 0.012  # Of all steps, for one network.
SURE = 0.95  # A chance of qualifying.
_SHORTFALL_WEIGHT = 6  # Against the gain in size, in choosing what to mend.


@dataclass(eq=False)
class Pool:
    reference: Reference
    demonstrations: Demonstrations
    standard: Standard
    scaling: Scaling  # Of every student.
    episodes: float  # How many all the steps would pay for.
    enough: int  # Connections.
    most: float  # No network with more can qualify.
    most_fine_tuned: int  # The connections that CMA-ES can tune in those episodes. 0 if it takes no part.
    best: Genome | None  # The smallest that is known to qualify. None while that is only the teacher.
    candidates: list[Candidate] = field(default_factory=list)

    def of(self, genome: Genome) -> Candidate:
        return next(candidate for candidate in self.candidates if candidate.genome is genome)

    @property
    def best_size(self) -> float:
        return self.best.n_connections if self.best else math.inf

    @property
    def long_shot_size(self) -> int:
        """What CMA-ES can tune, or what would end the run. 0 if there is neither."""
        return self.enough if self.enough > 1 else self.most_fine_tuned

    @property
    def screening_episodes(self) -> int:
        return int(np.clip(_SCREENING_SHARE * self.episodes, 2, 12))

    def dataset(self, context: Context, stand_in: Network | None = None) -> Dataset:
        return self.demonstrations.dataset(context.shape, self.scaling, context.rng, stand_in)

    def returns_of(self, candidate: Candidate, trials: Trials) -> list[float]:
        """The candidate's returns in these trials, less the control variates of their seeds."""
        reference, standard = self.reference, self.standard
        played = list(zip(trials.seeds, trials.returns[0].tolist(), strict=True))
        returns = [total - reference.control_variate(seed) for seed, total in played]
        if candidate.returns and candidate.mean >= standard.required:
            for seed, total in played:
                reference.note(seed, total - candidate.mean)
        if max(so_far := candidate.returns + returns) >= standard.required:
            standard.worst = min(standard.worst, *so_far)
        return returns

    def entries(self, original: Genome | None = None, batch_size: int = 1) -> list[FrontEntry]:
        error, champions = self.standard.error, (original, self.best)
        return [
            FrontEntry(c.genome, c.mean, error(c.returns), len(c.returns) * batch_size, c.genome in champions)
            for c in self.candidates
        ]

    def seems_good(self, candidate: Candidate, sureness: float = 0.5) -> bool:
        standard = self.standard
        return (
            candidate.genome is self.best
            or standard.chance(candidate) >= sureness
            or standard.keeps_up(candidate)
        )

    def best_candidate(self, rng: np.random.Generator) -> Candidate | None:
        """The smallest that qualifies or probably will. One that is in doubt is at times passed over."""
        sureness = rng.uniform(0.5, SURE)
        good = [each for each in self.candidates if self.seems_good(each, sureness)]
        return min(good, key=lambda each: (each.size, -each.mean), default=None)

    def near_miss(self, best_candidate: Candidate | None, most: float = math.inf) -> Candidate | None:
        """Of those smaller than the best candidate and within `most` connections, the one to mend."""
        standard = self.standard
        limit = (
            self.best_size
            if best_candidate is None or standard.keeps_up(best_candidate)
            else best_candidate.size
        )
        misses = [each for each in self.candidates if each.size < limit and each.size <= most]
        if limit == math.inf or not misses:
            return max(misses, key=lambda c: c.mean, default=None)
        usual_shortfall = abs(standard.teacher_return - median(miss.mean for miss in misses)) + 1e-9

        def priority(miss: Candidate) -> float:
            shortfall = max(0.0, -standard.surplus(miss)) / usual_shortfall
            return math.log(math.log(limit / miss.size)) - _SHORTFALL_WEIGHT * shortfall - miss.attempts

        return max(misses, key=priority)
