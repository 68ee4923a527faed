"""Which of a teacher's states a student is shown."""

import numpy as np
import pytest

from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.shrinking.imitation import Demonstrations

USUAL = [0.1, 0.0, 0.0, 0.1]


def share_of_rare_state(rare_outputs, usual_outputs=USUAL, stochastic=False):
    """One state in twenty is the rare one. The teacher makes two choices, each of two options."""
    rows = np.array([[1, *rare_outputs]] + [[0, *usual_outputs]] * 19, np.float32)
    shape = Shape(1, np.array([2, 2]), 0, 4, np.ones(1, bool), stochastic=stochastic)
    dataset = Demonstrations(rows, rows[:0]).dataset(shape, Scaling.identity(1), np.random.default_rng(0))
    return dataset.input_rows.mean()


@pytest.mark.parametrize("outputs", [[5, 0, 0, 0.1], [0.1, 0, -5, 0], [np.nan, 0, -5, 0]])
def test_a_rare_state_in_which_a_wrong_choice_is_dear_is_shown_most(outputs):
    assert share_of_rare_state(outputs) > 0.5


def test_a_state_with_nothing_to_choose_is_hardly_shown():
    assert share_of_rare_state([np.nan, 9, -9, np.nan]) < 0.005


@pytest.mark.parametrize(
    "case",
    [
        {"rare_outputs": [7.1, 7, -3, -2.9]},
        {"rare_outputs": [0, 0, 0, 0], "usual_outputs": [0, 0, 0, 0]},
        {"rare_outputs": [5, 0, 0, 5], "stochastic": True},
    ],
    ids=["only gaps count", "no choice matters", "even chances are a policy too"],
)
def test_states_of_equal_weight_are_shown_as_often_as_they_occur(case):
    assert share_of_rare_state(**case) == pytest.approx(0.05, abs=0.015)
