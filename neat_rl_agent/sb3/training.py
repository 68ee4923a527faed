"""The one training loop: it carries requests from the search to a collector, and results back."""

import functools
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from threadpoolctl import ThreadpoolController
from tqdm import TqdmExperimentalWarning
from tqdm.rich import tqdm

from neat_rl_agent.interrupts import Shield
from neat_rl_agent.rollout.collector import Collector, Ending, Result, Step
from neat_rl_agent.rollout.rollout import NotFiniteError
from neat_rl_agent.sb3.runner import RequestSource

# The search has no rollouts. For logs and callbacks, one is as many vector steps as PPO's.
ROLLOUT_STEPS = 2048
DEFAULT_EPISODE_CAP = 2000


class RolloutCallback(BaseCallback):
    """A callback with no interest in single steps, which therefore run at full speed."""

    def on_progress(self) -> None:
        """Called after each episode, or batch of brief ones."""

    def _on_step(self) -> bool:
        return True


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """The matrices are so small that more threads only wait for each other."""
    return _thread_pools().limit(limits=1, user_api="blas")


def progress_bar_of(steps: int) -> tqdm:
    with warnings.catch_warnings(action="ignore", category=TqdmExperimentalWarning):
        return tqdm(total=steps)


@dataclass(frozen=True)
class Hooks:
    """What the loop asks of its owner, and tells it."""

    # The same ones, until the source is over or a callback acts.
    playing: Callable[[], tuple[Collector, RequestSource]]
    before_asking: Callable[[], None]
    on_episode: Callable[[Result | Ending], None]
    on_step: Callable[[Step], None]  # Only while a callback watches single steps.
    on_iteration: Callable[[int], None]


class Training:
    """One call of `learn`. Of `model` it uses only what SB3 makes public, as a callback would."""

    def __init__(self, model: BaseAlgorithm, callback: BaseCallback, hooks: Hooks) -> None:
        self._model, self._callback, self._hooks = model, callback, hooks
        self._shield = Shield()
        self._bar: Any = None
        self._take(hooks.playing())

    def run(
        self,
        total: int,
        log_interval: int | None,
        tb_log_name: str,
        reset_num_timesteps: bool,
        progress_bar: bool,
    ) -> None:
        """Train until the model has `total` timesteps."""
        model, callback = self._model, self._callback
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
            one_blas_thread(),
            progress_bar_of(total - model.num_timesteps) if progress_bar else nullcontext() as self._bar,
        ):
            callback.on_training_start(names, globals())
            going, iteration = True, 0
            while going and model.num_timesteps < total:
                callback.on_rollout_start()
                going = self._rollout(min(total, model.num_timesteps + ROLLOUT_STEPS * model.n_envs), total)
                if going:
                    callback.on_rollout_end()
                iteration = names["iteration"] = iteration + 1
                self._hooks.on_iteration(iteration)
                is_last = not going or model.num_timesteps >= total
                if log_interval and (iteration % log_interval == 0 or is_last):
                    model.dump_logs()
            callback.on_training_end()

    def _rollout(self, until: int, total: int) -> bool:
        """Play up to that timestep. False if the callback asked to stop."""
        model, callback = self._model, self._callback
        watches_steps = not isinstance(callback, RolloutCallback)
        while (before := model.num_timesteps) < until:
            if (playing := self._hooks.playing()) is not self._playing:
                self._take(playing)
            collector, source = playing
            if collector.has_room:
                self._fill()
            try:
                results = collector.advance(1 if watches_steps else until - before)
            except NotFiniteError as error:
                timestep = self._steps_before + collector.steps
                raise NotFiniteError(f"{error}, at timestep {timestep:,} of the run") from None
            finally:
                model.num_timesteps = self._steps_before + collector.steps
            if results:
                with self._shield:
                    for result in results:
                        if isinstance(result, Result):
                            source.tell(result)
                        if isinstance(result, Ending) or not result.goes_on:
                            self._hooks.on_episode(result)
                # A callback sees the next episode's first observation, unless no step is to follow it.
                if watches_steps and model.num_timesteps < total and not source.is_over:
                    self._fill()
            if self._bar is not None:
                self._bar.update(model.num_timesteps - before)
            if isinstance(callback, RolloutCallback):
                callback.on_progress()
            else:
                step = collector.last_step()
                callback.update_locals(step._asdict() | {"clipped_actions": step.actions})
                if not callback.on_step():
                    return False
                self._hooks.on_step(step)
        return True

    def _take(self, playing: tuple[Collector, RequestSource]) -> None:
        self._playing = playing
        self._steps_before = self._model.num_timesteps - playing[0].steps

    def _fill(self) -> None:
        collector, source = self._playing
        collector.reset_waiting()
        if collector.has_room:
            self._hooks.before_asking()
        while collector.has_room:
            with self._shield:
                request = source.ask()
            collector.start(request)
