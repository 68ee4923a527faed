"""What SB3's users do to a model besides training it."""

import copy
import errno
import gc
import os
import pickle
import threading

import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

from agent.toys import Counter, agent, same_champion, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.storage import archive

COPIES = pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
)


@COPIES
def test_a_copy_needs_neither_the_loggers_files_nor_a_named_schedule(duplicate, tmp_path):
    venv = VecFrameStack(VecNormalize(make_vec_env("CartPole-v1", 2)), 2)
    model = agent(venv, learning_rate=lambda left: left / 8)
    model.set_logger(configure(str(tmp_path), ["csv", "stdout"]))
    twin = duplicate(model.learn(200))
    assert same_champion(twin, model) and twin.lr_schedule(0.5) == 1 / 16
    seen = model.get_vec_normalize_env().obs_rms.count
    twin.learn(200)
    assert twin.get_vec_normalize_env().obs_rms.count > seen == model.get_vec_normalize_env().obs_rms.count


@COPIES
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("in_process", [True, False])
def test_an_environment_that_cannot_be_copied_stays_behind_unharmed(duplicate, in_process):
    env = make_vec_env(Counter) if in_process else SubprocVecEnv([Counter], "fork")
    env.lock = threading.Lock()
    model = agent(VecNormalize(env)).learn(100)
    twin, observations = duplicate(model), np.random.default_rng(0).normal(size=(50, 2))
    assert np.array_equal(*(each.predict(observations, deterministic=True)[0] for each in (twin, model)))
    with pytest.raises(ValueError, match="cannot be copied"):
        twin.learn(10)
    del twin
    gc.collect()
    assert model.learn(100).num_timesteps == 100
    env.close()


@COPIES
def test_self_play_copies_in_mid_training_a_model_that_its_environment_holds(duplicate):
    env, pool = Counter(), []
    env.opponent, env.rule = agent(env), lambda: None
    env.opponent.learn(60, lambda names, _: len(pool) > 2 or not pool.append(duplicate(names["self"])))
    assert pool[-1].get_env().get_attr("opponent") == [pool[-1]]
    assert pool[-1].learn(50).num_timesteps == 50 and env.total == 60


@pytest.mark.parametrize("name", ["learning_rate", "lr_schedule"])
def test_an_assigned_rate_is_used_and_saved(name):
    model = agent(learning="individual", cma=False)
    setattr(model, name, 0.2 if name == "learning_rate" else lambda _: 0.2)
    model._setup_lr_schedule()
    assert (
        model.learn(600).history
        == agent(learning="individual", cma=False, learning_rate=0.2).learn(600).history
    )
    assert NEATAgent.load(saved(model)).lr_schedule(0.3) == 0.2
    model.learning_rate = lambda left: left / 8
    assert NEATAgent.load(saved(model)).lr_schedule(0.333) == pytest.approx(0.333 / 8)
    with pytest.raises(ValueError, match="learning_rate must be"):
        model.learning_rate = -1


def test_other_assignments_work_or_say_why_not():
    model, env = agent(Counter()), Counter()
    model.gamma, model.env = 0.5, env
    model.ent_coef = model.population_size = 3
    with pytest.warns(UserWarning) as caught:
        model.learn(10)
    assert [str(each.message).split()[1] for each in caught] == ["population_size", "ent_coef:"]
    assert {each.filename for each in caught} == {__file__}
    assert (env.total, model.settings.gamma) == (10, 0.5)
    with pytest.raises(AttributeError, match="not a torch module"):
        model.policy.optimizer  # noqa: B018


@pytest.mark.filterwarnings("error")
def test_save_leaves_out_what_it_can_and_says_what_it_cannot():
    model = agent(gymnasium.make("Pendulum-v1", g=3.0)).learn(10)
    model.verbose = 2
    bare = NEATAgent.load(saved(model, exclude=["verbose", "env_kwargs", "num_timesteps", "env"]))
    assert (bare.verbose, bare.env_kwargs, bare.num_timesteps, bare.env_id) == (0, {}, 0, "Pendulum-v1")
    assert NEATAgent.load(saved(model, exclude=["verbose"], include=["verbose"])).verbose == 2
    with pytest.warns(UserWarning, match="Cannot exclude policy"):
        assert same_champion(NEATAgent.load(saved(model, exclude=["policy"])), model)
    model.notes = "mine"
    saved(model, exclude=["notes"])
    with pytest.warns(UserWarning, match="Not saving notes"):
        saved(model)


def test_an_unknown_parameter_is_never_passed_over_in_silence():
    model = agent()
    for exact_match in (True, False):
        with pytest.raises(ValueError, match="polcy"):
            model.set_parameters(model.get_parameters() | {"polcy": {}}, exact_match)
    with pytest.raises(RuntimeError, match="wieghts"):
        model.set_parameters({"policy": model.get_parameters()["policy"] | {"wieghts": 0}})
    with pytest.warns(UserWarning, match="wieghts"):
        model.set_parameters({"policy": {"wieghts": 0}}, exact_match=False)


@pytest.mark.parametrize("cause", ["No space", "too large"])
def test_a_checkpoint_that_fails_warns_and_keeps_the_last_good_file(cause, tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    model = agent(Counter())
    model.save(tmp_path / "rl_model_50_steps")
    if cause == "No space":
        monkeypatch.setattr(os, "fsync", no_space)
    else:
        monkeypatch.setattr(archive, "MAX_BYTES", 10)
    with pytest.warns(UserWarning, match=f"checkpoint could not be saved.*{cause}"):
        model.learn(120, CheckpointCallback(50, tmp_path, save_replay_buffer=True))
    with pytest.raises(OSError, match=cause):
        model.save(tmp_path / "final")
    monkeypatch.undo()
    [kept] = tmp_path.iterdir()
    assert (model.num_timesteps, NEATAgent.load(kept).num_timesteps) == (120, 0)


def test_a_save_waits_for_a_reader_that_windows_will_not_replace_under(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, os.replace

    def busy(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    agent().save(tmp_path / "model")
    assert NEATAgent.load(tmp_path / "model").env_id == "CartPole-v1"
