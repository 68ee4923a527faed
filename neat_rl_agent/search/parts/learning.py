"""The part that learns from reward. It explores with the learner's policy, and learns from everyone's."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.trials import Job
from neat_rl_agent.learners.protocol import Learner
from neat_rl_agent.learners.registry import new_learner
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.learners.student import taught
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.sharpness import sharpened
from neat_rl_agent.search.fine_tuning import careful, imitate_champion, relax
from neat_rl_agent.search.history import INITIAL, LEARNING
from neat_rl_agent.search.offline import returns_of
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.state import SharedState


@dataclass(frozen=True)
class _Pacing:
    first_prior: float = 0.5  # Until its first update, its episodes are only random ones.
    least_updates: int = 50  # In a round, which has a cost of its own.
    most_updates: int = 4000
    # The returns' statistics are renewed once the steps have grown by this share.
    review_growth: float = 0.02
    fading: float = 0.25  # The weight of the latest return in the moving average.
    # Updates begin after so many episodes and steps: where a linear policy will do, CMA-ES has often found it
    # by then, at far less cost. The updates that were earned are then made up.
    warm_up: tuple[int, int] = 14, 2000
    # Where steps are dear. After a single episode, a cheetah that fell over in it often stays on its back.
    thorough_warm_up: tuple[int, int] = 5, 1000
    longest_warm_up: int = 5000  # Steps.
    unraced_episodes: int = 50  # Later, races cost little, and an untried policy is at times a bad one.
    turn: int = 10  # Updates on the replay, then as many on a log.
    first_sharpness: float = 30.0  # Of a stochastic candidate. It goes up or down by as much as a factor of
    sharpness_step: float = 10.0  # this from the last winner's, and races decide, since values cannot.


_PACING = _Pacing()


def _is_early(shared: SharedState, replay: Replay) -> bool:
    """Also after `load` without a replay: a trained network would unlearn what so few episodes lack."""
    episodes, steps = _PACING.thorough_warm_up if shared.settings.preset == "thorough" else _PACING.warm_up
    is_thin = replay.size < min(replay.capacity, steps)
    return is_thin or shared.steps < (steps if shared.episodes >= episodes else _PACING.longest_warm_up)


def _needs_no_race(shared: SharedState) -> bool:
    """While steps are dear and few, a learner whose returns set a record takes over from its own policy."""
    champion, is_thorough = shared.champion, shared.settings.preset == "thorough"
    is_young = is_thorough and shared.steps < _PACING.unraced_episodes * shared.longest
    return is_young and not shared.caution and (champion.part == LEARNING or not champion.is_trained)


@dataclass(eq=False)
class Learning(Part):
    name: ClassVar[str] = LEARNING
    is_careful: ClassVar[bool] = True

    average: float | None = None
    record: float | None = None  # The highest that it has been at a round of updates.
    own_steps: float = 0.0  # Since the last round of updates,
    other_steps: float = 0.0  # and those of other parts.
    returns: ReturnStatistics | None = None
    reviewed_at: int = 0  # The step at which those were measured.
    can_survive: bool = False  # An episode has run to its time limit.
    rounds: int = 0
    owes_imitation: bool = False  # Of a champion that the user gave.
    sharpness: float = _PACING.first_sharpness
    _sharpness_of: dict[Genome, float] = field(init=False, default_factory=dict)  # Its candidates in waiting.

    def prior(self, shared: SharedState) -> float:
        return (shared.settings.learning == "shared") * (1.0 if self.rounds else _PACING.first_prior)

    def ask(self, shared: SharedState) -> Job:
        conditions = shared.conditions
        learner = shared.learner = shared.learner or new_learner(conditions)
        stand_in = shared.student or shared.champion.genome
        request = learner.exploration_policy(shared.fresh_seeds(1)[0], stand_in, conditions)
        return Job(careful(request, shared) if shared.caution else request, lambda episode: None)

    def observe(self, episode: Episode, is_own: bool, shared: SharedState) -> None:
        if not self.prior(shared):
            return
        conditions = shared.conditions
        shared.learner = shared.learner or new_learner(conditions)
        while not shared.learner.observe(episode, conditions):
            shared.learner = new_learner(conditions, after=shared.learner)
        self.can_survive |= not (episode.terminated or episode.abandoned)
        self.own_steps += episode.steps * is_own
        self.other_steps += episode.steps * (not is_own)
        if is_own and not episode.abandoned:
            earlier = episode.total if self.average is None else self.average
            self.average = earlier + _PACING.fading * (episode.total - earlier)

    def update(self, shared: SharedState, score: float) -> None:
        learner, replay = shared.learner, shared.replay
        earned = shared.settings.updates_per_step * (self.own_steps + score * self.other_steps)
        if learner is None or replay is None or earned < _PACING.least_updates or _is_early(shared, replay):
            return
        self.own_steps = self.other_steps = 0.0
        count = min(int(earned), _PACING.most_updates)
        if not self._train(learner, count, replay, shared):
            shared.learner = shared.student = None
            return
        self.rounds += 1
        relax(shared, updates=count)
        shared.td_error = learner.td_error
        genome, estimate = self._candidate(learner, replay, shared), shared.champion.estimate
        is_rising = self._sets_record()
        if is_rising and _needs_no_race(shared):
            shared.champion.appoint(genome, self.name, None, shared.steps)
        elif self.average is not None and self.average > shared.worst:
            # Its exploring returns understate its candidate's, so they are worth telling only if they lead.
            leads = estimate is not None and self.average > estimate.mean
            shared.champion.propose(genome, self.name, self.average if leads else None, is_rising)

    def moving_average(self) -> float | None:
        return self.average

    def on_new_champion(self, shared: SharedState) -> None:
        champion = shared.champion
        self.owes_imitation = bool(shared.caution) and champion.part == INITIAL
        self.sharpness = self._sharpness_of.get(champion.genome, self.sharpness)
        relax(shared, wins=champion.part == self.name and champion.estimate is not None)

    def forget_returns(self, shared: SharedState) -> None:
        self.average = self.record = self.returns = None

    def _sets_record(self) -> bool:
        if self.average is None or (self.record is not None and self.average <= self.record):
            return False
        self.record = self.average
        return True

    def _train(self, learner: Learner, count: int, replay: Replay, shared: SharedState) -> bool:
        """With a log, half of the updates are on that (Ball et al. 2023). False if they diverged."""
        returns, conditions, log = self._current_returns(replay, shared), shared.conditions, shared.log
        owes_imitation, self.owes_imitation = self.owes_imitation, False
        if owes_imitation and not imitate_champion(learner, replay, shared):
            return False
        if log and log.has_rewards:
            turns = [replay, log] * math.ceil(count / (2 * _PACING.turn))
            return all(learner.update(_PACING.turn, each, returns, conditions) for each in turns)
        is_sound = learner.update(count, replay, returns, conditions)
        if is_sound and log and (imitations := int(count * shared.caution / 2)):
            return learner.imitate(imitations, log, conditions)
        return is_sound

    def _current_returns(self, replay: Replay, shared: SharedState) -> ReturnStatistics:
        if self.returns is None or shared.steps - self.reviewed_at >= _PACING.review_growth * replay.size:
            self.returns = ReturnStatistics.of(replay, shared.gamma, self.can_survive)
            if shared.log and shared.log.has_rewards:
                self.returns = self.returns.joined(returns_of(shared.log, shared.gamma))
            self.reviewed_at = shared.steps
        return self.returns

    def _candidate(self, learner: Learner, replay: Replay, shared: SharedState) -> Genome:
        """The learner's own network, unless it cannot act or the settings rule it out."""
        conditions = shared.conditions
        genome = learner.candidate(conditions)
        if genome is None:
            genome = shared.student = taught(shared.student, learner, replay, conditions, shared, self.rounds)
        if shared.shape.stochastic:
            factor = min(1e3, max(0.1, self.sharpness * _PACING.sharpness_step ** shared.rng.uniform(-1, 1)))
            genome, racing = sharpened(genome, shared.shape, factor), shared.champion.race.challenger
            kept = {
                each: value for each, value in self._sharpness_of.items() if racing and each is racing.genome
            }
            self._sharpness_of = kept | {genome: factor}
        return genome
