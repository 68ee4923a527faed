"""Where an agent's episodes are played, and what stands between the search and the collector."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Protocol

from stable_baselines3.common.vec_env import VecEnv

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.rollout.action_scale import ScaleTrial
from neat_rl_agent.rollout.collector import Collector, Result
from neat_rl_agent.rollout.fragments import Fragments, may_be_cut
from neat_rl_agent.rollout.hindsight import Hindsight, NoHindsight
from neat_rl_agent.rollout.vector import collector_for
from neat_rl_agent.rollout.workers import WorkerPool
from neat_rl_agent.sb3.keywords import levels_to_user
from neat_rl_agent.search import Search
from neat_rl_agent.spaces.interface import Interface


class RequestSource(Protocol):
    """A source of requests for the training loop."""

    @property
    def is_over(self) -> bool: ...
    def ask(self) -> Request: ...
    def tell(self, result: Result) -> None: ...
    def release(self) -> None: ...


@dataclass
class SearchRequests:
    """The search's requests, cut into fragments where episodes are very long.

    Candidates then take turns within one episode, so that the agent learns even if that fills the budget.
    `rollout/fragments.py` says when. Requests for very brief episodes are batches, which the search takes as
    one. Individual learning and the paper's preset play those singly.
    """

    search: Search
    fragments: Fragments
    max_steps: int
    sub_envs: int  # How many episodes go on side by side.
    is_for_teacher: bool = False  # Played here, in spite of workers, since a teacher stays in this process.
    hindsight: Hindsight | None = None
    _uncut: dict[Request, Request] = field(default_factory=dict)

    @property
    def is_over(self) -> bool:
        return self.is_for_teacher and not self.search.awaits_teacher

    def ask(self) -> Request:
        request = self.search.ask()
        # The return that `shrink` must keep is that of whole episodes.
        if self.search.requested or not self._may_cut:
            return request
        cut = self.fragments.cut(request, self._steps_per_env)
        self._uncut[cut] = request
        return cut

    def tell(self, result: Result) -> None:
        self.search.tell(self._uncut.pop(result.request, result.request), result.episode)
        self._relabel(result.episode)
        if (
            self._may_cut
            and not self.search.requested
            and self.fragments.finds_runaway(result, self.max_steps)
        ):
            self.search.forget_task()  # Its statistics are those of states that no good policy meets.
        matters = result.goes_on or (self.fragments.are_played and not self.search.requested)
        if matters and self.fragments.changes_with(result, self._steps_per_env, self._may_cut):
            self.search.forget_returns()

    def release(self) -> None:
        self._uncut.clear()
        self.search.release()

    def _relabel(self, episode: Episode) -> None:
        shared = self.search.shared
        if self.hindsight and shared.settings.n_sampled_goal and not self.search.requested:
            try:
                shared.imagine(self.hindsight.relabelled(episode, shared.settings, shared.rng))
            except NoHindsight as error:
                self.hindsight = _without_hindsight(error)

    @property
    def _may_cut(self) -> bool:
        is_restarting = self.fragments.run_away and self.fragments.are_played
        return is_restarting or may_be_cut(self.max_steps, self.search.shared.terminations > 0)

    @property
    def _steps_per_env(self) -> int:
        return self.search.shared.steps // self.sub_envs


def _without_hindsight(error: NoHindsight) -> Hindsight | None:
    warnings.warn(f"Learning in this environment without hindsight: {error}.", stacklevel=levels_to_user())
    return None


class Runner:
    """Keeps the collector, and the episodes in play, from one call of `learn` to the next."""

    def __init__(self, workers: WorkerPool) -> None:
        self.workers = workers
        self.playing: tuple[Collector, RequestSource] | None = None
        self.fragments = Fragments()
        self.expects_goals = False  # The user has asked for hindsight.
        self._searched: VecEnv | None = None

    def open_for_search(self, venv: VecEnv, interface: Interface, max_steps: int, search: Search) -> None:
        is_for_teacher = search.awaits_teacher and self.workers.n_workers != 0
        collector, sub_envs = self._collector(venv, interface, max_steps, is_local=is_for_teacher)
        search.release()
        search.shared.width = collector.width
        if venv is not self._searched:
            self._searched = venv
            search.suspect_change()
        hindsight = None
        if search.shared.settings.n_sampled_goal and (interface.has_goals or self.expects_goals):
            try:
                hindsight = Hindsight.create(venv, interface, search.shared.settings)
            except NoHindsight as error:
                _without_hindsight(error)
        self.playing = (
            collector,
            SearchRequests(search, self.fragments, max_steps, sub_envs, is_for_teacher, hindsight),
        )

    def open_for_trial(self, venv: VecEnv, max_steps: int, trial: ScaleTrial) -> None:
        collector, _ = self._collector(venv, trial.interface, max_steps)
        trial.release()
        trial.is_paired = collector.is_seeded
        self.playing = collector, trial

    def resume(self) -> bool:
        """False if the episodes in play are lost, because someone else has used the environment."""
        self.workers.refresh()
        if is_lost := self.playing is not None and not self.playing[0].resume():
            self.clear()
        return not is_lost

    def pause(self) -> None:
        if self.playing:
            self.playing[0].pause()

    def abandon(self) -> None:
        """Give up the episodes in play. They will be asked for again."""
        if self.playing:
            self.playing[0].abandon()
            self.playing[1].release()

    def clear(self) -> None:
        """The next episodes need another collector."""
        self.abandon()
        self.playing = None

    def close(self) -> None:
        self.clear()
        self.workers.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"playing": None, "_searched": None}

    def _collector(
        self, venv: VecEnv, interface: Interface, max_steps: int, is_local: bool = False
    ) -> tuple[Collector, int]:
        if self.workers.n_workers and not is_local:
            collector = self.workers.collector(interface, max_steps, venv)
            return collector, collector.n_workers
        return collector_for(venv, interface, max_steps), venv.num_envs
