"""Races, with made-up episodes whose true means are known."""

import numpy as np
import pytest

from neat_rl_agent.episodes import Episode
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.search.estimate import Estimate, with_sample
from neat_rl_agent.search.state import SharedState
from neat_rl_agent.settings import Settings

SHAPE = Shape(2, np.array([2]), 0, 2, np.zeros(2, bool))
LENGTH = 200


def run_race(seed, gain, luck=0.0, noise=1.0, is_smaller=False, is_rising=False):
    """Returns have that noise, and `luck` fixed by the seed. Gives who won, the requests and the champion."""
    shared = SharedState.create(Settings(), SHAPE, np.random.default_rng(seed))
    shared.steps, shared.worst, champion, requests = 200_000, -np.inf, shared.champion, []
    champion.is_trained, challenger = True, shared.new_population().genomes[0]
    if is_smaller:
        challenger = challenger.with_genes(challenger.topology.links[1:], challenger.weights[1:])
    champion.part, champion.spread = "neat", noise if is_rising else None
    champion.propose(challenger, "neat", 50.0, is_rising)
    while racing := champion.ask(shared, lambda *_: True):
        requests.append(request := racing[1].request)
        total = luck * np.random.default_rng(request.seed).normal() + noise * shared.rng.normal()
        rewards = np.full(LENGTH, (total + gain * (request.network is challenger.network)) / LENGTH)
        racing[1].on_result(Episode(np.zeros((LENGTH + 1, 2)), np.zeros((LENGTH, 1)), rewards, True))
    return champion.genome is challenger, requests, champion


def share_won(gain, **keywords):
    return np.mean([run_race(seed, gain, **keywords)[0] for seed in range(100)])


def test_one_lucky_episode_does_not_make_a_champion():
    assert share_won(-1.0) <= 0.03


@pytest.mark.parametrize("is_smaller", [False, True])
def test_a_better_challenger_wins(is_smaller):
    assert share_won(3.0, is_smaller=is_smaller) >= 0.95


def test_a_smaller_network_takes_over_only_if_it_is_shown_to_be_no_worse():
    assert share_won(-0.3, is_smaller=True) <= 0.05
    won, requests, _ = run_race(0, 0.0, luck=5.0, noise=0.0, is_smaller=True)
    assert won and len(requests) >= Settings().race_episodes
    assert not run_race(0, 0.0, luck=5.0, noise=0.0)[0]
    assert not run_race(0, -1e-6, luck=5.0, noise=0.0, is_smaller=True)[0]


@pytest.mark.parametrize(
    ("has_succeeded", "part", "wins"), [(1, "learning", 1), (0, "learning", 0), (1, "neat", 0)]
)
def test_where_both_fail_on_every_seed_the_learner_replaces_a_lucky_champion(has_succeeded, part, wins):
    shared = SharedState.create(Settings(), SHAPE, np.random.default_rng(0))
    shared.steps, shared.worst, champion = 20_000, -np.inf, shared.champion
    champion.appoint(champion.genome, "learning", Estimate.from_returns([0.0, 100.0 * has_succeeded], 1), 0)
    champion.propose(challenger := shared.new_population().genomes[0], part)
    while racing := champion.ask(shared, lambda *_: True):
        racing[1].on_result(
            Episode(np.zeros((LENGTH + 1, 2)), np.zeros((LENGTH, 1)), np.zeros(LENGTH), False)
        )
    assert (champion.genome is challenger) == wins


def test_a_rising_part_succeeds_itself_after_one_pair_unless_that_speaks_against_it():
    races = [run_race(seed, 1.0, is_rising=True) for seed in range(100)]
    assert {len(requests) for _, requests, _ in races} == {2}
    assert np.mean([won for won, _, _ in races]) >= 0.8
    assert share_won(-4.0, is_rising=True) <= 0.03


def test_a_clear_loser_costs_few_episodes():
    assert np.mean([len(run_race(seed, -5.0)[1]) for seed in range(20)]) <= 4


def test_shared_seeds_cancel_the_luck_of_the_start():
    assert share_won(3.0, luck=30.0) >= 0.9
    assert share_won(-3.0, luck=30.0) <= 0.03


@pytest.mark.parametrize("gain", [-1.0, 0.0, 1.0])
def test_both_play_whole_greedy_episodes_on_the_same_unseen_seeds(gain):
    _, requests, _ = run_race(0, gain)
    assert all(request.exploration == 0 and request.stop_below is None for request in requests)
    assert all(one.seed == other.seed for one, other in zip(requests[::2], requests[1::2], strict=False))
    assert min(request.seed for request in requests) >= 1_000_000
    assert len(requests) <= 2 * Settings().race_episodes


def test_the_estimates_error_covers_the_true_return():
    races = [run_race(seed, 0.5, luck=3.0) for seed in range(200)]
    known = [(0.5 * won, champion.estimate) for won, _, champion in races if champion.estimate.samples > 4]
    assert len(known) > 50
    assert np.mean([abs(each.mean - truth) < 2 * each.standard_error for truth, each in known]) > 0.85


def test_an_estimate_is_numpys_and_says_what_it_rests_on():
    returns, estimate = [3.0, -1.0, 4.5, 10.0, 4.0], None
    for total in returns:
        estimate = with_sample(estimate, total)
    assert estimate.mean == pytest.approx(np.mean(returns))
    assert estimate.standard_error == pytest.approx(np.std(returns, ddof=1) / 5**0.5)
    assert str(estimate) == str(Estimate.from_returns(returns)) == "4.1 +/- 1.8 (5 episodes)"
    assert str(Estimate.from_returns([-125.0, -129.0])) == "-127 (2 episodes)"
    assert str(Estimate(-345.0)) == "-345 (1 episode)"
    assert str(Estimate.of(12345.6, 120.0, 8)) == "12,346 +/- 120 (8 episodes)"


def test_after_a_tie_a_champion_whose_return_never_varies_plays_alone_until_a_seed_shows_a_flaw():
    shared = SharedState.create(Settings(), SHAPE, np.random.default_rng(0))
    shared.steps, shared.worst, champion, players = 150, 0.0, shared.champion, []
    champion.is_trained, challenger = True, shared.new_population().genomes[0]
    for total in [9.0] * 6 + [9.0, 2.0, 9.0]:
        champion.propose(challenger, "learning")
        _, job = champion.ask(shared, lambda *_: True)
        players.append((job.request.network is challenger.network, job.request.seed))
        job.on_result(Episode(np.zeros((2, 2)), np.zeros((1, 1)), np.array([total]), True))
    assert [is_challenger for is_challenger, _ in players] == [True, False] * 3 + [False, False, True]
    assert players[-1][1] == players[-2][1]
