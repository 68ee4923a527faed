"""The learning part of the default loop: a value network, and the pupil genome that it teaches."""

from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent._knobs import k
from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.neat.structure import randomised
from neat_rl_agent.residual.dense import BATCH
from neat_rl_agent.residual.growth import regrown
from neat_rl_agent.residual.replay import Replay
from neat_rl_agent.residual.teaching import prepare_lesson, teach
from neat_rl_agent.residual.value import ValueNetwork, squared_returns
from neat_rl_agent.search.commons import LEARNING, Commons
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.trials import Job


@dataclass(eq=False)
class School:
    """The pupil acts, with some random actions, so that the value network sees its mistakes."""

    value: ValueNetwork | None = None
    pupil: Genome | None = None
    owed_updates: float = 0.0
    return_squares: float = 0.0
    states: int = 0
    lessons: int = 0
    episodes: int = 0
    level: float | None = None
    replay: Replay | None = field(init=False, default=None)  # Saved apart, as in SB3.

    def observe(self, episode: Episode, commons: Commons, own: bool) -> None:
        if self.replay is None:
            self.replay = Replay.create(commons.shape, commons.settings.buffer_size)
        self.replay.add(episode)
        self.return_squares += squared_returns(episode.rewards, commons.settings.gamma, episode.terminated)
        self.states += episode.steps
        self.owed_updates += commons.settings.updates_per_step * episode.steps * (1 if own else k("others", 0.35))

    def ask(self, commons: Commons, race: Race) -> Job:
        def played(episode: Episode) -> None:
            if genome is commons.champion:
                return
            self.level = episode.total if self.level is None else self.level + k("ema", 0.25) * (episode.total - self.level)
            if commons.champion_fitness is None or rate == 0 or episode.total > commons.champion_fitness:
                race.offer(genome, LEARNING, episode.total)

        if self.replay is not None and self.owed_updates >= min(k("lesson_every", 100), k("lesson_first", 20) + 2 * self.lessons):
            self._study(commons, self.replay)
        rate = k("explore", 0.17) * k("explore_range", 3.0) ** commons.rng.uniform(-1, 1)
        self.episodes += 1
        if self.episodes % k("greedy", 4) == 0:
            rate = 0.0
        genome = self.pupil or commons.champion
        return Job(Request(genome.network, commons.fresh_seeds(1)[0], rate), played)

    def _study(self, commons: Commons, replay: Replay) -> None:
        settings, shape, rng, scaling = commons.settings, commons.shape, commons.rng, commons.statistics.scaling
        if self.value is None:
            self.value = ValueNetwork.create(shape, scaling, rng)
        self.value.rescale(scaling)
        if self.return_squares:
            self.value.rescale_rewards(k("vsize", 10.0) * (self.states / self.return_squares) ** 0.5)
        rate = settings.learning_rate if commons.learning_rate is None else commons.learning_rate
        updates, self.owed_updates = min(int(self.owed_updates), 2000), 0.0
        error = self.value.train(updates, replay, shape, settings, rate, rng)
        if self.value.diverged:
            self.value = None
            return
        commons.td_error = error

        half = k("lesson_batches", 16) * BATCH // 2
        states = [replay.recent_inputs(half, within, rng) for within in (k("recent", 3000), k("old", 30000))]
        lesson = prepare_lesson(self.value, rng.permutation(np.concatenate(states)), shape)
        pupil = (self.pupil or randomised(commons.founder, 0.1, scaling, rng)).rescaled(scaling)
        steps = k("tsteps", 160)
        self.lessons += 1
        if settings.neat and (self.lessons < k("grow_early", 20) or self.lessons % k("grow_every", 4) == 0):
            self.pupil = regrown(pupil, lesson, steps, commons.mutator)
        else:
            self.pupil = teach(pupil, lesson, steps).genome
