"""The second opinion on whether a task has changed."""

import numpy as np
import pytest

from neat_rl_agent.episodes import Episode, Request
from neat_rl_agent.search.task_changes.reference_episodes import ReferenceEpisodes


def episode():
    rng = np.random.default_rng(0)
    return Episode(rng.normal(size=(61, 2)), rng.uniform(-1, 1, (60, 1)), rng.normal(size=60), False)


@pytest.mark.parametrize(
    ("step", "gap", "of_reward", "is_same"),
    [
        (2, 1e-5, False, True),
        (2, 0.05, False, False),
        (30, 0.05, False, True),
        (30, 2, False, False),
        (30, 0.05, True, False),
    ],
)
def test_a_reference_episode_tells_a_simulators_rounding_from_a_change(step, gap, of_reward, is_same):
    references, answers, again = ReferenceEpisodes(), [], episode()
    references.consider(Request(None, 0), episode(), earlier=0)
    (again.rewards if of_reward else again.inputs)[step:] += gap
    references.repeat(answers.append).on_result(again)
    assert answers == [is_same]
