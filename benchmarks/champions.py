"""Is the last champion of a run as good as the best one on the way, and is its estimate true?

The best of ten checkpoints is picked on some unseen episodes, and then compared with the last on others.
Runs are kept as they end, and are not done again.
"""

import itertools
import warnings
from statistics import fmean

import click
import numpy as np
from pages import markdown
from result_files import RESULTS, Row, append_row, read_rows
from wide import returns_of
from wide_tasks import WIDE_TASKS

from neat_rl_agent import NEATAgent

STEPS = {"Acrobot-v1": 150_000, "Reacher-v5": 80_000, "LunarLander-v3": 250_000, "noise": 80_000}
RUNS = RESULTS / "champions.jsonl"
_CHECKPOINTS, _PICKING, _COMPARING = 10, range(30), range(30, 130)


def run(name: str, seed: int) -> Row:
    make = WIDE_TASKS[name].make
    model, env, champions = NEATAgent("MlpPolicy", make(), seed=seed), make(), []
    for _ in range(_CHECKPOINTS):
        champions.append(model.learn(STEPS[name] // _CHECKPOINTS, reset_num_timesteps=False).champion)
    agents = {each: NEATAgent("MlpPolicy", env, initial_champion=each) for each in dict.fromkeys(champions)}
    best = max(agents.values(), key=lambda agent: fmean(returns_of(agent, env, _PICKING)))
    last, earlier = (np.array(returns_of(agent, env, _COMPARING)) for agent in (model, best))
    estimate = model._search.shared.champion.estimate
    row = {
        "last": last.mean(),
        "best": earlier.mean(),
        "error": (last - earlier).std(ddof=1) / len(last) ** 0.5,
    }
    row |= {
        "estimate": estimate.mean,
        "estimate_error": estimate.standard_error,
        "episodes": estimate.episodes,
    }
    return row | {
        "last_error": last.std(ddof=1) / len(last) ** 0.5,
        "connections": model.champion.n_connections,
    }


def report(rows: list[Row]) -> str:
    lines = []
    for name, steps in STEPS.items():
        if own := [row for row in rows if row["task"] == name]:
            last, best, errors = (np.array([row[key] for row in own]) for key in ("last", "best", "error"))
            gap = f"{(last - best).mean():.2g} ± {(last - best).std() / max(1, len(own) - 1) ** 0.5:.2g}"
            behind = f"{(last - best < -2 * errors).sum()} of {len(own)}"
            lines.append([name, f"{steps:,}", f"{last.mean():.4g}", f"{best.mean():.4g}", gap, behind])
    shown = [row for row in rows if row["estimate_error"] is not None]
    covered = sum(
        abs(r["estimate"] - r["last"]) <= 2 * np.hypot(r["estimate_error"], r["last_error"]) for r in shown
    )
    table = markdown(["Steps", "Last", "Best on the way", "Last less best", "Seeds clearly behind"], lines)
    return f"{table}\nEstimates within two standard errors of the score: {covered} of {len(shown)}"


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(STEPS)))
@click.option("--seeds", default=10)
def main(names: tuple[str, ...], seeds: int) -> None:
    warnings.simplefilter("ignore")
    for seed, name in itertools.product(range(seeds), names or STEPS):
        if not any((row["task"], row["seed"]) == (name, seed) for row in read_rows(RUNS)):
            append_row(RUNS, {"task": name, "seed": seed} | run(name, seed))
    click.echo(report(read_rows(RUNS)))


if __name__ == "__main__":
    main()
