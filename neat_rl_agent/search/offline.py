"""Learning from a log alone. Nothing can be raced, so the learner's last policy is the champion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.log_replay import LogReplay
from neat_rl_agent.learners.protocol import Learner
from neat_rl_agent.learners.registry import new_learner
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.learners.student import taught
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.search.state import SharedState


@dataclass(frozen=True)
class _Tuning:
    updates_per_row: float = 2.0
    update_limits: tuple[int, int] = (10_000, 150_000)
    widths: tuple[int, ...] = (
        128,
        128,
    )  # All the data are there from the start, so nothing is gained by less.
    # Where staying alive pays, the horizon is so many steps: over fewer, a hopper's speed is worth its falls.
    horizon: int = 300
    paying_share: float = 0.9  # Of the steps.
    round: int = 1000  # Updates.
    cloning_share: float = 0.05  # Even with rewards, it starts from the log's own policy.
    samples: tuple[int, int] = (128, 64)  # Of rows, for the inputs' statistics.
    longest: int = 1000  # A log's episode may be several, whose ends were not recorded.
    student_rounds: int = 12


_TUNING = _Tuning()


def default_updates(episodes: Sequence[Episode]) -> int:
    least, most = _TUNING.update_limits
    return min(most, max(least, int(_TUNING.updates_per_row * sum(episode.steps for episode in episodes))))


def learned_policy(
    shared: SharedState,
    episodes: Sequence[Episode],
    has_rewards: bool,
    updates: int,
    on_progress: Callable[[int], object],
) -> Genome:
    log = shared.log = LogReplay.of(episodes, shared.shape, has_rewards)
    if memory := shared.statistics.scaling.memory:
        log.refill(memory)
    for rows in log.draw(_TUNING.samples, 1, shared.rng):
        shared.statistics.observe(log.inputs[rows], shared.shape.standardised)
    shared.terminations += sum(episode.terminated for episode in episodes)
    shared.longest = max(shared.longest, min(_TUNING.longest, max(episode.steps for episode in episodes)))
    shared.be_careful()
    pays = np.concatenate([episode.rewards for episode in episodes]) > 0
    looks_far = shared.terminations and pays.mean() > _TUNING.paying_share and shared.settings.gamma is None
    gamma = 1 - 1 / _TUNING.horizon if looks_far else shared.gamma
    learner, returns = _learner_for(episodes, has_rewards, shared), returns_of(log, gamma)
    for done in range(0, updates, _TUNING.round):
        count, conditions = min(_TUNING.round, updates - done), shared.conditions
        conditions = replace(
            conditions, learning_rate=conditions.learning_rate * (1 - done / updates), gamma=gamma
        )
        if has_rewards and done + count > _TUNING.cloning_share * updates:
            is_sound = learner.update(count, log, returns, conditions)
        else:
            is_sound = learner.imitate(count, log, conditions)
        if not is_sound:
            shared.learner = None
            raise ValueError("Learning from this log diverged. Try a lower learning_rate.")
        on_progress(count)
    shared.td_error, conditions = learner.td_error, shared.conditions
    if (genome := learner.candidate(conditions)) is None:
        for rounds in range(_TUNING.student_rounds):
            genome = shared.student = taught(shared.student, learner, log, conditions, shared, rounds)
    assert genome is not None
    return genome


def returns_of(log: LogReplay, gamma: float) -> ReturnStatistics:
    can_survive = bool(((log.remaining == 0) & ~log.terminal)[: log.size].any())
    return ReturnStatistics.of(log, gamma, can_survive)


def _learner_for(episodes: Sequence[Episode], has_rewards: bool, shared: SharedState) -> Learner:
    settings, wide = shared.settings, _TUNING.widths
    settings = replace(
        settings, actor_widths=settings.actor_widths or wide, critic_widths=settings.critic_widths or wide
    )
    conditions = replace(shared.conditions, settings=settings)
    learner = shared.learner or new_learner(conditions)
    # One that holds its experience learns from nothing but rewards.
    while (learner.holds_experience and not has_rewards) or not all(
        learner.observe(episode, conditions) for episode in episodes
    ):
        learner = new_learner(conditions, after=learner)
    shared.learner = learner
    return learner
