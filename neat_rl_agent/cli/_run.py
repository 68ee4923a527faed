"""The part of `neat-rl train` that needs the heavy imports."""

import math
import shlex
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from neat_rl_agent.agent import DEFAULT_TIMESTEPS, NEATAgent
from neat_rl_agent.environments import make_env, make_saved_env
from neat_rl_agent.episodes import Request
from neat_rl_agent.interrupts import Shield
from neat_rl_agent.rollout.play import play_episode
from neat_rl_agent.sb3.training import RolloutCallback
from neat_rl_agent.storage.archive import BadFileError, path_to_read

_INTERRUPTED = 130
_MOST_SCORING_STEPS = 300_000


def new_model(env_id: str, env_kwargs: dict[str, Any], settings: dict[str, Any]) -> NEATAgent:
    model = NEATAgent("MlpPolicy", partial(make_env, env_id, **env_kwargs), **settings)
    model._environment.keep_module_of(env_id)
    return model


def resumed_model(
    path: Path, env_id: str | None, env_kwargs: dict[str, Any], settings: dict[str, Any]
) -> NEATAgent:
    model = NEATAgent.load(path, **settings)
    saved_id = model.env_id
    if model._normalisation is not None:
        raise ValueError(f"{path} was trained under VecNormalize. Resume it from Python, under that wrapper.")
    if env_id is None:
        model.set_env(partial(make_saved_env, saved_id, **model.env_kwargs | env_kwargs))
    else:
        is_same = env_id.rpartition(":")[2] == (saved_id or "").rpartition(":")[2]
        model.set_env(partial(make_env, env_id, **(model.env_kwargs if is_same else {}) | env_kwargs))
    model._environment.keep_module_of(env_id or saved_id or "")
    replay = _replay_beside(path_to_read(path))
    if replay.is_file():
        try:
            model.load_replay_buffer(replay)
        except BadFileError as error:
            click.echo(f"Resuming without the replay buffer: {error}", err=True)
    return model


def train_and_save(model: NEATAgent, steps: float | None, path: Path, seconds: float, quiet: bool) -> None:
    """However training ends, the model is saved."""
    unfinished = max(0, model._total_timesteps - model.num_timesteps)
    steps = math.ceil(steps or unfinished or DEFAULT_TIMESTEPS)
    model._total_timesteps = model.num_timesteps + steps
    _save(model, path)  # A path that cannot be written should fail now, not after the run.
    columns = BarColumn(), "{task.completed:,}/{task.total:,} steps", TimeElapsedColumn()
    bar = Progress(
        *columns, TextColumn("{task.description}", markup=False), console=Console(stderr=True), disable=quiet
    )
    started = time.perf_counter()
    try:
        with bar, _termination_as_interrupt():
            model.learn(steps, _Checkpoints(path, seconds, bar), reset_num_timesteps=False)
    except BaseException as error:
        _save(model, path)
        named = f"{model.env_id} " if ":" in (model.env_id or "") else ""
        click.echo(f"Stopped at {model.num_timesteps:,} steps and saved to {path}.", err=True)
        click.echo(f"Carry on with: neat-rl train {named}--resume {shlex.quote(str(path))}", err=True)
        if isinstance(error, KeyboardInterrupt):
            sys.exit(_INTERRUPTED)
        raise
    _save(model, path)
    click.echo(f"Trained: {steps:,} steps of {model.env_id} in {time.perf_counter() - started:.1f} s")


def score(model: NEATAgent, episodes: int) -> str:
    """On the seeds from 0, which training never uses. Very long episodes are played fewer times."""
    assert model.env is not None
    env, policy = model.env.envs[0], model.policy  # type: ignore[attr-defined]
    returns: list[float] = []
    steps = 0
    while len(returns) < episodes and steps < _MOST_SCORING_STEPS:
        episode = play_episode(
            env, Request(policy.network, len(returns)), policy.interface, model._episode_cap()
        )
        returns.append(episode.total)
        steps += episode.steps
    return f"{np.mean(returns):.2f} +/- {np.std(returns):.2f} (mean and SD of {len(returns)} fresh episodes)"


class _Checkpoints(RolloutCallback):
    model: NEATAgent

    def __init__(self, path: Path, seconds: float, bar: Progress) -> None:
        super().__init__()
        self._path, self._seconds, self._bar = path, seconds, bar
        self._saved_at = time.monotonic()

    def _on_training_start(self) -> None:
        total, done = self.locals["total_timesteps"], self.model.num_timesteps
        self._task = self._bar.add_task("starting (the first run compiles)", total=total, completed=done)

    def on_progress(self) -> None:
        fitness = self.model._started().shared.champion_fitness
        described = {} if fitness is None else {"description": f"champion {fitness:.1f}"}
        self._bar.update(self._task, completed=self.model.num_timesteps, **described)  # type: ignore[arg-type]
        if time.monotonic() - self._saved_at >= self._seconds:
            _save(self.model, self._path)
            self._saved_at = time.monotonic()


def _save(model: NEATAgent, path: Path) -> None:
    with Shield().installed() as shield, shield:
        model.save(path)
        if model.replay_buffer is None:
            _replay_beside(path).unlink(missing_ok=True)  # That of a run which this one replaces.
        else:
            model.save_replay_buffer(_replay_beside(path))


def _replay_beside(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.zip')}.replay")


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM saves the run as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
