"""How the default loop spends steps: shares among the parts, and episodes cut short."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neat_rl_agent.episodes import Episode
from neat_rl_agent.search.budget import Budget
from neat_rl_agent.search.pacing import PartialEpisode, estimate_behind, floor_behind
from neat_rl_agent.search.shared_state import CMA, LEARNING, LINEAR_CMA, NEAT
from neat_rl_agent.settings import Settings

EPISODE_LENGTHS = {NEAT: 7, CMA: 200, LINEAR_CMA: 31, LEARNING: 90}
rewards = st.lists(st.floats(-100, 100), min_size=1, max_size=60).map(np.array)


def spend(budget, parts, turns=3000):
    spent = Counter()
    for _ in range(turns):
        part = budget.order(parts, urgent=False)[0]
        spent[part] += EPISODE_LENGTHS[part]
        budget.charge(part, EPISODE_LENGTHS[part], 10**9, Settings())
    return {part: steps / spent.total() for part, steps in spent.items()}


def cut_after(rewards):
    return Episode(np.zeros((len(rewards) + 1, 1)), np.zeros((len(rewards), 1)), rewards, False, True)


@pytest.mark.parametrize("leader", [LINEAR_CMA, LEARNING])
def test_steps_follow_the_shares_whatever_the_episodes_lengths(leader):
    budget = Budget(leader=leader)
    shares = {part: budget.share(part, Settings()) for part in EPISODE_LENGTHS}
    spent = spend(budget, list(shares))
    assert spent == pytest.approx({p: share / sum(shares.values()) for p, share in shares.items()}, abs=0.01)
    assert max(spent, key=spent.get) == leader


def test_a_part_that_wins_gets_more_steps():
    winner = Budget()
    winner.reward(NEAT)
    assert spend(winner, list(EPISODE_LENGTHS))[NEAT] > 2 * spend(Budget(), list(EPISODE_LENGTHS))[NEAT]


def test_an_idle_part_cannot_save_up_its_turns():
    budget = Budget()
    spend(budget, [LINEAR_CMA, LEARNING])
    budget.idle(CMA)
    assert spend(budget, [LINEAR_CMA, LEARNING, CMA], 100)[CMA] < 0.2


@given(rewards)
def test_an_episode_that_keeps_up_with_the_leader_is_never_abandoned(rewards):
    leader = rewards.cumsum()
    assert (leader >= floor_behind(leader)[: len(leader)]).all()


def test_abandoned_episodes_rank_below_the_leader_and_by_how_long_they_kept_up():
    leader = np.ones(100).cumsum()
    early, late = (cut_after(np.r_[np.ones(steps), np.zeros(20)]) for steps in (10, 60))
    assert estimate_behind(leader, early) < estimate_behind(leader, late) < leader[-1]


def test_a_partial_episode_goes_on_only_at_a_record_pace_and_estimates_the_rest():
    partial_episode = PartialEpisode(full_length=1000, record=500.0)
    floor = partial_episode.floor(np.array([np.nan]))
    assert (np.full(1000, 0.6).cumsum() >= floor).all()
    assert np.argmax(np.full(1000, 0.4).cumsum() < floor) == 250
    assert partial_episode.estimate(cut_after(np.full(251, 0.4))) == pytest.approx(400)
