"""The findings of section 6 of Liu & Reichle's paper, measured on Reading-v0.

python benchmarks/reading_findings.py
"""

import argparse
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import fmean
from typing import Any

import gymnasium
from matplotlib.figure import Figure
from reading_common import UNSEEN_SEEDS, make_parser, print_table, trained

from neat_rl_envs import ReactiveReader, solve
from neat_rl_envs._files import save_figure
from neat_rl_envs.analysis import Trial, record, summarize, word_measures
from neat_rl_envs.reading.baselines import Policy, mean_return, rollout

N_SENTENCES = 500
LENGTHS = (1, 3, 5, 7)
NOVEL_SENTENCES = {
    "as in training": {},
    "16 words": {"n_words": 16},
    "lengths 2, 4, 6": {"word_lengths": (2, 4, 6)},
    "lengths 1 to 9": {"word_lengths": tuple(range(1, 10))},
}
COLOURS = {"agent": "#0072b2", "optimum": "#e69f00", "reactive reader": "#999999"}


class OptimalReader:
    """Plays the solver's plan, which is one of many that tie."""

    def __init__(self, env: gymnasium.Env) -> None:
        self.env = env

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[int, list[int]]:
        plan = solve(self.env)[1] if state is None else state
        return plan[0], plan[1:]


def returns(agent: Policy, env: gymnasium.Env) -> list[str]:
    reading: Any = env.unwrapped
    best, reactive = reading.reference_returns(UNSEEN_SEEDS).values()
    return [f"{value:.2f}" for value in (mean_return(agent, env, UNSEEN_SEEDS), best, reactive)]


def anticipation(trials: list[Trial]) -> float:
    """The share of saccades to a later word that were programmed before the fixated word was identified."""
    pairs = (pair for trial in trials for pair in pairwise(trial.fixations))
    return fmean(bool(before.anticipated) for before, after in pairs if after.word_idx > before.word_idx)


