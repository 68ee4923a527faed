"""`compare`: check the request, do the runs that are missing, gather the results."""

import numbers
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from neat_rl_agent.compare import provenance
from neat_rl_agent.compare.algorithms import Algorithm, check_settings, reason_to_skip, setup_for
from neat_rl_agent.compare.comparison import Comparison
from neat_rl_agent.compare.evaluation import FIRST_SEED, held_out_seeds
from neat_rl_agent.compare.records import Run, Task
from neat_rl_agent.compare.scheduling import Job, run_here, run_in_workers
from neat_rl_agent.compare.store import RunStore
from neat_rl_agent.compare.terminal import ProgressDisplay
from neat_rl_agent.environments import make_env, make_wrapped
from neat_rl_agent.storage.archive import as_checkpoint


def compare(
    envs: str | Iterable[str],
    algorithms: str | Iterable[str | type | Algorithm] = ("neat", "ppo", "dqn"),
    *,
    seeds: int | Iterable[int] = 5,
    timesteps: int = 100_000,
    out: str | os.PathLike[str] | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    wrappers: str | Iterable[str] = (),
    threshold: float | Mapping[str, float] | None = None,
    stop_at_threshold: bool = False,
    max_seconds: float | None = None,
    eval_episodes: int = 100,
    jobs: int = 1,
    progress: bool = True,
) -> Comparison:
    """Train each algorithm on each environment with each seed, under the same rules. See docs/compare.md.

    A run that raises is recorded as failed, and the others go on. With several `jobs`, so is one whose
    process dies. An algorithm that cannot take an environment's spaces is skipped.

    :param envs: Gymnasium ids; `module:Id` imports the module first.
    :param algorithms: Names, SB3-style classes, or `Algorithm`s with settings of your own.
    :param seeds: How many (counting from 0), or which.
    :param timesteps: Each run's budget of environment steps.
    :param out: A folder for the report and data. A run that finished there is reused if its environment,
        rules, settings, seed and other libraries' versions are the same. Failed runs are tried again. Those
        of an earlier release of this package are reused too, and marked under `earlier_release`.
    :param env_kwargs: Passed to `gymnasium.make` for every environment. Evaluation cuts episodes that have no
        time limit at 10,000 steps, unless this gives `max_episode_steps`.
    :param wrappers: Each `module:Class` to wrap every environment in, innermost first. The threshold and RL
        Zoo's settings stay those of the bare environment.
    :param threshold: The return that counts as solved, for all environments or by id. By default each
        environment's registered `reward_threshold`.
    :param stop_at_threshold: End a run once it has solved the task. Scores are then screened: five episodes
        are played, then 20, then all, for as long as a one-sided 99% t bound on the mean reaches the
        threshold. That can delay a success but never grant one, and a final score uses every episode.
    :param max_seconds: End a run after this much training time.
    :param eval_episodes: How many held-out episodes make a score. Up to 50 environments are open at once for
        them. They are not played again while a policy takes exactly the actions that it took last time, which
        assumes that the reset seed and the actions determine an episode.
    :param jobs: How many runs go at once, each in its own process.
    :param progress: Report progress on standard error.
    """
    env_ids, entrants, seed_list = _env_ids(envs), _entrants(algorithms), _seed_list(seeds)
    thresholds = _thresholds(threshold, env_ids)
    if jobs < 1:
        raise ValueError(f"jobs must be at least 1, not {jobs}")

    tasks, references, plan = [], {}, []
    runs: dict[Job, Run] = {}
    setups, names = {}, (wrappers,) if isinstance(wrappers, str) else tuple(wrappers)
    for env_id in env_ids:
        with make_wrapped(partial(make_env, env_id), names, **(env_kwargs or {})) as env:
            goal = thresholds.get(env_id, env.spec.reward_threshold if env.spec else None)
            task = Task(
                env_id,
                timesteps,
                env_kwargs or {},
                goal,
                stop_at_threshold,
                max_seconds,
                eval_episodes,
                wrappers=names,
            )
            baselines: Any = getattr(env.unwrapped, "reference_returns", lambda _: {})
            references[env_id] = dict(baselines(list(held_out_seeds(task.eval_episodes))))
            setups[env_id] = {entrant.label: setup_for(entrant, env_id, env) for entrant in entrants}
            reasons = [reason_to_skip(entrant, env) for entrant in entrants]
        tasks.append(task)
        # Algorithms take turns, so that a machine whose speed drifts treats them alike.
        for seed in seed_list:
            for entrant, reason in zip(entrants, reasons, strict=True):
                job = Job(task, entrant, setups[env_id][entrant.label], seed)
                plan.append(job)
                if reason:
                    runs[job] = Run(env_id, entrant.label, seed, "skipped", reason, job.setup.tuning)

    versions = provenance.versions()
    store = None if out is None else RunStore(Path(out, "runs"), versions)
    runs |= _run([job for job in plan if job not in runs], store, jobs, progress)
    comparison = Comparison(
        tasks, [runs[job] for job in plan], setups, references, versions, provenance.machine(), jobs
    )
    if out is not None:
        comparison.save(out)
    return comparison


