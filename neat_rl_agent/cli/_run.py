"""The part of `neat-rl train` and `neat-rl shrink` that needs the heavy imports."""

import math
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TimeElapsedColumn
from rich.text import Text

from neat_rl_agent.agent import DEFAULT_TIMESTEPS, NEATAgent
from neat_rl_agent.cli.options import named_wrappers, typed_options
from neat_rl_agent.cli.saved_env import env_maker, remember
from neat_rl_agent.cli.terminal import printable, quoted
from neat_rl_agent.environments import make_env, make_wrapped
from neat_rl_agent.episodes import Request
from neat_rl_agent.interrupts import TERMINATIONS, Shield
from neat_rl_agent.local_modules import allow_module_of
from neat_rl_agent.rollout.rollout import roll_out
from neat_rl_agent.sb3.training import RolloutCallback
from neat_rl_agent.storage.archive import BadFileError, path_to_read

_INTERRUPTED = 130
_SHRINKING_CHECKPOINT_SECONDS = 30
_MOST_SCORING_STEPS = 300_000
# How `train` runs, which a saved model does not bring back.
_UNSAVED_OPTIONS = (
    "wrappers",
    "n_workers",
    "backend",
    "ray_address",
    "checkpoint_seconds",
    "tensorboard_log",
)


def new_model(
    env_id: str, env_kwargs: dict[str, Any], wrappers: Sequence[str], settings: dict[str, Any]
) -> NEATAgent:
    names = named_wrappers(wrappers)
    allow_module_of(env_id, *names)
    model = NEATAgent(
        "MlpPolicy", partial(make_wrapped, partial(make_env, env_id), names, **env_kwargs), **settings
    )
    model._environment.keep_module_of(env_id)
    return model


def resumed_model(
    path: Path,
    env_id: str | None,
    env_kwargs: dict[str, Any],
    wrappers: Sequence[str],
    settings: dict[str, Any],
) -> NEATAgent:
    model = NEATAgent.load(path, **settings)
    saved_id = model.env_id
    if model._normalisation is not None:
        raise ValueError(f"{path} was trained under VecNormalize. Resume it from Python, under that wrapper.")
    model.set_env(env_maker(model, path, env_id, env_kwargs, wrappers))
    model._environment.wrappers = named_wrappers(wrappers)  # Even if there are now none.
    model._environment.keep_module_of(env_id or saved_id or "")
    return _with_replay(model, path)


def model_without_env(path: Path | None, settings: dict[str, Any]) -> NEATAgent:
    return (
        _with_replay(NEATAgent.load(path, **settings), path) if path else NEATAgent("MlpPolicy", **settings)
    )


def _with_replay(model: NEATAgent, path: Path) -> NEATAgent:
    replay = _replay_beside(path_to_read(path))
    if replay.is_file():
        try:
            model.load_replay_buffer(replay)
        except BadFileError as error:
            click.echo(f"Resuming without the replay buffer: {error}", err=True)
    return model


def learn_log_and_save(model: NEATAgent, data: str, updates: float | None, path: Path, quiet: bool) -> None:
    """A log gives a champion only at the end, so until then `path` is left as it was."""
    started = time.perf_counter()
    try:
        with _plain_warnings():
            model.learn_offline(data, updates, progress_bar=not quiet)
    except KeyboardInterrupt:
        _tell("Stopped before the log was learned, so nothing was saved. --updates sets how long that takes.")
        sys.exit(_INTERRUPTED)
    click.echo(f"Learned: {printable(data)} in {time.perf_counter() - started:.1f} s")
    _save_finished(model, path)
    remember(path, model.env_kwargs)


def train_and_save(
    model: NEATAgent, env_id: str | None, steps: float | None, path: Path, seconds: float, quiet: bool
) -> float:
    """However training ends, the model is saved. `env_id` is what the user typed. Gives a step's seconds."""
    options = typed_options(lambda name: name in _UNSAVED_OPTIONS)
    unfinished = max(0, model._total_timesteps - model.num_timesteps)
    steps = math.ceil(steps or unfinished or DEFAULT_TIMESTEPS)
    model._total_timesteps = model.num_timesteps + steps
    command = ["train", *([quoted(env_id)] if ":" in (env_id or "") else []), *options, "--resume"]
    with _saving(model, path, seconds, quiet, command) as checkpoints:
        started = time.perf_counter()
        model.learn(steps, checkpoints, reset_num_timesteps=False)
    seconds = time.perf_counter() - started
    click.echo(f"Trained: {steps:,} steps of {printable(model.env_id)} in {seconds:.1f} s")
    return seconds / steps


def shrink_and_save(model: NEATAgent, steps: float, goal: dict[str, Any], path: Path, quiet: bool) -> None:
    """However shrinking ends, the model is saved."""
    command = ["shrink", *typed_options(lambda name: name not in ("output", "force"))]
    with _saving(model, path, _SHRINKING_CHECKPOINT_SECONDS, quiet, command) as checkpoints:
        model.shrink(math.ceil(steps), callback=checkpoints, **goal)


