"""What the parts of the search share. All of it but the replay and the log is in every saved model."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.context import Context
from neat_rl_agent.evolution.neat.innovations import Innovations
from neat_rl_agent.evolution.neat.structure import minimal_genome, randomised, with_wired_node
from neat_rl_agent.learners.log_replay import LogReplay
from neat_rl_agent.learners.protocol import Conditions, Learner
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.statistics import InputStatistics
from neat_rl_agent.search.champion import Champion
from neat_rl_agent.settings import LONGEST_HORIZON, Settings
from neat_rl_agent.shrinking.front import Front

_HORIZON = 0.4  # Of the longest episode.
_CAUTIOUS_SLOWING = 1.5
_MOST_N_STEPS, _EPISODE_STEPS_PER_N = 3, 64
# Once so many episodes have averaged under so many steps, they are played in batches of about BATCH_STEPS.
_SINGLE_EPISODES, _BRIEF, BATCH_STEPS = 64, 6, 48


@dataclass(eq=False, kw_only=True)
class SharedState(Context):
    champion: Champion
    front: Front = field(default_factory=Front)
    learner: Learner | None = None
    student: Genome | None = None  # A small network that imitates the learner, where that may not act itself.
    rate_factor: float = 1.0  # For a learning rate that was chosen for another algorithm.
    episodes: int = 0
    task_episodes: int = 0  # These three count from the task's last change.
    terminations: int = 0
    longest: int = 0  # The most steps in one episode.
    device: str = field(init=False, default="cpu")
    replay: Replay | None = field(init=False, default=None)  # Saved apart, as in SB3,
    log: LogReplay | None = field(init=False, default=None)  # and this with it.

    @classmethod
    def create(cls, settings: Settings, shape: Shape, rng: np.random.Generator) -> "SharedState":
        innovations = Innovations(next_node=shape.n_inputs + 1 + shape.n_outputs)
        statistics = InputStatistics.create(shape.n_inputs, shape.blank_memory)
        founder = minimal_genome(shape.n_inputs, shape.n_outputs, innovations, shape.blank_memory)
        for _ in range(0 if settings.neat else settings.fixed_hidden_nodes):
            founder = with_wired_node(founder, innovations, rng)
        champion = Champion(randomised(founder, settings.initial_weight_sigma, statistics.scaling, rng))
        run = {"settings": settings, "shape": shape, "rng": rng}
        return cls(**run, innovations=innovations, statistics=statistics, founder=founder, champion=champion)  # type: ignore[arg-type]

    @property
    def gamma(self) -> float:
        """An end that the policy can bring about matters from afar. A time limit shows how far to look."""
        settings = self.settings
        if (
            settings.gamma is not None
            or settings.learning != "shared"
            or self.terminations
            or not self.longest
        ):
            return settings.long_gamma
        return 1 - 1 / min(LONGEST_HORIZON, max(1, _HORIZON * self.longest))

    @property
    def anchor(self) -> float:
        """How firmly the learner is held to the replay's actions: fully, until caution has halved."""
        return min(1.0, 2 * self.caution)

    @property
    def conditions(self) -> Conditions:
        return self.conditions_at(self.anchor)

    def conditions_at(self, anchor: float) -> Conditions:
        # More real rewards in a target speed credit up, but they are those of an older, noisier policy. A
        # fall must be seen coming, whereas a pole that is balanced without end needs the precision.
        is_endless = self.shape.n_continuous and not (self.terminations or anchor)
        n_steps = 1 if is_endless else min(_MOST_N_STEPS, 1 + self.longest // _EPISODE_STEPS_PER_N)
        rate = self.rate_factor * (
            self.settings.learning_rate if self.learning_rate is None else self.learning_rate
        )
        rate /= 1 + _CAUTIOUS_SLOWING * anchor
        return Conditions(
            self.shape,
            self.settings,
            self.rng,
            self.statistics.scaling,
            self.gamma,
            n_steps,
            rate,
            anchor,
            device=self.device,
        )

    @property
    def batch_size(self) -> int:
        """How many episodes serve as one. A brief one says little, and costs the search as much as any."""
        settings = self.settings
        if settings.learning == "individual" or settings.preset == "paper":
            return 1
        steps, episodes = self.task_steps, self.task_episodes
        is_brief = _SINGLE_EPISODES <= episodes <= steps < _BRIEF * episodes
        return BATCH_STEPS * episodes // steps if is_brief else 1

    def observe(self, episode: Episode, seed: int) -> None:
        self.steps += episode.steps
        self.episodes += len(episode.lengths)
        self.task_steps += episode.steps
        self.task_episodes += len(episode.lengths)
        self.terminations += episode.terminated
        self.longest = max(self.longest, *episode.lengths)
        if not episode.abandoned:
            self.worst = min(self.worst, episode.total)
        self.reward_squares += float(episode.rewards @ episode.rewards)
        self.statistics.observe(episode.inputs, self.shape.standardised)
        if self.episodes == 1:
            self.champion.fit_first_scaling(self.statistics.scaling)
        if self.settings.learning == "shared" or self.shape.n_cells:
            self.replay = self.replay or Replay.create(self.shape, self.settings.buffer_size)
            self.replay.add(episode)
            if self.shape.n_cells:
                self.replay.note_seeds(seed + episode.starts.cumsum() - 1)

    def imagine(self, episodes: list[Episode]) -> None:
        """Add episodes that were relabelled in hindsight. They take no room from the real ones."""
        if self.replay and episodes:
            self.replay.enlarge(self.shape, self.settings.buffer_size * (1 + self.settings.n_sampled_goal))
            self.statistics.observe(episodes[0].inputs, self.shape.standardised)
            for episode in episodes:
                self.replay.add(episode.bounded())

    @property
    def may_be_careful(self) -> bool:
        """Only updates wear caution off."""
        return self.settings.learning == "shared" and self.settings.updates_per_step > 0

    def be_careful(self) -> None:
        self.caution = float(self.may_be_careful)

    def forget_returns(self) -> None:
        self.worst = math.inf
        self.champion.forget_returns()

    def forget_task(self) -> None:
        """What episodes showed of it. The networks stay, since they may be half right."""
        self.task_steps = self.task_episodes = self.terminations = self.longest = 0
        self.learner = None if self.learner and self.learner.holds_experience else self.learner
        self.reward_squares, self.replay, self.front = 0.0, None, Front()
        self.statistics = replace(
            InputStatistics.create(self.shape.n_inputs), scaling=self.statistics.scaling
        )
