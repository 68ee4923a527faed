"""Each format carries the encoder, and acts as `predict` does."""

import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete
from numpy.testing import assert_allclose

from export.test_formats import RUNNERS, played, run_onnx
from neat_rl_agent import NEATAgent
from neat_rl_agent.export import c_program
from neat_rl_agent.export.simulation import Simulation
from pictures.toys import Spot, random_model

TORQUES = Box(-1, 1, (3,))
# In the order of the C function's observation: other parts first, and then pictures by name.
PARTS = [("z", Discrete(3)), ("codes", Box(-1, 3, (2, 5, 6), np.int8)), ("flags", Box(0, 1, (4, 4), bool))]
SPACES = {"pixels": Box(0, 255, (2, 14, 45, 2), np.uint8), "parts": Dict(PARTS)}


def run_simulation(model, episodes, folder):
    return played(Simulation(c_program(model, "float32")), episodes)


@pytest.mark.parametrize("run", [*RUNNERS, run_simulation])
@pytest.mark.parametrize("name", SPACES)
def test_it_acts_as_predict_does(name, run, tmp_path):
    model = random_model(SPACES[name], TORQUES, kept=0.05)
    assert all(encoder.n_features < 64 for encoder in model.policy.network.encoders)
    observations = [SPACES[name].sample() for _ in range(3)]
    expected = np.array([model.predict(each, deterministic=True)[0] for each in observations])
    assert np.ptp(expected, axis=0).max() > 1e-3
    assert_allclose(run(model, [observations], tmp_path), expected, atol=1e-5)


def test_an_untrained_model_is_exported_too(tmp_path):
    model, picture = NEATAgent("CnnPolicy", Spot(), seed=0), Spot().reset(seed=0)[0]
    assert run_onnx(model, [[picture]], tmp_path) == model.predict(picture, deterministic=True)[0]
    with pytest.raises(ValueError, match="use float32"):
        model.export(tmp_path / "policy.c", "int16")