def landing_offsets(trials: list[Trial]) -> list[int]:
    """Letters from the centre of each first landing on a word of 3 letters or more."""
    words = word_measures(trials)
    return [w.landing_position - (w.length + 1) // 2 for w in words if w.landing_position and w.length > 1]


def leaving_ticks(trials: list[Trial]) -> list[int]:
    """For each saccade to a later word, the tick it flew in less the tick its word was identified in."""
    lags = []
    for trial in trials:
        for before, after in pairwise(trial.fixations):
            if after.word_idx > before.word_idx:
                identified = sum(not scene.identified[before.word_idx] for scene in trial.scenes)
                lags.append(after.onset // 25 - identified)
    return lags


def behaviour(arguments: argparse.Namespace) -> None:
    agent = trained("reading", gymnasium.make("Reading-v0"), arguments)
    env = gymnasium.make("Reading-v0")
    readers: dict[str, Policy] = {
        "agent": agent,
        "optimum": OptimalReader(env),
        "reactive reader": ReactiveReader(),
    }
    trials = {
        name: record(reader, env, N_SENTENCES, seed=UNSEEN_SEEDS[0]) for name, reader in readers.items()
    }
    rows = []
    for name, each in trials.items():
        offsets, by_length = landing_offsets(each), summarize(word_measures(each))
        rows.append(
            [
                name,
                f"{fmean(offset == 0 for offset in offsets):.0%}",
                f"{fmean(abs(offset) <= 1 for offset in offsets):.0%}",
                " / ".join(f"{by_length[length]['gaze'] / 25:.1f}" for length in LENGTHS),
                " / ".join(f"{by_length[length]['skipped']:.2f}" for length in LENGTHS),
                f"{anticipation(each):.0%}",
                f"{fmean(leaving_ticks(each)):.1f}",
            ]
        )
    headings = ["", "on centre", "within 1", "gaze ticks", "skipping", "anticipated", "ticks to leave"]
    print_table(f"Behaviour; lengths are {LENGTHS}", headings, rows)
    save_figure(draw(trials), arguments.out / "reading-findings.png")

    rows = []
    for name, kwargs in NOVEL_SENTENCES.items():
        env = gymnasium.make("Reading-v0", max_episode_steps=400, **kwargs)
        early = anticipation(record(agent, env, len(UNSEEN_SEEDS), seed=UNSEEN_SEEDS[0]))
        rows.append([name, *returns(agent, env), f"{early:.0%}"])
    print_table("New sentences", ["sentences", "agent", "optimum", "reactive", "anticipated"], rows)


def draw(trials: dict[str, list[Trial]]) -> Figure:
    figure = Figure(figsize=(11, 3.2), dpi=110, layout="constrained")
    where, how_long, when = figure.subplots(1, 3)
    for shift, (name, each) in zip((-0.27, 0, 0.27), trials.items(), strict=True):
        for panel, values in ((where, landing_offsets(each)), (when, leaving_ticks(each))):
            counts = Counter(values)
            shares = [count / len(values) for count in counts.values()]
            panel.bar([value + shift for value in counts], shares, 0.27, color=COLOURS[name], label=name)
        gaze = [means["gaze"] / 25 for means in summarize(word_measures(each)).values()]
        how_long.plot(LENGTHS, gaze, "o-", color=COLOURS[name])
    where.set(title="Where the eye lands", xlabel="letters from the word's centre", xlim=(-3.6, 3.6))
    where.set(ylabel="share of landings")
    how_long.set(title="How long it stays", xlabel="word length", ylabel="gaze duration (ticks)")
    how_long.set(xticks=LENGTHS, ylim=(0, None))
    when.set(title="When it leaves", xlabel="ticks after the word is identified", ylabel="share of saccades")
    when.set(xlim=(-6.6, 7.6))
    for panel in (where, how_long, when):
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*where.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def partial_cue(arguments: argparse.Namespace) -> None:
    agent = trained("partial-cue", gymnasium.make("Reading-v0", length_validity=0.5), arguments)
    env = gymnasium.make("Reading-v0", length_validity=0.5)
    print_table("length_validity=0.5", ["agent", "optimum with hindsight", "reactive"], [returns(agent, env)])

    # Words of one true difficulty differ only in length, so any difference between them is use of the cue.
    units = units_at_programming(agent, env)
    rows = [
        [needed, *(f"{fmean(units[needed, length]):.0f}" for length in LENGTHS)]
        for needed in sorted({needed for needed, _ in units})
    ]
    headings = ["units needed", *(f"length {length}" for length in LENGTHS)]
    print_table("Units of a word processed when a saccade beyond it is first programmed", headings, rows)


def units_at_programming(reader: Policy, env: gymnasium.Env) -> dict[tuple[int, int], list[int]]:
    """By units needed and length. A reader that never anticipates gives the units needed at any length."""
    reading: Any = env.unwrapped
    found = defaultdict(list)
    for seed in range(UNSEEN_SEEDS[0], UNSEEN_SEEDS[0] + N_SENTENCES):
        states = [reading.state for _ in rollout(reader, env, seed)]
        rules, word_at = reading.rules, reading.scene().sentence.word_at
        plans = [
            (attended, units, word_at[target])
            for (attended, units, _, was_planning, _), (*_, planning, target) in pairwise(states)
            if planning and not was_planning
        ]
        for word in range(1, rules.last_word):
            needed = rules.units_needed[word]
            attended, units = next(((a, u) for a, u, aim in plans if aim > word), (word, needed))
            done = units if attended == word else needed if attended > word else 0
            found[needed, rules.lengths[word]].append(done)
    return found


if __name__ == "__main__":
    parts = {"behaviour": behaviour, "partial-cue": partial_cue}
    arguments = make_parser(__doc__, parts).parse_args()
    for part in arguments.only:
        parts[part](arguments)
