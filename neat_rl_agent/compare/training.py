"""One timed run: one algorithm, one environment, one seed.

The policy is scored at `FIRST_EVALUATION` steps, each time that they have grown by `GROWTH`, and at the end.
An algorithm whose rollout would end beyond the budget is stopped at the first vector step past it, and does
not learn from that rollout.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from threadpoolctl import threadpool_limits

from neat_rl_agent.compare.algorithms import Algorithm, build, count_parameters, setup_for
from neat_rl_agent.compare.clock import TrainingClock
from neat_rl_agent.compare.evaluation import Evaluator
from neat_rl_agent.compare.records import Evaluation, Run, Task
from neat_rl_agent.environments import make_env, make_wrapped

FIRST_EVALUATION = 256
GROWTH = 1.15
_WARM_UP_STEPS = 5_000
_WARM_UP_SECONDS = 1.0


def train(
    algorithm: Algorithm,
    task: Task,
    seed: int,
    on_steps: Callable[[int], None] | None = None,
    timer: Callable[[], float] | None = None,
) -> Run:
    """Train on one thread and score on the held-out episodes. `on_steps` is told of progress."""
    clock = TrainingClock(timer)
    with _one_thread(), _environments(task) as make:
        evaluator = Evaluator(make, task.eval_episodes)
        setup = setup_for(algorithm, task.env, evaluator.env)
        referee = _Referee(task, clock, evaluator, on_steps)
        with clock.running():
            model = build(algorithm, setup, make, seed)
            _learn(model, task.timesteps, referee)
        if referee.ending != "threshold":
            referee.evaluate()
        latency = evaluator.predict_seconds(model)
    final, reached = referee.curve[-1], referee.reached
    return Run(
        task.env,
        algorithm.label,
        seed,
        "finished",
        referee.ending or "timesteps",
        setup.tuning,
        steps=final.steps,
        seconds=final.seconds,
        final_return=final.mean_return,
        steps_to_threshold=reached.steps if reached else None,
        seconds_to_threshold=reached.seconds if reached else None,
        parameters=count_parameters(model),
        hidden_nodes=int(model.champion.n_hidden) if hasattr(model, "champion") else None,
        predict_microseconds=1e6 * latency,
        compile_seconds=clock.compile_seconds,
        curve=tuple(referee.curve),
        episode_success_rate=final.episode_success_rate,
    )


def warm_up(algorithm: Algorithm, task: Task, seed: int) -> None:
    """A throwaway run, so that no timed one pays for late imports and first calls."""
    brief = Task(task.env, min(task.timesteps, _WARM_UP_STEPS), max_seconds=_WARM_UP_SECONDS, curve=False)
    clock = TrainingClock()
    with _one_thread(), _environments(task) as make:
        evaluator = Evaluator(make, 1)
        model = build(algorithm, setup_for(algorithm, task.env, evaluator.env), make, seed)
        with clock.running():
            _learn(model, brief.timesteps, _Referee(brief, clock, evaluator))


class _Overrun(Exception):
    """Stops an algorithm that ignores a callback's False, as sb3-contrib's ARS does."""


class _Referee(BaseCallback):
    """Evaluates on schedule and ends the run at its budget, its cap or its threshold."""

    def __init__(
        self,
        task: Task,
        clock: TrainingClock,
        evaluator: Evaluator,
        on_steps: Callable[[int], None] | None = None,
    ) -> None:
        super().__init__()
        self.curve: list[Evaluation] = []
        self.reached: Evaluation | None = None
        self.ending = ""
        self._task, self._clock, self._evaluator, self._on_steps = task, clock, evaluator, on_steps
        self._max_seconds = task.max_seconds or math.inf
        self._schedule(FIRST_EVALUATION if task.curve else math.inf)

    def evaluate(self, screen: bool = False) -> None:
        task, steps = self._task, int(self.model.num_timesteps)
        with self._clock.paused():
            returns = self._evaluator.returns(self.model, task.threshold if screen else None)
            point = Evaluation(
                steps,
                self._clock.seconds,
                float(np.mean(returns)),
                len(returns),
                self._evaluator.success_rate,
            )
            if not math.isfinite(point.mean_return):
                raise ValueError(f"the mean return after {steps:,} steps is {point.mean_return}")
            self.curve.append(point)
            if self.reached is None and task.threshold is not None and point.mean_return >= task.threshold:
                self.reached = point
            if self._on_steps:
                self._on_steps(steps)

    def _schedule(self, steps: float) -> None:
        # Stopping one step past the budget, not at it, lets a rollout that ends there be learned from.
        self._due = min(steps, self._task.timesteps + 1)

    def _on_step(self) -> bool:
        if self.num_timesteps < self._due and self._clock.seconds < self._max_seconds:
            return True
        if self.ending:
            raise _Overrun
        if self.num_timesteps > self._task.timesteps:
            self.ending = "timesteps"
        elif self._clock.seconds >= self._max_seconds:
            self.ending = "max_seconds"
        else:
            self.evaluate(screen=self._task.stop_at_threshold)
            if self.reached and self._task.stop_at_threshold:
                self.ending = "threshold"
        self._schedule(0 if self.ending else self.num_timesteps * GROWTH)
        return not self.ending


def _learn(model: Any, timesteps: int, referee: _Referee) -> None:
    with suppress(_Overrun):
        model.learn(timesteps, callback=referee)


@contextmanager
def _environments(task: Task) -> Iterator[Callable[[], gymnasium.Env]]:
    """A maker of the task's environment; all it made are closed at the end."""
    with ExitStack() as made:

        def make() -> gymnasium.Env:
            return made.enter_context(
                make_wrapped(partial(make_env, task.env), task.wrappers, **task.env_kwargs)
            )

        yield make


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
