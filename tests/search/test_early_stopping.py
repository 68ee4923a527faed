"""Episodes that evolution cuts short."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neat_rl_agent.episodes import Episode
from neat_rl_agent.evolution.early_stopping import PartialEpisode, estimate_behind, threshold_behind

rewards = st.lists(st.floats(-100, 100), min_size=1, max_size=60).map(np.array)


def cut_after(rewards):
    return Episode(np.zeros((len(rewards) + 1, 1)), np.zeros((len(rewards), 1)), rewards, False, True)


@given(rewards)
def test_an_episode_that_keeps_up_with_the_leader_is_never_abandoned(rewards):
    leader = rewards.cumsum()
    assert (leader >= threshold_behind(leader)[: len(leader)]).all()


def test_abandoned_episodes_rank_below_the_leader_and_by_how_long_they_kept_up():
    leader = np.ones(100).cumsum()
    early, late = (cut_after(np.r_[np.ones(steps), np.zeros(20)]) for steps in (10, 60))
    assert estimate_behind(leader, early) < estimate_behind(leader, late) < leader[-1]


def test_a_partial_episode_goes_on_only_at_a_record_pace_and_estimates_the_rest():
    partial_episode = PartialEpisode(full_length=1000, record=500.0)
    stop_below = partial_episode.stop_below(np.array([np.nan]))
    assert (np.full(1000, 0.6).cumsum() >= stop_below).all()
    assert np.argmax(np.full(1000, 0.4).cumsum() < stop_below) == 250
    assert partial_episode.estimate(cut_after(np.full(251, 0.4))) == pytest.approx(400)
