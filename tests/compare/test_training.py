import itertools
from types import SimpleNamespace

import numba
import pytest
import torch

from compare.toys import ENV, Scripted, Toll
from neat_rl_agent.compare import Algorithm, Task, clock
from neat_rl_agent.compare.training import train


@pytest.fixture
def now(monkeypatch):
    """A clock that moves only when a test moves it."""
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: now.seconds))
    return now


@pytest.fixture
def one_second_a_step(now):
    class Slow(Scripted):
        def advance(self):
            super().advance()
            now.seconds += 1

        def predict(self, *args, **kwargs):
            now.seconds += 1_000
            return super().predict(*args, **kwargs)

    return Algorithm(Slow)


def test_scores_come_each_time_the_steps_have_grown_by_15_percent():
    run = train(Algorithm(Scripted), Task(ENV, 2_000, threshold=4), seed=0)
    steps = [point.steps for point in run.curve]
    assert (steps[0], steps[-1], run.reason) == (256, 2_000, "timesteps")
    assert all(0 <= after - 1.15 * before < 1 for before, after in itertools.pairwise(steps[:-1]))
    assert run.steps_to_threshold == min(count for count in steps if count >= 1_000)
    assert {point.episodes for point in run.curve} == {100}


def test_evaluation_is_off_the_clock(one_second_a_step):
    run = train(one_second_a_step, Task(ENV, 2_000, threshold=4, stop_at_threshold=True), seed=0)
    assert (run.reason, run.final_return) == ("threshold", 4)
    assert all(point.seconds == point.steps for point in run.curve)
    assert run.seconds == run.seconds_to_threshold == run.steps < 1_150
    assert [point.episodes for point in run.curve[-2:]] == [5, 100]


def test_a_capped_run_ends_with_a_full_score(one_second_a_step):
    run = train(one_second_a_step, Task(ENV, 2_000, threshold=4, stop_at_threshold=True, max_seconds=500), 0)
    assert (run.reason, run.steps, run.seconds_to_threshold) == ("max_seconds", 501, None)
    assert run.curve[-1].episodes == 100


def test_compiling_is_off_the_clock(now, monkeypatch):
    kernel = numba.njit(lambda: 1)
    compile_kernel = kernel._compiler.compile

    def slowly(*args):
        now.seconds += 20
        return compile_kernel(*args)

    monkeypatch.setattr(kernel._compiler, "compile", slowly)
    stopwatch = clock.TrainingClock()
    with stopwatch.running():
        kernel()
        now.seconds += 1
    now.seconds += 5
    assert (stopwatch.seconds, stopwatch.compile_seconds) == (1, 20)


SMALL = {"policy_kwargs": {"net_arch": [3]}}


@pytest.mark.parametrize(
    ("algorithm", "parameters"),
    [
        (Algorithm("neat"), None),
        (Algorithm("neat-paper"), None),
        (Algorithm("ppo", SMALL | {"n_envs": 4, "n_steps": 64, "n_epochs": 1, "normalize": True}), 14),
        (Algorithm("a2c", SMALL | {"n_envs": 4, "n_steps": 16}), 14),
        (Algorithm("dqn", SMALL | {"train_freq": 32}), 14),
        (Algorithm("ars", {"policy": "LinearPolicy", "n_delta": 20}), 2),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_every_step_is_counted_and_the_budget_holds(algorithm, parameters):
    before, threads = Toll.training_steps, torch.get_num_threads()
    run = train(algorithm, Task(ENV, 300, eval_episodes=3), seed=0)
    assert run.steps == Toll.training_steps - before
    assert 300 <= run.steps <= 304
    assert run.parameters == parameters or (parameters is None and run.hidden_nodes is not None)
    assert torch.get_num_threads() == threads


def test_watching_does_not_change_what_is_learned():
    watched, unwatched = (
        train(Algorithm("neat"), Task("Pendulum-v1", 1_500, eval_episodes=1, curve=curve), seed=3)
        for curve in (True, False)
    )
    assert len(watched.curve) > len(unwatched.curve) == 1
    assert watched.final_return == unwatched.final_return
