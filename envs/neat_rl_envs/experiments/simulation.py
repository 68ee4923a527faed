"""A group of simulated readers, each of whom reads every sentence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import gymnasium

from neat_rl_envs._checks import whole_number
from neat_rl_envs.analysis.trials import Trial, record
from neat_rl_envs.corpora.notes import option, some
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.reading.baselines import Policy
from neat_rl_envs.reading.display import Display

READERS = 20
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
) -> list[Trial]:
    """The trials, reader by reader. A reader has the same luck in each version of an item.

    :param displays: One for each sentence.
    :param condition: Replaces the sentences' own.
    """
    policies = list(policy) if isinstance(policy, Sequence) else [policy]
    check_size(sentences, whole_number("readers", readers, max(len(policies), 1)))
    sentences = numbered(sentences)
    met = Counter[tuple[str | None, str | None]]()
    places: dict[tuple[str | None, int], int] = {}
    offsets = []
    for sentence in sentences:  # the sentences of one story share an item, and each needs its own luck
        met[sentence.item, sentence.condition] += 1
        offsets.append(
            places.setdefault((sentence.item, met[sentence.item, sentence.condition]), len(places))
        )
    if condition:
        sentences = [replace(sentence, condition=condition) for sentence in sentences]

    trials = []
    for reader in range(readers):
        for index, sentence in enumerate(sentences):
            (trial,) = record(
                policies[reader % len(policies)],
                env,
                [sentence],
                seed=seed + reader * len(places) + offsets[index],
                display=displays[index] if displays else None,
            )
            trials.append(replace(trial, reader=str(reader + 1)))
    return trials
