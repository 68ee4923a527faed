"""Races, with made-up episodes whose true means are known."""

import numpy as np
import pytest

from neat_rl_agent.episodes import Episode
from neat_rl_agent.network.network import Shape
from neat_rl_agent.search.race import Race
from neat_rl_agent.search.shared_state import NEAT, SharedState
from neat_rl_agent.settings import Settings

SHAPE = Shape(2, np.array([2]), 0, 2, np.zeros(2, bool))
LENGTH = 200


def run_race(seed, gain, promise=50.0, luck=0.0, guarded_above=np.inf):
    """Returns have noise of 1, and `luck` fixed by the seed. Gives who won, and the requests."""
    shared, race = SharedState.create(Settings(), SHAPE, np.random.default_rng(seed)), Race()
    shared.steps, shared.champion_version, shared.worst = 200_000, 1, -np.inf
    race.guarded_above = guarded_above
    challenger, requests = shared.newcomer(), []
    race.offer(challenger, NEAT, promise)
    while job := race.ask(shared):
        requests.append(job.request)
        total = luck * np.random.default_rng(job.request.seed).normal() + shared.rng.normal()
        total += gain * (job.request.network is challenger.network)
        rewards = np.full(LENGTH, total / LENGTH)
        job.on_result(Episode(np.zeros((LENGTH + 1, 2)), np.zeros((LENGTH, 1)), rewards, True))
    return shared.champion is challenger, requests


def share_won(gain, **keywords):
    return np.mean([run_race(seed, gain, **keywords)[0] for seed in range(100)])


def test_one_lucky_episode_does_not_make_a_champion():
    assert share_won(-1.0) <= 0.03


def test_a_better_challenger_wins():
    assert share_won(3.0) >= 0.95


def test_two_lucky_seeds_do_not_undo_shrinking():
    won, requests = run_race(0, 30.0, guarded_above=0)
    assert won and len(requests) >= 12
    assert share_won(0.3, guarded_above=0) <= 0.2


def test_a_clear_loser_costs_few_episodes():
    assert np.mean([len(run_race(seed, -5.0)[1]) for seed in range(20)]) <= 4


def test_shared_seeds_cancel_the_luck_of_the_start():
    assert share_won(3.0, luck=30.0) >= 0.9
    assert share_won(-3.0, luck=30.0) <= 0.03


@pytest.mark.parametrize("gain", [-1.0, 0.0, 1.0])
def test_both_play_whole_greedy_episodes_on_the_same_unseen_seeds(gain):
    _, requests = run_race(0, gain)
    assert all(request.exploration == 0 and request.floor is None for request in requests)
    assert all(one.seed == other.seed for one, other in zip(requests[::2], requests[1::2], strict=False))
    assert min(request.seed for request in requests) >= 1_000_000
    assert len(requests) <= 2 * Settings().race_episodes
