"""How the default loop spends steps: shares among the parts, and episodes cut short."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neat_rl_agent.episodes import Episode
from neat_rl_agent.search.budget import RACE, Budget
from neat_rl_agent.search.pacing import PartialEpisode, estimate_behind, floor_behind
from neat_rl_agent.search.shared_state import CMA, LEARNING, LINEAR_CMA, NEAT
from neat_rl_agent.search.trend import Trend

EPISODE_LENGTHS = {NEAT: 7, CMA: 200, LINEAR_CMA: 31, LEARNING: 90, RACE: 55}
PARTS = dict.fromkeys([NEAT, CMA, LINEAR_CMA, LEARNING], 1.0)
rewards = st.lists(st.floats(-100, 100), min_size=1, max_size=60).map(np.array)


def spend(budget, parts, turns=3000):
    """The share of steps that each part takes, if the shares stay as they are now."""
    spent, shares = Counter(), budget.shares(parts)
    for _ in range(turns):
        part = budget.order(shares, 80)[0]
        spent[part] += EPISODE_LENGTHS[part]
        budget.charge(part, EPISODE_LENGTHS[part], shares)
    return {part: spent[part] / spent.total() for part in shares}


def cut_after(rewards):
    return Episode(np.zeros((len(rewards) + 1, 1)), np.zeros((len(rewards), 1)), rewards, False, True)


def test_steps_follow_the_shares_whatever_the_episodes_lengths():
    assert spend(Budget(), PARTS) == pytest.approx(Budget().shares(PARTS), abs=0.01)


@pytest.mark.parametrize("part", PARTS)
def test_the_part_that_makes_progress_gets_most_steps_and_none_starves(part):
    budget = Budget()
    for other in PARTS:
        budget.charge(other, 100_000, {})
    budget.note_level(part, 10.0, baseline=0.0)
    shares = budget.shares(PARTS)
    assert max(shares, key=shares.get) == part and min(shares.values()) > 0
    assert sum(shares.values()) == pytest.approx(1)


@pytest.mark.parametrize(("leader", "other"), [(LEARNING, LINEAR_CMA), (LINEAR_CMA, LEARNING)])
def test_making_up_ground_far_behind_the_leader_earns_few_steps(leader, other):
    budget = Budget()
    budget.note_level(other, -70.0, baseline=-70.0)
    budget.note_level(leader, 300.0, baseline=-70.0)
    for part in (leader, other):
        budget.charge(part, 20_000, {})
    budget.note_level(other, 40.0, baseline=-70.0)
    budget.note_standing(other, 40.0, rivals_prior=1.0)
    shares = budget.shares({leader: 1.0, other: 1.0})
    assert shares[leader] > 5 * shares[other] > 0


def test_with_many_weights_a_linear_lead_does_not_starve_the_learner():
    budget = Budget()
    budget.note_level(LEARNING, 50.0, baseline=50.0)
    budget.note_level(LINEAR_CMA, 1000.0, baseline=50.0)
    budget.note_standing(LEARNING, 50.0, rivals_prior=0.25)
    shares = budget.shares({LEARNING: 1.0, LINEAR_CMA: 0.25})
    assert budget.standing_of(LEARNING) == 0.75
    assert shares[LEARNING] >= 2.99 * shares[LINEAR_CMA]


@pytest.mark.parametrize(("slope", "least", "most"), [(0.0, 0.05, 0.3), (0.02, 0.9, 1.0), (-0.02, 0.0, 0.0)])
def test_a_trend_is_a_rise_beyond_the_noise_however_small_against_the_first_gain(slope, least, most):
    def is_rising(seed):
        trend, noise = Trend(), np.random.default_rng(seed).normal(size=160)
        for total in [-1000.0] * 10 + list(noise + slope * np.arange(160)):
            trend.add(total)
        return trend.is_rising

    assert least <= np.mean([is_rising(seed) for seed in range(50)]) <= most


def test_an_idle_part_cannot_save_up_its_turns():
    budget = Budget()
    shares = budget.shares(PARTS)
    for _ in range(1000):
        budget.charge(LEARNING, 100, shares)
        budget.idle(RACE)
    assert budget.accounts[RACE].owed < 0.05 * 100_000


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
