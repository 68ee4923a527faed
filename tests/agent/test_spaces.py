import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3.common.evaluation import evaluate_policy

from agent.toys import Sampler, agent, check_action, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.adapters import stacked
from neat_rl_agent.spaces.actions import ActionCodec
from neat_rl_agent.spaces.codecs import ObservationCodec

VECTOR = spaces.Box(-1, 1, (3,))
OBSERVATIONS = {
    "unbounded": spaces.Box(-np.inf, np.inf, (2,), np.float64),
    "scalar": spaces.Box(0, 1, ()),
    "matrix": spaces.Box(-5, 5, (2, 3), np.int16),
    "small grid": spaces.Box(0, 255, (3, 3, 3), np.uint8),
    "discrete": spaces.Discrete(4, start=-2),
    "multi-discrete": spaces.MultiDiscrete([[2, 3], [4, 2]], start=[[1, -1], [0, 5]]),
    "multi-binary": spaces.MultiBinary([2, 2]),
    "dict": spaces.Dict([("z", VECTOR), ("a", spaces.Discrete(3, start=1))]),
    "tuple": spaces.Tuple([spaces.Discrete(3), VECTOR]),
    "nested": spaces.Dict(
        a=spaces.Tuple([VECTOR, spaces.Dict(b=spaces.MultiBinary(2))]), c=spaces.Discrete(2)
    ),
}
ACTIONS = {
    "discrete": spaces.Discrete(3, start=5),
    "one option": spaces.Discrete(1),
    "multi-discrete": spaces.MultiDiscrete([[2, 3], [4, 2]], np.int32, start=[[1, -1], [0, 5]]),
    "multi-binary": spaces.MultiBinary([2, 2]),
    "lopsided": spaces.Box(np.array([0.1, -7.3, 2]), np.array([0.3, 1e6, 2]), dtype=np.float64),
    "matrix": spaces.Box(-0.4, 0.4, (2, 2)),
    "scalar": spaces.Box(0, 1, ()),
    "integers": spaces.Box(-3, 4, (2,), np.int8),
}


def train_and_check(observation_space, action_space, **keywords):
    model = agent(Sampler(observation_space, action_space), **keywords)
    observation_space.seed(0)
    batch = [observation_space.sample() for _ in range(6)]
    check_action(model.predict(batch[0])[0], action_space)
    model.learn(250, callback=lambda names, _: len(names["actions"]) == 1)
    assert model.num_timesteps == 250
    loaded = NEATAgent.load(saved(model))
    assert (loaded.observation_space, loaded.action_space) == (observation_space, action_space)
    together, _ = loaded.predict(stacked(batch, observation_space), deterministic=True)
    for observation, action in zip(batch, together, strict=True):
        np.testing.assert_array_equal(model.predict(observation, deterministic=True)[0], action)
        check_action(model.predict(observation)[0], action_space)
    assert np.isfinite(evaluate_policy(model, model.get_env(), 2)[0])


@pytest.mark.parametrize("name", OBSERVATIONS)
@pytest.mark.parametrize("recurrent", [False, True])
def test_every_kind_of_observation(name, recurrent):
    train_and_check(OBSERVATIONS[name], spaces.Box(-2, 2, (2,)), recurrent=recurrent)


@pytest.mark.parametrize("name", ACTIONS)
@pytest.mark.parametrize("learning", ["shared", "individual"])
def test_every_kind_of_action(name, learning):
    train_and_check(VECTOR, ACTIONS[name], learning=learning)


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_inputs_are_those_of_gymnasium_flatten(name):
    space = OBSERVATIONS[name]
    space.seed(1)
    batch, codec = [space.sample() for _ in range(5)], ObservationCodec(space)
    rows = np.full((5, codec.size), np.nan)
    codec.write(stacked(batch, space), rows)
    np.testing.assert_array_equal(rows, [spaces.flatten(space, each) for each in batch])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=2).map(sorted),
    st.floats(-1, 1),
    st.sampled_from([np.float32, np.float64]),
)
def test_continuous_actions_never_leave_their_bounds(bounds, choice, dtype):
    low, high = (np.array([bound], dtype) for bound in bounds)
    for space in (spaces.Box(low, high, dtype=dtype), spaces.Box(-abs(high), abs(high), dtype=dtype)):
        check_action(ActionCodec(space).decode(np.array([choice])), space)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (Sampler(spaces.Box(0, 1, (20_000,)), VECTOR), "20,000 inputs.*ObservationWrapper"),
        (Sampler(spaces.Discrete(10**12), VECTOR), "inputs"),
        (Sampler(VECTOR, spaces.Discrete(10**12)), "outputs.*MultiDiscrete"),
        (Sampler(VECTOR, spaces.MultiBinary(10**12)), "outputs"),
        (Sampler(spaces.Box(0, 1, (2000,)), spaces.Discrete(200)), "connections"),
        (Sampler(spaces.Text(5), VECTOR), "Text observations"),
        (Sampler(spaces.Box(-1, 1, (2,)), spaces.Dict(say=spaces.Text(3))), "Text actions"),
    ],
)
def test_unsupported_spaces_are_refused_with_advice(env, message):
    with pytest.raises(ValueError, match=message):
        agent(env)


def test_predict_names_what_is_wrong_with_an_observation():
    model = agent()
    for observation, message in [
        (np.zeros(5), r"shape \(5,\); expected \(4,\)"),
        (gymnasium.make("CartPole-v1").reset(seed=0), "pass the observation alone"),
        (np.full(4, np.nan), "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(observation)
    with pytest.raises(ValueError, match="outside its space"):
        agent("FrozenLake-v1").predict(16)


def test_only_a_stochastic_prediction_varies():
    model, batch = agent(), np.ones((500, 4))
    assert len(set(model.predict(batch, deterministic=True)[0])) == 1
    assert len(set(model.predict(batch)[0])) == 2


def test_memory_is_carried_in_the_state_and_cleared_by_episode_start():
    model = agent(Sampler(VECTOR, spaces.Box(-1, 1, (8,))), recurrent=True, initial_weight_sigma=0.1)
    first, second = np.random.default_rng(0).uniform(-1, 1, (2, 2, 3))
    _, state = model.predict(first, deterministic=True)
    fresh, _ = model.predict(second, deterministic=True)
    later, _ = model.predict(second, state, np.array([True, False]), deterministic=True)
    np.testing.assert_array_equal(later[0], fresh[0])
    assert not np.allclose(later[1], fresh[1])
