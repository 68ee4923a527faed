"""`shrink`, `front` and `select`, and `neat-rl shrink` and `show`."""

import copy
import runpy
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner
from gymnasium import spaces
from gymnasium.wrappers import TransformReward
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agent.toys import Masked, record_episodes, same_champion, saved
from export.models import Sampler, random_model
from export.test_formats import RUNNERS
from memory.tasks import Recall, flagged
from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main
from neat_rl_agent.drawing.formulas import formulas, ignored_inputs
from neat_rl_agent.environments import make_env
from neat_rl_agent.shrinking import prune_and_regrow
from neat_rl_agent.shrinking.circuit import Circuit
from shrinking.toys import Compare, Expert, score, student
from workers.inline import InlineLink, linked_by

STEPS = 1500


@pytest.fixture(autouse=True, scope="module")
def little_surgery():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (("_MOST_NETWORKS", 20), ("_GENERATIONS", 2), ("_FIRST_WIDTH", 4)):
            patch.setattr(prune_and_regrow, name, value)
        yield


@pytest.fixture(scope="module")
def large():
    return student(learning="none", neat=False, fixed_hidden_nodes=3, population_size=6).learn(3000)


@pytest.fixture
def model(large):
    return NEATAgent.load(saved(large), Compare, neat=True)


@pytest.fixture(scope="module")
def shrunk(large):
    return NEATAgent.load(saved(large), Compare, neat=True).shrink(3 * STEPS, min_return=8.5)


def test_it_finds_the_two_connections_that_the_task_needs(shrunk):
    assert shrunk.champion.n_connections == 2
    assert score(shrunk, Compare()) >= 8.5
    assert shrunk.num_timesteps == 3000 + 3 * STEPS
    assert shrunk.history.crownings[-1].part == "shrinking"


def test_the_front_is_saved_and_gives_the_former_champion_back(large, shrunk):
    loaded = NEATAgent.load(saved(shrunk))
    assert repr(loaded.front) == repr(shrunk.front)
    sizes = [entry.n_connections for entry in loaded.front]
    assert sizes == sorted(set(sizes))
    assert same_champion(loaded.select(large.champion.n_connections), large)
    assert loaded.select(loaded.front[0]).champion.n_connections == sizes[0]
    with pytest.raises(ValueError, match="smallest network"):
        loaded.select(0)


@pytest.mark.filterwarnings("ignore:The champion stays")
def test_a_brief_second_run_keeps_the_measurements_of_the_first(shrunk):
    def of_champion(model):
        return next(repr(entry) for entry in model.front if entry.n_connections == 2)

    assert of_champion(copy.deepcopy(shrunk).shrink(100, min_return=8.5)) == of_champion(shrunk)


def test_the_front_of_another_task_is_dropped():
    file = saved(student().shrink(2000, teacher=Expert()))
    poorer = DummyVecEnv([lambda: TransformReward(Compare(), lambda reward: reward - 5)] * 3)
    front = NEATAgent.load(file, poorer).shrink(2000, -45, teacher=Expert()).front
    assert front and all(entry.mean_return <= -40 for entry in front)


def test_a_shrunk_model_learns_on(shrunk):
    assert score(copy.deepcopy(shrunk).learn(500), Compare()) >= 8.5


def test_by_default_the_return_stays_within_the_tolerance(model):
    before, size = score(model, Compare()), model.champion.n_connections
    assert model.shrink(STEPS, tolerance=0.1).champion.n_connections < size
    assert score(model, Compare()) >= 0.9 * before


@pytest.mark.parametrize(("steps", "reason"), [(400, "Even its own is only"), (5, "steps ran out")])
def test_if_nothing_qualifies_the_champion_stays_and_the_user_is_told(model, steps, reason):
    champion = model.champion
    with pytest.warns(UserWarning, match=reason):
        model.shrink(steps, min_return=11)
    assert model.champion is champion


@pytest.mark.parametrize("keywords", [{"min_return": np.nan}, {"tolerance": 5}, {"min_return": "high"}])
def test_a_bad_goal_is_named(model, keywords):
    with pytest.raises((ValueError, TypeError), match=next(iter(keywords))):
        model.shrink(100, **keywords)


def test_an_untrained_agent_has_nothing_to_shrink():
    with pytest.raises(ValueError, match="nothing to shrink"):
        student().shrink(100)


class InterruptOnceSmaller(BaseCallback):
    def _on_step(self):
        if self.model.history.crownings[-1].part == "shrinking":
            self.checkpoint = saved(self.model)
            raise KeyboardInterrupt
        return True


