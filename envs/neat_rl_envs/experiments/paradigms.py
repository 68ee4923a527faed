"""Items in conditions, the boundary paradigm and the moving window."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import gymnasium

from neat_rl_envs._checks import whole_number
from neat_rl_envs.analysis.intervals import Observation, contrast_interval, mean_interval
from neat_rl_envs.analysis.measures import MEASURES, PROBABILITIES, WordMeasures, observations, word_measures
from neat_rl_envs.analysis.trials import Trial
from neat_rl_envs.corpora.notes import column_option, count, some
from neat_rl_envs.corpora.text import Sentence, bare
from neat_rl_envs.experiments.factors import crossed_contrasts
from neat_rl_envs.experiments.results import Contrast, Estimate, Experiment
from neat_rl_envs.experiments.simulation import (
    FIRST_SEED,
    Policies,
    check_size,
    how_many,
    numbered,
    out_of_time,
    simulate,
)
from neat_rl_envs.reading.display import Display

REGIONS = {"target": 0, "next word": 1}
WINDOWS = (1, 2, 4, 6, 8, 12)
FEW = 5
PAIRED = (
    "Each reader read every version with the same luck, so the effects' intervals are far narrower than a "
    "real study's; for those, use the latin design (--design latin)"
)
NO_WINDOW, RATE = "no window", "words_per_minute"


def item_experiment(
    policy: Policies,
    env: gymnasium.Env,
    items: Sequence[Sentence],
    *,
    readers: int | None = None,
    seed: int = FIRST_SEED,
    design: str = "paired",
) -> Experiment:
    """Each measure of the target and the next word, by condition.

    :param policy: One policy, or several, which the simulated readers take in turn.
    :param items: Sentences with an ``item``, a ``condition`` and a ``target``, as ``load_corpus`` gives
        them. Where an item has no target, it is the one word in which its versions differ.
    :param readers: How many readers to simulate: by default 100 TrainedReaders on TextReading-v2, else 20.
    :param design: In "paired" every reader reads every version of an item, with the same luck, which shows
        the model's effects most sharply. In "latin" each reads one version, as in a real study.
    """
    notes: list[str] = []
    items = with_targets(items, notes)
    trials = simulate(policy, env, items, how_many(readers, policy, env, items), seed, design=design)
    return _by_condition(trials, items, design, notes)


def with_targets(items: Sequence[Sentence], notes: list[str]) -> list[Sentence]:
    """Those whose target is named or can be told, and can be measured."""
    return _measurable(_with_differing_word(items, notes), notes)


def boundary_experiment(
    policy: Policies,
    env: gymnasium.Env,
    items: Sequence[Sentence],
    *,
    readers: int | None = None,
    seed: int = FIRST_SEED,
    design: str = "paired",
) -> Experiment:
    """Read each sentence as it is ("valid"), and with its target "masked" until the eye gets there.

    The preview benefit is ``effect("gaze", "masked")``. Conditions that the items have are crossed with
    these, as "low/masked". If no sentence has a target, the longest word of each one's middle is taken.
    """
    notes: list[str] = []
    items = _with_differing_word(items, notes)
    if all(sentence.target is None for sentence in items):
        notes.append("No targets are named, so each is the longest of its sentence's three middle words")
        items = [replace(sentence, target=_middle_word(sentence)) for sentence in items]
    items = numbered(_measurable(items, notes))
    shown = [
        replace(s, condition=f"{s.condition}/{preview}" if s.condition else preview)
        for preview in ("valid", "masked")
        for s in items
    ]
    displays = [Display()] * len(items) + [Display(masked_word=s.target) for s in items]
    trials = simulate(
        policy, env, shown, how_many(readers, policy, env, shown), seed, displays, design=design
    )
    trials.sort(key=lambda trial: (trial.sentence.condition or "").endswith("masked"))
    return _by_condition(trials, shown, design, notes)


def window_experiment(
    policy: Policies,
    env: gymnasium.Env,
    sentences: Sequence[Sentence],
    windows: Iterable[int] = WINDOWS,
    *,
    readers: int | None = None,
    seed: int = FIRST_SEED,
) -> Experiment:
    """The reading rate with no window, and with letters masked beyond each of these distances from the eye.

    The measure is "words_per_minute", and the conditions are "no window" and each distance as text.

    Spaces are never masked, and a word is processed in proportion to its visible letters.
    """
    displays = {NO_WINDOW: Display()}
    displays |= {
        str(size): Display(window=size) for size in sorted(whole_number("window", w, 0) for w in windows)
    }
    readers = how_many(readers, policy, env, [*sentences] * len(displays), usual=5)
    check_size(sentences, len(displays) * readers)
    trials, rates = [], {}
    for condition, display in displays.items():
        read = simulate(policy, env, sentences, readers, seed, [display] * len(sentences), condition)
        trials += read
        rates[condition] = [
            Observation(t.sentence.item, t.reader, sum(t.scenes[-1].identified), t.duration / 60_000)
            for t in read
        ]
    return Experiment(trials, word_measures(trials), _estimates("sentence", RATE, rates), _cautions(trials))


def _by_condition(trials: list[Trial], items: list[Sentence], design: str, notes: list[str]) -> Experiment:
    words, estimates, contrasts = word_measures(trials), [], []
    conditions = list(dict.fromkeys(sentence.condition or "all" for sentence in items))
    targets = [trial.sentence.target for trial in trials]
    for region, offset in REGIONS.items():
        groups: dict[str, list[WordMeasures]] = {condition: [] for condition in conditions}
        for word in words:
            if word.word_idx - offset == targets[word.trial]:
                groups[word.condition or "all"].append(word)
        if region == "target" or any(groups.values()):
            for measure in MEASURES:
                observed = {condition: observations(group, measure) for condition, group in groups.items()}
                estimates += _estimates(region, measure, observed)
                for name, coefficients in crossed_contrasts(conditions).items():
                    used = [(group, c) for group, c in zip(observed.values(), coefficients, strict=True) if c]
                    contrasts.append(
                        Contrast(region, measure, name, contrast_interval(*zip(*used, strict=True)))
                    )
    items = numbered(items)
    if design == "paired" and len({(s.item, s.condition) for s in items}) > len({s.item for s in items}):
        notes = [*notes, PAIRED]
    return Experiment(trials, words, estimates, notes + _cautions(trials), contrasts)


def _estimates(region: str, measure: str, groups: dict[str, list[Observation]]) -> list[Estimate]:
    first, most = next(iter(groups.values())), 1 if measure in PROBABILITIES else math.inf
    return [
        Estimate(
            region,
            measure,
            name,
            mean_interval(group).within(0, most),
            mean_interval(group, first).within(-most, most) if i else None,
        )
        for i, (name, group) in enumerate(groups.items())
    ]


def _cautions(trials: list[Trial]) -> list[str]:
    notes = out_of_time(trials)
    for kind, labels in (("item", {t.sentence.item for t in trials}), ("reader", {t.reader for t in trials})):
        if len(labels) == 1:
            notes.append(f"With one {kind}, the intervals say nothing of other {kind}s")
        elif len(labels) < FEW:
            notes.append(f"With only {len(labels)} {kind}s, the intervals are very wide")
    return notes


def _with_differing_word(items: Sequence[Sentence], notes: list[str]) -> list[Sentence]:
    versions: dict[str | None, list[Sentence]] = {}
    for sentence in items:
        versions.setdefault(sentence.item, []).append(sentence)
    targets = {}
    for item, group in versions.items():
        if item and all(s.target is None and len(s.words) == len(group[0].words) for s in group):
            places = enumerate(zip(*(sentence.words for sentence in group), strict=True))
            differing = [i for i, words in places if len({bare(word.text) for word in words}) > 1]
            if len(differing) == 1:
                targets[item] = differing[0]
    if targets:
        notes.append(f"In {count(len(targets), 'item')} the target is the word in which the versions differ")
    return [replace(s, target=targets[s.item]) if s.item in targets else s for s in items]


def _middle_word(sentence: Sentence) -> int:
    middle, last = (len(sentence.words) - 1) // 2, len(sentence.words) - 1
    inner = [i for i in (middle, middle - 1, middle + 1) if 0 < i < last]
    return max(inner or [middle], key=lambda i: sentence.words[i].length)


def _measurable(items: list[Sentence], notes: list[str]) -> list[Sentence]:
    kept, reasons = [], dict[str, list[str]]()
    for sentence in items:
        if sentence.target is None:
            reason = f"with no target word; mark it as *word*, or set {column_option('target')}"
        elif sentence.target in (0, len(sentence.words) - 1):
            reason = (
                "whose target is the first or last word, where a trial starts or stops; add words around it"
            )
        else:
            kept.append(sentence)
            continue
        reasons.setdefault(reason, []).append(sentence.item or repr(sentence.text[:30]))
    left_out = [f"{count(len(which), 'sentence')} ({some(which)}) {why}" for why, which in reasons.items()]
    if not kept:
        raise ValueError(f"there is nothing to measure: {'; '.join(left_out) or 'no sentences'}")
    notes += [f"Left out: {each}" for each in left_out]
    return kept
