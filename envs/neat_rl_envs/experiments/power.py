"""How often a real study, of so many readers and items, would find an effect that the model predicts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import gymnasium
import numpy as np

from neat_rl_envs._checks import whole_number
from neat_rl_envs.analysis.intervals import clustered_interval
from neat_rl_envs.analysis.measures import MEASURES, word_measures
from neat_rl_envs.analysis.text_tables import aligned, figure
from neat_rl_envs.corpora.notes import column_option, count, some
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.experiments.factors import crossed_contrasts
from neat_rl_envs.experiments.paradigms import REGIONS, with_targets
from neat_rl_envs.experiments.simulation import FIRST_SEED, Policies, numbered, readings

READER_COUNTS, ITEM_COUNTS, STUDIES = (12, 24, 48, 96), (12, 24, 48), 500
# Studies draw their readers from a pool of this many times the largest.
POOL = 2
MAX_WORDS_READ, MAX_TRIALS = 5_000_000, 2_000_000_000


class Power(NamedTuple):
    effect: str
    size: float
    """In the whole pool of readers."""
    readers: int
    items: int
    power: float
    """The share of studies whose 95% interval excluded 0."""


@dataclass(frozen=True)
class PowerAnalysis:
    """Printed, it is a table of power by readers and items for each effect."""

    measure: str
    region: str
    cells: list[Power]
    notes: list[str]

    def by_effect(self) -> dict[str, list[Power]]:
        return {name: [c for c in self.cells if c.effect == name] for name, *_ in self.cells}

    def rows(self) -> list[dict[str, object]]:
        """A table for ``write_csv``."""
        return [{"region": self.region, "measure": self.measure} | cell._asdict() for cell in self.cells]

    def __str__(self) -> str:
        lines = list(self.notes)
        for name, cells in self.by_effect().items():
            rows = {0: ["readers", *dict.fromkeys(f"{cell.items} items" for cell in cells)]}
            for cell in cells:
                rows.setdefault(cell.readers, [str(cell.readers)]).append(figure(cell.power))
            size = figure(cells[0].size, self.measure)
            lines += ["", f"Power for {name} ({size}), in {self.measure} on the {self.region}"]
            lines.append(aligned(list(rows.values()), left=0))
        return "\n".join(lines)


def power_analysis(
    policy: Policies,
    env: gymnasium.Env,
    items: Sequence[Sentence],
    *,
    measure: str = "gaze",
    region: str = "target",
    readers: Iterable[int] = READER_COUNTS,
    item_counts: Iterable[int] = ITEM_COUNTS,
    studies: int = STUDIES,
    seed: int = FIRST_SEED,
) -> PowerAnalysis:
    """Simulate studies in a Latin square, and test each as ``item_experiment`` does.

    The effects are each condition less the first, or those of crossed factors. A study with more items than
    there are has further ones like them.
    """
    if measure not in MEASURES or region not in REGIONS:
        raise ValueError(f"measure must be one of {', '.join(MEASURES)}, and region {' or '.join(REGIONS)}")
    notes: list[str] = []
    conditions, versions = _complete_items(numbered(with_targets(items, notes)), notes)
    reader_counts = sorted({whole_number("readers", n, 2) for n in readers})
    item_counts = sorted({whole_number("items", n, len(conditions)) for n in item_counts})
    if not reader_counts or not item_counts:
        raise ValueError("give at least one number of readers and one of items")
    if whole_number("studies", studies, 1) * sum(reader_counts) * sum(item_counts) > MAX_TRIALS:
        raise ValueError(f"that is over the limit of {MAX_TRIALS:,} trials in all; use fewer studies")
    if item_counts[-1] > len(versions):
        notes.append(f"Studies of more than {count(len(versions), 'item')} have further ones like these")
        versions = versions * math.ceil(item_counts[-1] / len(versions))
    pool = _pool(policy, env, versions, POOL * reader_counts[-1], measure, REGIONS[region], seed, notes)
    if np.isnan(pool).all(axis=(0, 1)).any():
        raise ValueError(f"in some condition {measure} was never measured on the {region}")

    contrasts = crossed_contrasts(conditions) or {
        f"{name} less {conditions[0]}": [(other == name) - (other == conditions[0]) for other in conditions]
        for name in conditions[1:]
    }
    rng, means, cells = np.random.default_rng(seed), np.nanmean(pool, axis=(0, 1)), []
    for name, coefficients in contrasts.items():
        for shape in product(reader_counts, item_counts):
            found = sum(_finds_effect(pool, np.array(coefficients), shape, rng) for _ in range(studies))
            cells.append(Power(name, float(means @ coefficients), *shape, found / studies))
    return PowerAnalysis(measure, region, cells, notes)


def _complete_items(items: list[Sentence], notes: list[str]) -> tuple[list[str], list[list[Sentence]]]:
    conditions = list(dict.fromkeys(sentence.condition or "all" for sentence in items))
    by_item: dict[str | None, list[Sentence]] = {}
    for sentence in sorted(items, key=lambda sentence: conditions.index(sentence.condition or "all")):
        by_item.setdefault(sentence.item, []).append(sentence)
    complete = {item: each for item, each in by_item.items() if [s.condition for s in each] == conditions}
    if len(conditions) < 2 or not complete:
        raise ValueError(
            "power needs items that each have one version in each of two or more conditions; check "
            f"{column_option('item')} and {column_option('condition')}"
        )
    if lacking := [item for item in by_item if item not in complete]:
        notes.append(
            f"Left out: {count(len(lacking), 'item')} without one version in each condition ({some(lacking)})"
        )
    return conditions, list(complete.values())


def _pool(
    policy: Policies,
    env: gymnasium.Env,
    versions: list[list[Sentence]],
    readers: int,
    measure: str,
    offset: int,
    seed: int,
    notes: list[str],
) -> np.ndarray:
    """The measure by reader, item and condition. Versions share their luck, so chance makes no effect."""
    sentences = [replace(s, item=str(item)) for item, each in enumerate(versions) for s in each]
    if (n_words := readers * sum(len(sentence.words) for sentence in sentences)) > MAX_WORDS_READ:
        raise ValueError(
            f"that is {n_words:,} words to read and the limit is {MAX_WORDS_READ:,}; "
            "use fewer readers or items"
        )
    pool, late = np.full((readers, len(sentences)), np.nan), 0
    for row, trials in zip(pool, readings(policy, env, sentences, readers, seed), strict=True):
        late += sum(not trial.finished for trial in trials)
        for word in word_measures(trials):
            if word.word_idx - offset == sentences[word.trial].target:
                row[word.trial] = np.nan if (value := getattr(word, measure)) is None else value
    if late:
        notes.append(f"Time ran out in {late:,} of {pool.size:,} trials")
    return pool.reshape(readers, len(versions), -1)


def _finds_effect(
    pool: np.ndarray, coefficients: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> bool:
    """One study. Each of its readers meets one version of an item, so all its trials have their own luck."""
    readers, items = np.indices(shape).reshape(2, -1)
    conditions = (readers + items) % pool.shape[2]
    drawn = [rng.permutation(size) for size in pool.shape[:2]]
    values = pool[drawn[0][readers], drawn[1][items], conditions]
    used = coefficients != 0
    kept = used[conditions] & ~np.isnan(values)
    groups = (np.cumsum(used) - 1)[conditions[kept]]
    interval = clustered_interval(
        coefficients[used], groups, items[kept], readers[kept], values[kept], np.ones(len(groups))
    )
    return interval.low > 0 or interval.high < 0