def test_ctrl_c_and_checkpoints_keep_what_was_found(model, large):
    callback = InterruptOnceSmaller()
    with pytest.raises(KeyboardInterrupt):
        model.shrink(2 * STEPS, min_return=8, callback=callback)
    for each in (model, NEATAgent.load(callback.checkpoint, Compare)):
        assert each.champion.n_connections < each.front[-1].n_connections == large.champion.n_connections
        assert each.learn(50).num_timesteps == 50


@pytest.mark.parametrize("continuous", [False, True])
def test_a_teacher_becomes_a_tiny_exported_policy(continuous, tmp_path):
    model = student(Compare(continuous)).shrink(2 * STEPS, tolerance=0.15, teacher=Expert(continuous))
    assert model.champion.n_connections <= 4
    assert score(model, Compare(continuous)) >= 8.5
    model.export(tmp_path / "tiny.py")
    observation = np.float32([0.5, 0, -0.3, 0])
    action = runpy.run_path(str(tmp_path / "tiny.py"))["Policy"]().act(observation)
    assert np.allclose(action, model.predict(observation, deterministic=True)[0])


def test_workers_play_the_students_and_the_seed_decides_the_result():
    with linked_by(InlineLink):
        models = [student(n_workers=2).shrink(STEPS, 8, teacher=Expert()) for _ in range(2)]
        for model in models:
            model.close()
    assert same_champion(*models)
    assert score(models[0], Compare()) >= 8


@pytest.mark.filterwarnings("ignore:The .*champion")
@pytest.mark.parametrize("shares_env", [True, False])
def test_a_teacher_sees_the_observations_of_its_vec_normalize(shares_env, monkeypatch):
    def make():
        env = Compare()
        env.action_space = spaces.Discrete(3)
        return env

    venv = VecNormalize(DummyVecEnv([make]))
    venv.obs_rms.mean, venv.obs_rms.var = np.array([0.5, -0.5, 0.2, 0]), np.array([0.01, 1, 4, 0.1])
    teacher, told = PPO("MlpPolicy", venv, seed=0, device="cpu"), record_episodes(monkeypatch)
    student(venv if shares_env else make).shrink(30, teacher=teacher)
    assert venv.training and venv.obs_rms.mean[0] == 0.5
    inputs = np.concatenate([episode.inputs[:-1] for request, episode in told if request.external_policy])
    actions = np.concatenate([episode.actions[:, 0] for request, episode in told if request.external_policy])
    assert np.array_equal(actions, teacher.predict(venv.normalize_obs(inputs), deterministic=True)[0])
    assert not np.array_equal(actions, teacher.predict(inputs, deterministic=True)[0])


class Says:
    def __init__(self, answer):
        self.predict = lambda observation: answer(observation)


@pytest.mark.parametrize(
    ("teacher", "message"),
    [
        (Expert(continuous=True), "action space"),
        (Says(lambda rows: (rows @ np.ones(7), None)), "does not fit"),
        (Says(lambda rows: (rows, None)), "actions have shape"),
        (Says(lambda rows: (np.zeros(len(rows)), None)), "outside Discrete"),
        (Says(lambda rows: np.ones(len(rows))), "a pair"),
        ("ppo.zip", "predict method"),
    ],
)
def test_a_teacher_that_does_not_fit_gets_a_clear_error(teacher, message):
    with pytest.raises((ValueError, TypeError), match=message):
        student().shrink(100, teacher=teacher)


@pytest.mark.filterwarnings("ignore:The .*champion")
def test_a_teacher_gets_its_state_back_and_the_masks(monkeypatch):
    class Counts:
        def predict(self, observation, state=None, episode_start=None, action_masks=None):
            step = 0 if episode_start[0] else state + 1
            allowed = [0] if action_masks is None else np.flatnonzero(action_masks[0])
            return np.array([allowed[step % len(allowed)]]), step

    told = record_episodes(monkeypatch)
    assert student(Masked).shrink(400, teacher=Counts()).front
    episode = next(episode for request, episode in told if request.external_policy)
    allowed = [np.flatnonzero(mask) for mask in episode.masks[:-1]]
    assert episode.actions[:, 0].tolist() == [each[step % len(each)] for step, each in enumerate(allowed)]


