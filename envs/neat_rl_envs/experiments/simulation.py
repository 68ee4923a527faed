"""A group of simulated readers, and which of them reads what."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import gymnasium
import numpy as np

from neat_rl_envs._checks import whole_number
from neat_rl_envs.analysis.trials import Trial, is_compiled, record
from neat_rl_envs.corpora.notes import option, some
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.reading.baselines import Policy
from neat_rl_envs.reading.display import Display
from neat_rl_envs.reading.v2.env import TRAIT_LOADINGS

READERS, COMPILED_READERS = 20, 100
DESIGNS = ("paired", "latin")
MAX_WORDS_READ = 500_000
# Far from the small seeds that training is usually given.
FIRST_SEED = 10_000

Policies = Policy | Sequence[Policy]


def check_size(sentences: Sequence[Sentence], readings: int) -> None:
    if not sentences:
        raise ValueError("there are no sentences to read")
    if (n_words := readings * sum(len(sentence.words) for sentence in sentences)) > MAX_WORDS_READ:
        raise ValueError(
            f"that is {n_words:,} words to read and the limit is {MAX_WORDS_READ:,}; "
            "use fewer readers or repeats, or split the corpus"
        )


def as_list(policy: Policies) -> list[Policy]:
    return list(policy) if isinstance(policy, Sequence) else [policy]


def how_many(
    readers: int | None,
    policy: Policies,
    env: gymnasium.Env,
    sentences: Sequence[Sentence],
    usual: int = READERS,
) -> int:
    """As given. By default more where reading is compiled, as far as the limit on words allows."""
    if readers is not None:
        return whole_number("readers", readers, 1)
    if not all(is_compiled(each, env) for each in as_list(policy)):
        return usual
    room = MAX_WORDS_READ // max(sum(len(sentence.words) for sentence in sentences), 1)
    return max(min(COMPILED_READERS, room), usual)


def reader_scores(seed: int, reader: int, mirrored: bool) -> np.ndarray:
    """Mirrored, each second reader is the opposite of the one before, which keeps a group average."""
    pair, second = divmod(reader, 2) if mirrored else (reader, 0)
    return (-1) ** second * np.random.default_rng([seed, pair]).standard_normal(len(TRAIT_LOADINGS))


def out_of_time(trials: Sequence[Trial]) -> list[str]:
    """A note of the trials that were cut short, if any were."""
    late = [trial.sentence.condition or "all" for trial in trials if not trial.finished]
    note = f"Time ran out in {len(late):,} of {len(trials):,} trials ({some(late)})"
    return [f"{note}; allow more with the environment's {option('time_limit_ms')}"] if late else []


def numbered(sentences: Sequence[Sentence]) -> list[Sentence]:
    """A sentence that has no item gets its place, from 1."""
    return [s if s.item else replace(s, item=str(place)) for place, s in enumerate(sentences, 1)]


def simulate(
    policy: Policies,
    env: gymnasium.Env,
    sentences: Sequence[Sentence],
    readers: int,
    seed: int,
    displays: Sequence[Display] | None = None,
    condition: str | None = None,
    design: str = "paired",
) -> list[Trial]:
    """The trials, reader by reader.

    :param displays: One for each sentence.
    :param condition: Replaces the sentences' own.
    :param design: In "paired", a reader reads every version of an item, with the same luck. In "latin", one.
    """
    if design not in DESIGNS:
        raise ValueError(f"design must be one of {DESIGNS}, not {design!r}")
    check_size(sentences, whole_number("readers", readers, max(len(as_list(policy)), 1)))
    each = readings(
        policy,
        env,
        sentences,
        readers,
        seed,
        displays,
        condition,
        latin=design == "latin",
        mirrored=design == "paired",
    )
    return [trial for trials in each for trial in trials]


def readings(
    policy: Policies,
    env: gymnasium.Env,
    sentences: Sequence[Sentence],
    readers: int,
    seed: int,
    displays: Sequence[Display] | None = None,
    condition: str | None = None,
    *,
    latin: bool = False,
    mirrored: bool = False,
) -> Iterator[list[Trial]]:
    """Each reader's trials in turn."""
    policies, sentences = as_list(policy), numbered(sentences)
    met = Counter[tuple[str | None, str | None]]()
    places: dict[tuple[str | None, int], int] = {}
    offsets = []
    for sentence in sentences:  # the sentences of one story share an item, and each needs its own luck
        met[sentence.item, sentence.condition] += 1
        offsets.append(
            places.setdefault((sentence.item, met[sentence.item, sentence.condition]), len(places))
        )
    turns = _latin_square(sentences)
    if condition:
        sentences = [replace(sentence, condition=condition) for sentence in sentences]

    for reader in range(readers):
        trials, scores = [], reader_scores(seed, reader, mirrored)
        for index, (sentence, (turn, versions)) in enumerate(zip(sentences, turns, strict=True)):
            if latin and reader % versions != turn:
                continue
            (trial,) = record(
                policies[reader % len(policies)],
                env,
                [sentence],
                seed=seed + reader * len(places) + offsets[index],
                display=displays[index] if displays else None,
                reader=scores,
            )
            trials.append(replace(trial, reader=str(reader + 1)))
        yield trials


def _latin_square(sentences: Sequence[Sentence]) -> list[tuple[int, int]]:
    """For each sentence, which of its item's lists it is on, and how many those are."""
    conditions = list(dict.fromkeys(sentence.condition for sentence in sentences))
    versions: dict[str | None, set[int]] = {}
    for sentence in sentences:
        versions.setdefault(sentence.item, set()).add(conditions.index(sentence.condition))
    places = {item: place for place, item in enumerate(versions)}
    turns = []
    for sentence in sentences:
        own = sorted(versions[sentence.item])
        turns.append(
            ((own.index(conditions.index(sentence.condition)) - places[sentence.item]) % len(own), len(own))
        )
    return turns
