"""Dict and Tuple actions, and policies that are distributions."""

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete, Tuple
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from agent.toys import saved, score
from export.models import random_model
from neat_rl_agent import NEATAgent
from neat_rl_agent.drawing.formulas import formulas
from neat_rl_agent.export.names import output_names
from neat_rl_agent.rollout.adapters import as_vec_env, stacked
from neat_rl_agent.spaces.actions import ActionCodec
from workers.inline import InlineLink, linked_by

PAIR = Box(-1, 1, (2,))
MIXED = Dict(push=Box(0, 4, (1,)), gear=Discrete(3, start=1))
SPACES = {
    "mixed": MIXED,
    "discrete": Tuple([Discrete(2), MultiDiscrete([[2, 3]]), MultiBinary(2)]),
    "continuous": Dict(a=PAIR, b=Box(-9, 9, (), np.int32)),
    "nested": Tuple([Dict(x=PAIR, y=Discrete(2)), Tuple([MultiBinary(1), Box(-np.inf, np.inf, (1, 2))])]),
}


class Strict(gymnasium.Env):
    observation_space = PAIR

    def __init__(self, action_space=MIXED):
        self.action_space = action_space

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps = 0
        return self.look(), {}

    def look(self):
        self.seen = self.np_random.uniform(-1, 1, 2).astype(np.float32)
        return self.seen

    def step(self, action):
        assert action in self.action_space
        self.steps, reward = self.steps + 1, self.reward(action)
        return self.look(), reward, False, self.steps == 10, {}

    def reward(self, action):
        return float(self.seen[0])


class Gearbox(Strict):
    """The best return is 0, and a fixed action's is about -12."""

    def reward(self, action):
        gear = 1 if self.seen[0] < 0 else 3
        return -float(action["gear"] != gear) - abs(float(action["push"][0]) - 2 - 1.5 * float(self.seen[1]))


class Rival(Strict):
    """Rock, paper, scissors against one who counters the last move. Only chance avoids -1 a round."""

    observation_space = Box(0, 1, (1,))

    def __init__(self):
        self.action_space, self.last = Discrete(3), 0

    def look(self):
        return np.ones(1, np.float32)

    def reward(self, action):
        repeats, self.last = action == self.last and self.steps > 0, action
        return -float(repeats)


class Watcher(BaseCallback):
    def _on_step(self):
        assert all(action in self.model.action_space for action in self.locals["actions"])
        return True


@pytest.mark.parametrize("kind", SPACES)
def test_actions_are_of_their_space_in_training_and_after_loading(kind):
    space = SPACES[kind]
    model = NEATAgent("MlpPolicy", Strict(space), seed=0, action_scale=2.0).learn(300, Watcher())
    model = NEATAgent.load(saved(model))
    assert model.predict(PAIR.sample())[0] in space
    batch = model.predict(np.zeros((3, 2), np.float32), deterministic=True)[0]
    assert len(batch) == 3
    assert all(action in space for action in batch)


@pytest.mark.parametrize("kind", SPACES)
def test_encoding_undoes_decoding(kind):
    codec, rng = ActionCodec(SPACES[kind], 2.0), np.random.default_rng(0)
    choices = np.hstack(
        [rng.integers(codec.branches, size=(9, len(codec.branches))), np.ones((9, codec.n_continuous))]
    )
    assert codec.encode(codec.values(stacked(codec.decode(choices), codec.space))) == pytest.approx(choices)


def test_vector_environments_and_workers_take_them():
    sync = gymnasium.vector.SyncVectorEnv([Strict] * 2)
    for env in (VecMonitor(DummyVecEnv([Strict] * 2)), gymnasium.vector.VectorWrapper(sync)):
        assert NEATAgent("MlpPolicy", env, seed=0).learn(100, Watcher()).num_timesteps == 100
    with linked_by(InlineLink):
        model = NEATAgent("MlpPolicy", Strict, seed=0, n_workers=2, stochastic=True).learn(100, Watcher())
        model.close()
    assert model.num_timesteps >= 100


def test_the_order_of_a_dict_does_not_change_what_parameters_mean():
    one, other = (Dict(order(MIXED.items())) for order in (list, lambda items: list(items)[::-1]))
    source, model = random_model(Strict(one)), NEATAgent("MlpPolicy", Strict(other))
    model.set_parameters(source.get_parameters())
    assert model.predict(PAIR.high, deterministic=True)[0] == source.predict(PAIR.high, deterministic=True)[0]


def test_mixed_actions_are_learned_shrunk_and_taught():
    model = NEATAgent("MlpPolicy", Gearbox(), seed=0).learn(5000)
    assert score(model, Gearbox()) > -1.5
    assert model.shrink(4000, min_return=-2.5).champion.n_connections < 30
    assert score(model, Gearbox()) > -3
    student = NEATAgent("MlpPolicy", Gearbox(), seed=0).shrink(3000, min_return=-4, teacher=model.policy)
    assert score(student, Gearbox()) > -4.5
    interface = model.policy.interface
    lines = formulas(model.champion.network, interface, None, output_names(interface, None))
    assert any(line.startswith("score(gear = 3) =") for line in lines)
    assert any(line.startswith("push[0] = clip(") for line in lines)


def test_what_cannot_work_with_mixed_actions_is_refused():
    with pytest.raises(ValueError, match="both discrete and continuous"):
        NEATAgent("MlpPolicy", Strict(), learning="individual")
    env = Strict()
    env.action_masks = lambda: [True] * 3
    with pytest.raises(ValueError, match="use_masking=False"):
        NEATAgent("MlpPolicy", env).learn(10)


def test_a_stochastic_policy_wins_where_every_fixed_one_loses_and_shrinking_keeps_that():
    model = NEATAgent("MlpPolicy", Rival(), seed=0, stochastic=True).learn(6000)
    for each in (model, NEATAgent.load(saved(model), Rival()).shrink(3000, min_return=-4)):
        assert evaluate_policy(each, as_vec_env(Rival()), 100, deterministic=False)[0] > -4
        assert score(each, Rival()) == -9
    assert model.history.snapshots[-1].fitness == pytest.approx(-3, abs=1)


def test_a_stochastic_policy_becomes_nearly_certain_where_chance_does_not_pay():
    model = NEATAgent("MlpPolicy", Gearbox(), seed=0, stochastic=True).learn(6000)
    assert evaluate_policy(model, as_vec_env(Gearbox()), 20, deterministic=False)[0] > -2
