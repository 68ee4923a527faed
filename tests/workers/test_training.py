"""Training through the pool, with workers in threads so that mishaps are cheap to stage."""

import gc
import itertools
import threading
import time
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback, CheckpointCallback

from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.workers import dispatcher
from neat_rl_agent.rollout.workers.messages import WorkerLost
from workers.inline import STEPS, InlineLink, agent, linked_by, outcome, undisturbed_outcome
from workers.simulators import Walk, eventually


@pytest.fixture(autouse=True)
def links():
    made = []

    def link(setup):
        made.append(InlineLink(setup))
        return made[-1]

    with linked_by(link):
        yield made


class Recorder(BaseCallback):
    def __init__(self, stop_at=None):
        super().__init__()
        self.seen, self.stop_at = [], stop_at

    def _on_step(self):
        self.seen.append(
            {key: self.locals[key] for key in ("new_obs", "actions", "rewards", "dones", "infos")}
        )
        return self.num_timesteps != self.stop_at


def test_timing_and_lost_workers_do_not_change_the_result():
    episodes = itertools.count()

    class Unreliable(InlineLink):
        def roll_out(self, request):
            number = next(episodes)
            time.sleep(0.003 * (number % 4))
            if number % 25 == 7:
                raise WorkerLost("exited with code 1")
            return super().roll_out(request)

    with linked_by(Unreliable):
        disturbed = outcome(agent().learn(STEPS))
    assert disturbed == undisturbed_outcome()


def test_the_budget_is_exact_and_a_run_in_pieces_is_the_same_run(links):
    model = agent(partial(Walk, delay=0.001))
    for total in (1, 333, STEPS):
        model.learn(total - model.num_timesteps, reset_num_timesteps=False)
        assert model.num_timesteps == total
    assert len(links) == 2
    assert outcome(model) == undisturbed_outcome()


def test_workers_rest_once_learn_returns(links):
    class Endless(Walk):
        def step(self, action):
            observation, reward, terminated, truncated, info = super().step(action)
            return observation, reward, terminated and self.is_first, truncated, info

        def reset(self, **kwargs):
            self.is_first = not hasattr(self, "is_first")
            return super().reset(**kwargs)

    model = agent(partial(Endless, delay=0.001), n_workers=1, max_episode_steps=10**6).learn(1)
    [seat] = model._runner.workers._running[0]._seats
    assert eventually(lambda: seat.patience is None)
    assert links[0].worker._env.steps < 10**6
    model.close()


def test_callbacks_see_the_steps_that_the_environment_gave():
    class Nested(gymnasium.ObservationWrapper):
        def __init__(self):
            super().__init__(Walk())
            self.observation_space = spaces.Dict(at=Walk.observation_space, side=spaces.Discrete(2, start=3))

        def observation(self, state):
            return {"at": state, "side": 3 + int(state[0] > 0)}

    model = agent(Nested, abandon_episodes=False).learn(1000, recorder := Recorder(stop_at=300))
    model.close()
    assert model.num_timesteps == len(recorder.seen) == 300
    assert sum(step["dones"][0] for step in recorder.seen) == len(model.ep_success_buffer) > 5
    for before, step in itertools.pairwise(recorder.seen):
        seen = step["infos"][0]["terminal_observation"] if step["dones"][0] else step["new_obs"]
        place = np.ravel(seen["at"])[0]
        assert place == before["new_obs"]["at"][0, 0] + 0.3 * (step["actions"][0] - 0.5)
        assert step["rewards"][0] == np.float32(-abs(place))
        assert seen["side"] == 3 + (place > 0)


def test_a_checkpoint_from_mid_run_trains_on_with_any_number_of_workers(tmp_path):
    agent().learn(600, CheckpointCallback(500, str(tmp_path))).close()
    for n_workers in (0, 3):
        model = NEATAgent.load(tmp_path / "rl_model_500_steps", Walk, n_workers=n_workers)
        model.learn(300, reset_num_timesteps=False).close()
        assert model.num_timesteps == 800


@pytest.mark.parametrize("env_id", ["ReadingAfterstates-v0", "Pendulum-v1"])
def test_the_papers_preset_trains(env_id):
    model = agent(env_id, preset="paper", population_size=4).learn(1000, Recorder())
    model.close()
    assert model.num_timesteps == 1000 and model.ep_info_buffer


def test_workers_are_kept_until_the_environment_changes(links):
    model = agent(env := Walk()).learn(50).learn(50)
    assert len(links) == 2
    env.delay = 1e-6
    model.learn(50, reset_num_timesteps=False).close()
    assert [link.worker._env.delay for link in links] == [0, 0, 1e-6, 1e-6]


def test_workers_end_with_their_agent():
    before = set(threading.enumerate())
    agent().learn(50)
    gc.collect()
    assert set(threading.enumerate()) <= before


def test_an_episode_that_kills_every_worker_is_an_error():
    class Doomed(InlineLink):
        def roll_out(self, request):
            raise WorkerLost("was ended by signal 11")

    with linked_by(Doomed), pytest.raises(RuntimeError, match=r"3 workers in a row.*seed \d+.*signal 11"):
        agent().learn(100)


def test_workers_that_never_start_are_an_error():
    class Stillborn(InlineLink):
        def start(self):
            raise WorkerLost("exited with code 3")

    with linked_by(Stillborn), pytest.raises(RuntimeError, match=r"failed to start.*code 3"):
        agent().learn(100)


def test_progress_earns_patience_and_silence_uses_it_up(monkeypatch):
    monkeypatch.setattr(dispatcher, "_COMPILE_SECONDS", 0.0)

    class Silent(InlineLink):
        def roll_out(self, request):
            self.killed.wait()
            raise WorkerLost("was killed")

    class Slow(InlineLink):
        def roll_out(self, request):
            for _ in range(60):
                time.sleep(0.01)
                yield 1
            yield from super().roll_out(request)

    with linked_by(Silent), pytest.raises(RuntimeError, match=r"no step in 0.05 s \(worker_timeout\)"):
        agent(n_workers=1, worker_timeout=0.05).learn(100)
    with linked_by(Slow):
        model = agent(n_workers=1, worker_timeout=0.4).learn(1)
    model.close()
    assert model.num_timesteps == 1


def test_a_nan_is_reported_as_it_is_without_workers():
    with pytest.raises(ValueError, match="NaN or infinite reward"):
        agent(lambda: gymnasium.wrappers.TransformReward(Walk(), lambda reward: np.nan)).learn(100)
