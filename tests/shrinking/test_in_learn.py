"""Shrinking as a part of plain `learn`."""

from dataclasses import replace

import pytest

from agent.toys import saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.search.parts import shrinking
from neat_rl_agent.shrinking import prune_and_regrow, reference
from shrinking.toys import Compare, score, student


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    timing = replace(shrinking._TIMING, prior=4.0, least_patience=500, least_steps=2000, aim=4, few_enough=5)
    monkeypatch.setattr(shrinking, "_TIMING", timing)
    monkeypatch.setattr(reference, "_GAIN_SLACK", 0.3)  # So that it finds small networks that are worse.
    monkeypatch.setattr(prune_and_regrow, "_MOST_NETWORKS", 10)
    monkeypatch.setattr(prune_and_regrow, "_GENERATIONS", 2)


def test_steps_that_no_longer_raise_the_return_fill_the_front_and_cost_the_champion_nothing():
    model = student(learning="none")
    before = score(model, Compare())
    model.learn(9000)
    assert model.front[0].n_connections <= 5
    assert score(model, Compare()) >= before - 0.1


def test_a_fixed_topology_stays():
    assert student(learning="none", neat=False, fixed_hidden_nodes=0).learn(5000).front == []


def test_a_run_saved_while_it_shrinks_goes_on_exactly():
    original = student(learning="none")
    while len(original.front) < 2:
        original.learn(200, reset_num_timesteps=False)
    loaded = NEATAgent.load(saved(original), Compare)
    original.set_env(Compare)
    for each in (original, loaded):
        each.learn(1500, reset_num_timesteps=False)
    assert saved(loaded).getvalue() == saved(original).getvalue()
