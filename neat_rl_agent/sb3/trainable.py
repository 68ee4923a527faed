"""An agent's side of a call of `learn` or `shrink`: SB3's counters and logs, and what is played next."""

import time
import warnings
from collections import deque
from functools import partial
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import MaybeCallback
from stable_baselines3.common.utils import (
    configure_logger,
)
from stable_baselines3.common.vec_env import VecEnv

from neat_rl_agent.rollout.action_scale import ScaleTrial
from neat_rl_agent.rollout.collector import Collector, Ending, Result, Step
from neat_rl_agent.rollout.drift import drifting_statistics, settle
from neat_rl_agent.rollout.inspection import declared_limit
from neat_rl_agent.sb3.base import AgentBase
from neat_rl_agent.sb3.keywords import (
    levels_to_user,
    warn_of_assigned,
)
from neat_rl_agent.sb3.logs import record_episodes, record_search, record_time
from neat_rl_agent.sb3.runner import RequestSource
from neat_rl_agent.sb3.training import DEFAULT_EPISODE_CAP, Hooks, RolloutCallback, Training
from neat_rl_agent.spaces.actions import guessed_scale


class Trainable(AgentBase):
    def dump_logs(self) -> None:
        """Write the logs now, as in SB3."""
        search = self._started()
        record_time(
            self.logger,
            iterations=self._iterations,
            episodes=self._episode_num,
            timesteps=self.num_timesteps,
            new_timesteps=self.num_timesteps - self._num_timesteps_at_start,
            seconds=self._seconds_learning(),
        )
        record_episodes(self.logger, self.ep_info_buffer or (), self.ep_success_buffer or ())
        record_search(self.logger, search)
        self.logger.dump(step=self.num_timesteps)

    def _ready_env(self) -> VecEnv:
        if self.env is None:
            raise ValueError(
                "There is no environment to learn in: a loaded model has none, nor has the copy of a model "
                "whose environment cannot be copied. Call learn(env), or set_env(env) first."
            )
        if self.env is not self._attached:
            self.set_env(self.env)
        warn_of_assigned(self._added_attributes())
        return self.env

    def _train(
        self,
        steps: int,
        callback: MaybeCallback,
        log_interval: int | None,
        tb_log_name: str,
        reset_num_timesteps: bool,
        progress_bar: bool,
    ) -> None:
        assert self.env is not None
        has_played = self.num_timesteps > self._num_timesteps_at_start
        ended_no_episode = has_played and self._episode_num == self._episodes_at_start
        total, callback = self._setup_learn(steps, callback, reset_num_timesteps, tb_log_name)
        self._is_learning, self._started().shared.device = True, str(self.device)
        if self._lost_its_replay and not self._started().requested:
            self._lost_its_replay = False
            self._started().shared.be_careful()
        try:
            if not self._runner.resume() and ended_no_episode:
                warnings.warn(
                    "The last call of learn taught nothing: it ended no episode, and the environment has "
                    "been used since. Make longer calls, or evaluate on an environment of its own.",
                    stacklevel=levels_to_user(),
                )
            hooks = Hooks(
                self._playing,
                self._follow_schedule,
                partial(self._count_episode, drifting_statistics(self.env)),
                self._note_step,
                self._note_iteration,
            )
            Training(self, callback, hooks).run(
                total, log_interval, tb_log_name, reset_num_timesteps, progress_bar
            )
            self._runner.pause()
        except BaseException:
            self.close()
            raise
        finally:
            self._input_bounds, self._policy = self._current_input_bounds(), None
            self._is_learning = False

    def _setup_learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        reset_num_timesteps: bool = True,
        tb_log_name: str = "run",
        progress_bar: bool = False,
    ) -> tuple[int, BaseCallback]:
        """As SB3's, but without a reset of the environment: each episode has a seed of its own."""
        self.start_time = time.time_ns()
        if reset_num_timesteps:
            self.num_timesteps = self._episode_num = 0
        if reset_num_timesteps or self.ep_info_buffer is None:
            self.ep_info_buffer = deque(maxlen=self._stats_window_size)
            self.ep_success_buffer = deque(maxlen=self._stats_window_size)
        self._num_timesteps_at_start, self._iterations = self.num_timesteps, 0
        self._episodes_at_start = self._episode_num
        self._total_timesteps = self.num_timesteps + total_timesteps
        if not self._custom_logger:
            self._logger = configure_logger(
                self.verbose, self.tensorboard_log, tb_log_name, reset_num_timesteps
            )
        return self._total_timesteps, self._init_callback(callback or RolloutCallback(), progress_bar)

    def _seconds_learning(self) -> float:
        return (time.time_ns() - self.start_time) / 1e9

    def _follow_schedule(self) -> None:
        self._update_current_progress_remaining(self.num_timesteps, self._total_timesteps)
        remaining = max(0.0, self._current_progress_remaining)
        self._started().shared.learning_rate = self.lr_schedule(remaining) if self._follows_schedule else None

    def _count_episode(self, drifting: list[Any], result: Result | Ending) -> None:
        info, (steps, total) = result.info, result.so_far
        episode = result.episode if isinstance(result, Result) else None
        self._episode_num += 1
        if "episode" not in info:  # No Monitor saw it end.
            info["episode"] = {
                "r": total,
                "l": steps,
                "t": round(self._seconds_learning(), 6),
            }
        if not (episode and episode.abandoned):  # Part of a return says little about the whole.
            self._update_info_buffer([info], [True])  # type: ignore[arg-type]
        if self._warns_of_cap and steps == DEFAULT_EPISODE_CAP and episode and not episode.terminal[-1]:
            self._warns_of_cap = False
            warnings.warn(
                f"The environment declares no time limit, so episodes are cut at {DEFAULT_EPISODE_CAP:,} "
                "steps. Pass max_episode_steps to choose another length.",
                stacklevel=levels_to_user(),
            )
        if drifting and settle(drifting):
            drifting.clear()
            warnings.warn(
                "NormalizeObservation's statistics are now held still, since a policy would lose its skill "
                "as they drift. The agent scales its inputs itself, so it does not need that wrapper.",
                stacklevel=levels_to_user(),
            )

    def _note_step(self, step: Step) -> None:
        self._last_obs, self._last_episode_starts = step.new_obs, step.dones

    def _note_iteration(self, iteration: int) -> None:
        self._iterations = iteration

    def _episode_cap(self) -> int:
        assert self.env is not None
        return self._settings.max_episode_steps or declared_limit(self.env) or DEFAULT_EPISODE_CAP

    def _playing(self) -> tuple[Collector, RequestSource]:
        runner = self._runner
        if runner.playing is None or runner.playing[1].is_over:
            assert self.env is not None
            if not self._tries_action_scales(self.env):
                runner.open_for_search(self.env, self._interface, self._episode_cap(), self._started())
        assert runner.playing is not None
        return runner.playing

    def _tries_action_scales(self, venv: VecEnv) -> bool:
        """Whether a trial comes before the search. Once it is over, its result becomes the setting."""
        settings, reach = self._settings, self._interface.actions.reach
        if settings.action_scale is not None or not reach:
            return False
        trial = self._trial = self._trial or ScaleTrial(
            self.observation_space, self.action_space, settings, self.seed
        )
        if not self._started().shared.champion.is_trained and not trial.is_over:
            self._runner.open_for_trial(venv, self._episode_cap(), trial)
            return True
        scale = guessed_scale(reach) if trial.scale is None else trial.scale
        self._configure({"action_scale": scale}, settings)
        if scale:
            warnings.warn(
                f"The action bounds are wide, so actions will keep within {scale:g} of the allowed action "
                "nearest to zero. Pass action_scale to choose another distance, or 0 for the whole range.",
                stacklevel=levels_to_user(),
            )
        return False
