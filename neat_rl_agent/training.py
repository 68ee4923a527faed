"""The one training loop: it carries requests from the search to a player, and results back."""

import functools
import time
import warnings
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from stable_baselines3.common.callbacks import BaseCallback
from threadpoolctl import ThreadpoolController
from tqdm import TqdmExperimentalWarning
from tqdm.rich import tqdm

from neat_rl_agent.interrupts import Shield
from neat_rl_agent.rollout.play import NotFiniteError
from neat_rl_agent.rollout.player import Result

if TYPE_CHECKING:
    from neat_rl_agent.agent import NEATAgent

# The search has no rollouts. For logs and callbacks, one is as many vector steps as PPO's.
ROLLOUT_STEPS = 2048
DEFAULT_EPISODE_CAP = 2000


class RolloutCallback(BaseCallback):
    """A callback with no interest in single steps, which therefore run at full speed."""

    def on_progress(self) -> None:
        """Called after each episode."""

    def _on_step(self) -> bool:
        return True


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _progress_bar(steps: int) -> tqdm:
    with warnings.catch_warnings(action="ignore", category=TqdmExperimentalWarning):
        return tqdm(total=steps)


class Training:
    """One call of `learn`."""

    def __init__(self, model: "NEATAgent", callback: BaseCallback) -> None:
        self._model, self._search, self._callback = model, model._started(), callback
        self._shield = Shield()
        self._bar: Any = None
        self._take_player()

    def run(
        self, log_interval: int | None, tb_log_name: str, reset_num_timesteps: bool, progress_bar: bool
    ) -> None:
        model, callback = self._model, self._callback
        total = model._total_timesteps
        names: dict[str, Any] = {
            "self": model,
            "env": model.env,
            "callback": callback,
            "total_timesteps": total,
            "log_interval": log_interval,
            "tb_log_name": tb_log_name,
            "reset_num_timesteps": reset_num_timesteps,
            "progress_bar": progress_bar,
            "iteration": 0,
        }
        with (
            self._shield.installed(),
            # The matrices are so small that more threads only wait for each other.
            _thread_pools().limit(limits=1, user_api="blas"),
            _progress_bar(total - model.num_timesteps) if progress_bar else nullcontext() as self._bar,
        ):
            callback.on_training_start(names, globals())
            going = True
            while going and model.num_timesteps < total:
                callback.on_rollout_start()
                going = self._rollout(min(total, model.num_timesteps + ROLLOUT_STEPS * model.n_envs))
                if going:
                    callback.on_rollout_end()
                model._iterations = names["iteration"] = names["iteration"] + 1
                is_last = not going or model.num_timesteps >= total
                if log_interval and (model._iterations % log_interval == 0 or is_last):
                    model.dump_logs()
            callback.on_training_end()

    def _rollout(self, until: int) -> bool:
        """Play up to that timestep. False if the callback asked to stop."""
        model, callback = self._model, self._callback
        watches_steps = not isinstance(callback, RolloutCallback)
        while (before := model.num_timesteps) < until:
            if model._player is not self._player:  # A callback set another environment, or parameters.
                self._take_player()
            player = self._player
            if player.has_room:
                self._fill()
            try:
                results = player.advance(1 if watches_steps else until - before)
            except NotFiniteError as error:
                timestep = self._steps_before + player.steps
                raise NotFiniteError(f"{error}, at timestep {timestep:,} of the run") from None
            finally:
                model.num_timesteps = self._steps_before + player.steps
            if results:
                with self._shield:
                    for result in results:
                        self._search.tell(result.request, result.episode)
                        self._count(result)
                self._fill()
            if self._bar is not None:
                self._bar.update(model.num_timesteps - before)
            if isinstance(callback, RolloutCallback):
                callback.on_progress()
            else:
                new_obs, actions, rewards, dones, infos = player.last_step()
                callback.update_locals(
                    {
                        "new_obs": new_obs,
                        "actions": actions,
                        "clipped_actions": actions,
                        "rewards": rewards,
                        "dones": dones,
                        "infos": infos,
                    }
                )
                if not callback.on_step():
                    return False
                model._last_obs, model._last_episode_starts = new_obs, dones
        return True

    def _take_player(self) -> None:
        self._player = self._model._ready_player()
        self._steps_before = self._model.num_timesteps - self._player.steps

    def _fill(self) -> None:
        model = self._model
        model._update_current_progress_remaining(model.num_timesteps, model._total_timesteps)
        progress = max(0.0, model._current_progress_remaining)
        self._search.commons.learning_rate = float(model._schedule(progress)) if model._schedule else None
        while self._player.has_room:
            with self._shield:
                request = self._search.ask()
            self._player.start(request)

    def _count(self, result: Result) -> None:
        model, (_, episode, info) = self._model, result
        model._episode_num += 1
        if "episode" not in info:  # No Monitor saw it end.
            seconds = (time.time_ns() - model.start_time) / 1e9
            info["episode"] = {"r": episode.total, "l": episode.steps, "t": round(seconds, 6)}
        if not episode.abandoned:  # Part of a return says little about the whole.
            model._update_info_buffer([info], [True])  # type: ignore[arg-type]
        if model._warns_of_cap and episode.steps == DEFAULT_EPISODE_CAP and not episode.terminated:
            model._warns_of_cap = False
            warnings.warn(
                f"The environment declares no time limit, so episodes are cut at {DEFAULT_EPISODE_CAP:,} "
                "steps. Pass max_episode_steps to choose another length.",
                stacklevel=5,
            )