def _run(jobs: Sequence[Job], store: RunStore | None, n_workers: int, progress: bool) -> dict[Job, Run]:
    runs = {job: run for job in jobs if store and (run := store.load(job))}
    missing = [job for job in jobs if job not in runs]
    with ProgressDisplay(len(jobs), len(runs), progress) as display:
        tell = display.working_on
        outcomes = run_here(missing, tell) if n_workers == 1 else run_in_workers(missing, n_workers, tell)
        with closing(outcomes):
            for job, (run, traceback) in outcomes:
                if store:
                    with as_checkpoint():
                        store.save(job, run, traceback)
                runs[job] = run
                display.ended(run)
    return runs


def _env_ids(envs: str | Iterable[str]) -> list[str]:
    env_ids = list(envs) if isinstance(envs, Iterable) and not isinstance(envs, str) else [envs]
    for env_id in env_ids:
        if not isinstance(env_id, str):
            raise ValueError(
                f"each run makes its own environment, so give a registered id, not {env_id!r}; "
                "see gymnasium.register"
            )
    _require_distinct(env_ids, "environment")
    return env_ids


def _entrants(algorithms: str | Iterable[str | type | Algorithm]) -> list[Algorithm]:
    if isinstance(algorithms, str):
        algorithms = [name for name in algorithms.split(",") if name.strip()]
    given = algorithms if isinstance(algorithms, Iterable) else [algorithms]
    entrants = [each if isinstance(each, Algorithm) else Algorithm(each) for each in given]
    _require_distinct([entrant.label for entrant in entrants], "algorithm")
    for entrant in entrants:
        check_settings(entrant)
    return entrants


def _seed_list(seeds: int | Iterable[int]) -> list[int]:
    if isinstance(seeds, numbers.Integral):
        seeds = range(min(int(seeds), FIRST_SEED + 1))
    if not isinstance(seeds, Iterable):
        raise ValueError(f"seeds is a count or a list of whole numbers, not {seeds!r}")
    seed_list = list(seeds)
    for seed in seed_list:
        if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < FIRST_SEED:
            raise ValueError(
                f"seeds are whole numbers from 0 to {FIRST_SEED - 1}, below the held-out ones, not {seed!r}"
            )
    _require_distinct(seed_list, "seed")
    return [int(seed) for seed in seed_list]


def _thresholds(threshold: float | Mapping[str, float] | None, env_ids: list[str]) -> Mapping[str, float]:
    if not isinstance(threshold, Mapping):
        return {} if threshold is None else dict.fromkeys(env_ids, threshold)
    for env_id in threshold:
        if env_id not in env_ids:
            raise ValueError(f"there is a threshold for {env_id}, which is not among {', '.join(env_ids)}")
    return threshold


def _require_distinct(items: Sequence[object], noun: str) -> None:
    if not items:
        raise ValueError(f"give at least one {noun}")
    item, count = Counter(items).most_common(1)[0]
    if count > 1:
        raise ValueError(f"the {noun} {item} is given {count} times")