@contextmanager
def _saving(
    model: NEATAgent, path: Path, seconds: float, quiet: bool, command: list[str]
) -> Iterator[RolloutCallback]:
    """Gives the callback for a run. `command` carries on one that was stopped."""
    _save(model, path)  # A path that cannot be written should fail now, not after the run.
    remember(path, model.env_kwargs)
    columns = BarColumn(), "{task.completed:,}/{task.total:,} steps", TimeElapsedColumn()
    bar = _Display(*columns, console=Console(stderr=True), disable=quiet)
    with _termination_as_interrupt():
        try:
            with bar, _plain_warnings():
                yield _Checkpoints(path, seconds, bar)
        except BaseException as error:
            path = _save_somewhere(model, path)
            _tell(f"Stopped at {model.num_timesteps:,} steps and saved to {path}.")
            _tell(f"Carry on with: neat-rl {' '.join(command)} {quoted(path)}")
            if isinstance(error, KeyboardInterrupt):
                sys.exit(_INTERRUPTED)
            raise
        _save_finished(model, path)


class Score(NamedTuple):
    text: str
    step_seconds: float  # Nearly all of them the environment's.


def score(model: NEATAgent, episodes: int) -> Score:
    """On the seeds from 0, which training never uses. Very long episodes are played fewer times."""
    assert model.env is not None
    env, interface = model.env.envs[0], model.policy.interface  # type: ignore[attr-defined]
    returns: list[float] = []
    steps, started = 0, time.perf_counter()
    while len(returns) < episodes and steps < _MOST_SCORING_STEPS:
        episode = roll_out(
            env,
            Request(model.champion.network, len(returns)),
            interface,
            min(model._episode_cap(), _MOST_SCORING_STEPS),
        )
        returns.append(episode.total)
        steps += episode.steps
    text = f"{np.mean(returns):.2f} +/- {np.std(returns):.2f} (mean and SD of {len(returns)} fresh episodes)"
    return Score(text, (time.perf_counter() - started) / steps)


class _Display(Progress):
    """The champion has a line of its own, which a narrow terminal does not cut short."""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        yield from (Text(task.description) for task in self.tasks)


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
        shared = self.model._started().shared
        self._bar.update(self._task, completed=self.model.num_timesteps)
        if shared.champion.estimate or shared.td_error:  # The first update compiles too.
            self._describe()
        if time.monotonic() - self._saved_at >= self._seconds:
            _save(self.model, self._path)
            self._saved_at = time.monotonic()

    def _on_training_end(self) -> None:
        self._describe()

    def _describe(self) -> None:
        estimate, size = self.model._started().shared.champion.estimate, self.model.champion.n_connections
        text = f"champion {estimate or 'not yet scored'}, {size:,} connections"
        self._bar.update(self._task, description=text)


def _save(model: NEATAgent, path: Path) -> None:
    with Shield().installed() as shield, shield:
        model.save(path)
        try:
            if model.replay_buffer is None and model._started().shared.log is None:
                _replay_beside(path).unlink(missing_ok=True)  # That of a run which this one replaces.
            else:
                model.save_replay_buffer(_replay_beside(path))
        except OSError as error:
            _tell(f"Warning: the model is saved, but not its replay buffer: {error}")


def _save_somewhere(model: NEATAgent, path: Path) -> Path:
    """The last chance for this run: if `path` fails, the folder for temporary files may be another disk."""
    try:
        _save(model, path)
    except OSError as error:
        _tell(f"Could not save to {path}, which keeps the last good checkpoint: {error}")
        path = Path(tempfile.mkdtemp(prefix="neat-rl-"), path.name)
        _save(model, path)
    return path


def _save_finished(model: NEATAgent, path: Path) -> None:
    if (elsewhere := _save_somewhere(model, path)) != path:
        raise OSError(f"The trained model is in {elsewhere}, since {path} could not be written.")


def _tell(message: str) -> None:
    with suppress(OSError):  # The terminal may be gone, and saving must go on.
        click.echo(message, err=True)


def _replay_beside(path: Path) -> Path:
    return path.with_name(f"{path.name.removesuffix('.zip')}.replay")


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """One line each, with no source code."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)  # type: ignore[assignment,misc]
        yield


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A termination saves the run as Ctrl-C does, unless it was to be ignored, as under `nohup`."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_stopping = False

    def interrupt(*_: Any) -> None:
        nonlocal is_stopping
        if not is_stopping:  # A closing terminal sends two, and the second must not stop the saving.
            is_stopping = True
            raise KeyboardInterrupt

    heeded = [number for number in TERMINATIONS if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, interrupt) for number in heeded}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
