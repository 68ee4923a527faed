"""Fits TextReading-v2's constants to people with CMA-ES, and retrains the reader for them."""

import hashlib
import json
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from neat_rl_agent.evolution.cmaes import CMAES, sample_size
from neat_rl_agent.reading.exported import as_trained_reader
from neat_rl_agent.reading.fit_report import Fit, held_out_scores
from neat_rl_envs import TrainedReader
from neat_rl_envs._checks import whole_number
from neat_rl_envs._files import replacing
from neat_rl_envs.analysis import MEASURES
from neat_rl_envs.experiments import HumanData
from neat_rl_envs.experiments.human.baselines import has_predictability
from neat_rl_envs.experiments.human.comparison import FIXATION_RANGE
from neat_rl_envs.experiments.human.misfit import FEWEST_WORDS, Sample, misfit, split_data, time_limit_ms
from neat_rl_envs.reading.v2.constants import RANGES, Constants
from neat_rl_envs.reading.v2.env import check_reader
from neat_rl_envs.reading.v2.words import USUAL_FREQUENCY

ENV_ID = "TextReading-v2"
GENERATIONS, TRAINING_STEPS = 80, 300_000
# A candidate is judged on about so many words, each read by twice so many readers.
WORDS, PAIRS = 1200, 5
# The search is over logarithms. The prior holds a constant about which the data say nothing.
SIGMA, PRIOR = 0.2, 0.001
# These scale whole durations. The others are slopes and rates, which must change far more to matter as much.
LEVELS, SLOPE_REACH = ("base_ms", "labile_ms", "preferred_saccade"), 3
# A new reader is trained if the search has moved by this share, and kept if it saves this share of the time.
MOVED, FASTER = 0.2, 0.02
# The constants that are fitted by default, each if the data have one of the measures that show it.
TELLING_MEASURES = {
    "base_ms": MEASURES,
    "frequency_ms": MEASURES,
    "letter_ms": MEASURES,
    "labile_ms": ("first_fixation", "single_fixation", "gaze", "go_past", "total_time"),
    "reread_probability": ("total_time", "go_past", "regression_out", "regression_in"),
    "preferred_saccade": ("landing_position",),
}


@dataclass
class _Progress:
    """All that a fit needs to go on."""

    policy: dict[str, Any]
    search: dict[str, Any]
    means: list[list[float]] = field(default_factory=list)
    """The search's mean after each generation."""
    retraining: str = ""


