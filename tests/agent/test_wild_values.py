"""Whatever finite numbers an environment gives, what `save` writes can be loaded."""

from contextlib import suppress

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.toys import agent, same_champion, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.rollout import NotFiniteError


class Wild(gymnasium.Env):
    """For a stretch of steps, multiplies its observations and rewards by those factors."""

    observation_space = spaces.Box(-np.inf, np.inf, (2,), np.float64)

    def __init__(self, is_continuous, first, length, factors):
        self.action_space = spaces.Box(-1, 1, (1,)) if is_continuous else spaces.Discrete(2)
        self.stretch, self.factors, self.total = range(first, first + length), factors, 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.steps, self.state = 0, self.np_random.uniform(-1, 1, 2)
        return self.state, {}

    def step(self, action):
        reward = -abs(float(np.sum(action)) - self.state[0]) / 2
        self.steps, self.total, self.state = self.steps + 1, self.total + 1, self.np_random.uniform(-1, 1, 2)
        seen, paid = self.factors if self.total in self.stretch else (1, 1)
        return self.state * seen, reward * paid, False, self.steps == 12, {}


FACTORS = st.sampled_from([1.0, 0.0, 5e-324, 1e-200, 1e-30, 1e9, -1e38, 1e39, 1e180, -1e300, 1.7e308])
MODES = [{}, {"recurrent": True}, {"max_connections": 20}, {"learning": "individual"}, {"preset": "paper"}]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.booleans(),
    st.integers(1, 600),
    st.sampled_from([1, 12, 40, 1000]),
    st.tuples(FACTORS, FACTORS),
    st.sampled_from(MODES),
)
def test_a_model_that_met_wild_numbers_is_saved_and_goes_on(is_continuous, first, length, factors, mode):
    env = Wild(is_continuous, first, length, factors)
    model = NEATAgent("MlpPolicy", env, seed=first, population_size=6, **mode)
    with suppress(NotFiniteError):  # A return may overflow, which is the environment's fault.
        model.learn(800)
    loaded = NEATAgent.load(saved(model, include=["replay_buffer"]), Wild(is_continuous, 0, 0, factors))
    assert same_champion(loaded, model)
    assert np.isfinite(loaded.learn(100).predict(np.ones(2), deterministic=True)[0]).all()


def test_a_model_that_could_not_be_loaded_does_not_replace_a_good_file(tmp_path):
    model, path = agent().learn(300), tmp_path / "model.zip"
    model.save(path)
    good = path.read_bytes()
    model.champion.weights[0] = np.nan
    with pytest.raises(ValueError, match=r"model\.zip was not written.*not finite"):
        model.save(path)
    assert path.read_bytes() == good