@pytest.mark.parametrize(
    ("env", "settings"),
    [
        (partial(Sampler, spaces.Box(-1, 1, (2,)), spaces.MultiDiscrete([2, 3])), {"recurrent": True}),
        (partial(Sampler, spaces.Discrete(3), spaces.Box(-1, 1, (2,))), {"learning": "individual"}),
        (lambda: make_env("ReadingAfterstates-v0"), {"max_episode_steps": 10, "learning": "individual"}),
    ],
)
def test_every_kind_of_genome_shrinks(env, settings):
    model = random_model(env(), **settings)
    size = model.champion.n_connections
    assert NEATAgent.load(saved(model.shrink(400, min_return=-1e6))).champion.n_connections < size


@pytest.mark.parametrize("run", RUNNERS)
def test_an_output_without_connections_is_exported(shrunk, run, tmp_path):
    model = copy.deepcopy(shrunk)
    model.set_parameters(
        Circuit(np.float32([[0, 0, 0, 0, 0], [1, 0, -1, 0, 0]]), 4).genome(model.champion.scaling)
    )
    episodes = np.random.default_rng(0).uniform(-1, 1, (2, 6, 4)).astype(np.float32)
    expected = model.predict(episodes.reshape(-1, 4), deterministic=True)[0]
    assert np.array_equal(run(model, episodes, tmp_path), expected)


def test_the_formulas_compute_the_action():
    torques = spaces.Box(np.float32([-20, 0.5]), np.float32([20, 7]))
    model = random_model(Sampler(spaces.Box(-1, 1, (3,)), torques), changes=12)
    lines = formulas(model.champion.network, model.policy.interface, ["x", "y", "z"], ["u", "v"])
    for observation in np.random.default_rng(0).uniform(-0.3, 0.3, (10, 3)).astype(np.float32):
        names = {"tanh": np.tanh, "clip": np.clip} | dict(zip("xyz", observation.tolist(), strict=True))
        exec("\n".join(lines), names)
        assert np.allclose(
            [names["u"], names["v"]], model.predict(observation, deterministic=True)[0], atol=0.05
        )


def test_the_ignored_inputs_are_named(shrunk):
    names = list(Compare.observation_names)
    assert ignored_inputs(shrunk.champion.network, shrunk.policy.interface, names) == ["noise", "hiss"]


def test_a_task_of_memory_keeps_one_cell_which_the_formulas_explain():
    model = NEATAgent("MlpLstmPolicy", Recall(flagged), seed=0).learn(3000).shrink(1500, min_return=0.8)
    assert model.champion.n_connections == 4
    assert score(model, Recall(flagged)) == 1
    described = model.champion.network, model.policy.interface, ["sign", "flag", "x", "y", "z"]
    assert ignored_inputs(*described) == ["x", "y", "z"]
    assert (
        "c1 starts at 0, and is set to sign at each step at which flag" in formulas(*described, ["a", "b"])[2]
    )


def test_cma_es_takes_a_small_network_beyond_a_teacher_that_falls_short():
    class Timid(Expert):
        def predict(self, observation, state=None):
            return 2 + 0.5 * (super().predict(observation)[0] - 2), None

    model = student(Compare(continuous=True)).shrink(8000, min_return=8, teacher=Timid(continuous=True))
    assert score(model, Compare(continuous=True)) >= 8  # The teacher's is 6.7.


def test_the_commands_shrink_show_and_select(tmp_path, monkeypatch):
    def command(line, exit_code=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return result.output

    monkeypatch.chdir(tmp_path)
    model = NEATAgent("MlpPolicy", "CartPole-v1", seed=0, learning="none", max_episode_steps=30).learn(600)
    model.save("pole")
    assert "not been shrunk" in command("shrink pole --select 3", 1)
    assert "<- champion" in command("shrink pole --steps 2500 --min-return 20 -o tiny -q --eval-episodes 2")
    assert "--force" in command("shrink pole -o tiny", 1)
    shown = command("show tiny --only front --inputs x,speed,angle,spin --outputs left,right")
    assert "score(left) = " in shown and "Ignores:" in shown and (tmp_path / "tiny.png").exists()
    command("shrink tiny --select 1000")
    assert same_champion(NEATAgent.load("tiny"), model)


@pytest.mark.filterwarnings("ignore:The untrained champion", "ignore:The champion stays")
@pytest.mark.parametrize("recurrent", [False, True], ids=["from its genome", "by imitation alone"])
def test_a_student_is_never_larger_than_its_teacher(shrunk, recurrent):
    pupil = NEATAgent("MlpPolicy", Compare, seed=0, recurrent=recurrent, memory_cells=0)
    first = pupil.champion
    pupil.shrink(STEPS, teacher=shrunk)
    assert (
        pupil.champion.n_connections <= shrunk.champion.n_connections
        or pupil.champion.weights is first.weights
    )
    assert recurrent or score(pupil, Compare()) >= 8.5