def fit_reader(
    data: HumanData,
    constants: Sequence[str] | None = None,
    *,
    reader: TrainedReader | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    generations: int = GENERATIONS,
    training_steps: int = TRAINING_STEPS,
    fixation_range: tuple[float, float] = FIXATION_RANGE,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    report: Callable[[int, str], None] = lambda done, doing: None,
) -> Fit:
    """Fit some constants to two thirds of the people's texts, and score the reader on the rest.

    The reader never sees the people. Halfway, if the constants have moved far, a new one is trained on reward
    under them, and it takes over if it reads faster.

    :param constants: The names of those to fit. By default a few that the data's measures can tell.
    :param reader: The one to start from; by default the built-in one.
    :param env_kwargs: Constants to start from or to hold, and ``line_width`` and ``language``.
    :param training_steps: For the new reader; 0 keeps the first.
    :param checkpoint: A file that is written after each generation. The same call goes on from it.
    :param report: Is told the generations done, and what is being done.
    """
    whole_number("generations", generations, 2)
    whole_number("training_steps", training_steps, 0)
    if not 0 <= fixation_range[0] < fixation_range[1]:
        raise ValueError(f"fixation_range must go from a lower to a higher duration, not {fixation_range}")
    given, first_reader = dict(env_kwargs or {}), reader or TrainedReader.built_in(ENV_ID)
    others = {name: given.pop(name) for name in ("line_width", "language", "time_limit_ms") if name in given}
    if strays := {*given, *(constants or ())} - RANGES.keys():
        raise ValueError(f"{ENV_ID} has no constant {min(strays)!r}; it has {', '.join(RANGES)}")
    check_reader(first_reader)
    start = Constants(**given)
    fitting, held_out = split_data(data, others.get("line_width"), fixation_range)
    columns = [column[np.isfinite(column)] for column in fitting.observed.T]
    variances = np.array([column.var() if len(column) >= FEWEST_WORDS else 0.0 for column in columns])
    if not variances.any():
        raise ValueError("the people's measures are the same on every word, so there is nothing to fit")
    names = list(dict.fromkeys(constants or _usual_constants(fitting, variances)))

    def decoded(logarithms: np.ndarray) -> Constants:
        values = {name: _scaled(name, start, x) for name, x in zip(names, logarithms, strict=True)}
        if "base_ms" in values and "frequency_ms" in values:
            # Frequency's slope turns about a usual word, and not a rare one, or the two form a narrow ridge.
            turned = (values["frequency_ms"] - start.frequency_ms) * math.log(USUAL_FREQUENCY)
            values["base_ms"] = float(np.clip(values["base_ms"] + turned, *RANGES["base_ms"]))
        return replace(start, **values)

    key = _digest(fitting, first_reader, [names, asdict(start), generations, training_steps, seed])
    progress = _resumed(checkpoint, key) or _Progress(
        first_reader.exported, _plain(CMAES.create(np.zeros(len(names)), SIGMA))
    )
    reader = TrainedReader(progress.policy)
    state: dict[str, Any] = {k: np.array(v) if isinstance(v, list) else v for k, v in progress.search.items()}
    search = CMAES(**state)
    while (done := len(progress.means)) < generations:
        rng = np.random.default_rng([seed, done])
        if done == generations // 2 and training_steps:
            report(done, "Training a reader")
            moved = np.abs(search.mean).max() > math.log1p(MOVED)
            better, progress.retraining = (
                _retrained(reader, decoded(search.mean), fitting.at_most(WORDS, rng), training_steps, seed)
                if moved
                else (reader, "The constants moved little, so the reader was not retrained")
            )
            if better is not reader:
                reader, search = better, CMAES.create(search.mean, SIGMA / 2)
        report(done, "Fitting")
        texts, luck = fitting.at_most(WORDS, rng), int(rng.integers(2**63))
        pairs = max(PAIRS, PAIRS * WORDS // len(texts.observed))
        samples = search.ask(sample_size(len(names)), rng)
        errors = [misfit(texts.read(reader, decoded(x), pairs, luck)[0], texts, variances) for x in samples]
        search.tell(samples, -np.array(errors) - PRIOR * (samples**2).sum(axis=1))
        progress.means.append(search.mean.tolist())
        progress.policy, progress.search = reader.exported, _plain(search)
        if checkpoint:
            with replacing(checkpoint, "w") as file:
                json.dump({"key": key, "progress": vars(progress)}, file)

    report(generations, "Scoring")
    fitted = decoded(
        np.mean(progress.means[-max(generations // 5, 1) :], axis=0)
    )  # the mean wanders in noise
    return Fit(
        reader,
        {"time_limit_ms": time_limit_ms(fitted)} | others | asdict(fitted),
        {name: (getattr(start, name), getattr(fitted, name)) for name in names},
        held_out_scores(fitting, held_out, (first_reader, start), (reader, fitted), seed),
        [
            f"Texts: {len(fitting.words):,} fitted and {len(held_out.words):,} held out",
            *filter(None, [progress.retraining]),
        ],
    )


def _usual_constants(sample: Sample, variances: np.ndarray) -> list[str]:
    measured = {name for name, variance in zip(MEASURES, variances, strict=True) if variance}
    names = [name for name, measures in TELLING_MEASURES.items() if measured.intersection(measures)]
    return names + ["surprisal_ms"] * has_predictability(sample.sentences)


def _scaled(name: str, start: Constants, logarithm: float) -> float:
    """A constant's distance from its lowest value, times a factor. One at its lowest starts above it."""
    low, high = RANGES[name]
    distance = getattr(start, name) - low or (getattr(Constants(), name) - low) / 10
    logarithm *= 1 if name in LEVELS else SLOPE_REACH
    return min(low + distance * math.exp(min(logarithm, 20)), high)


def _retrained(
    reader: TrainedReader, constants: Constants, texts: Sample, steps: int, seed: int
) -> tuple[TrainedReader, str]:
    from neat_rl_agent import NEATAgent

    env = gymnasium.make(
        ENV_ID, max_episode_steps=steps, time_limit_ms=time_limit_ms(constants), **asdict(constants)
    )
    new = as_trained_reader(NEATAgent("MlpPolicy", env, seed=seed).learn(steps))
    before, after = (texts.read(each, constants, 4 * PAIRS, seed)[1] for each in (reader, new))
    took = (
        f"A reader that was trained under the new constants took {after / before:.0%} of the first one's time"
    )
    return (
        (new, f"{took}, and took over")
        if after < (1 - FASTER) * before
        else (reader, f"{took}, so the first was kept")
    )


def _plain(search: CMAES) -> dict[str, Any]:
    return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in asdict(search).items()}


def _digest(sample: Sample, reader: TrainedReader, settings: list[Any]) -> str:
    described = [settings, sample.fixation_range, reader.exported, [words.tolist() for words in sample.words]]
    return hashlib.sha256(json.dumps(described).encode() + sample.observed.tobytes()).hexdigest()


def _resumed(checkpoint: str | os.PathLike[str] | None, key: str) -> _Progress | None:
    if checkpoint is None or not Path(checkpoint).expanduser().exists():
        return None
    with suppress(ValueError, LookupError, TypeError):
        saved = json.loads(Path(checkpoint).expanduser().read_bytes())
        if saved["key"] == key:
            return _Progress(**saved["progress"])
    warnings.warn(f"{checkpoint} is of another fit, so this one starts anew", stacklevel=3)
    return None
