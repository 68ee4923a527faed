"""How steps are shared among the parts, and what it takes to add one."""

from collections import Counter
from dataclasses import dataclass

import pytest

from agent.toys import agent, saved
from neat_rl_agent import NEATAgent
from neat_rl_agent.search.parts.protocol import Part
from neat_rl_agent.search.parts.registry import PARTS
from neat_rl_agent.search.scheduler import Scheduler

LENGTHS = {"a": 7, "b": 200, "c": 31}
EQUAL = {"a": 1.0, "b": 1.0}


def after(curves, steps=50_000):
    """A scheduler that has heard each part's moving average, as a function of its steps."""
    scheduler = Scheduler()
    for step in range(0, steps, 500):
        for part, curve in curves.items():
            scheduler.charge(part, 500, False, {})
            scheduler.note_average(part, curve(step / steps), 500)
    return scheduler


def test_steps_follow_the_shares_whatever_the_episodes_lengths():
    scheduler, spent, shares = Scheduler(), Counter(), {"a": 0.5, "b": 0.3, "c": 0.2}
    for _ in range(3000):
        part = scheduler.order(shares, 80)[0]
        spent[part] += LENGTHS[part]
        scheduler.charge(part, LENGTHS[part], False, shares)
    assert {part: steps / spent.total() for part, steps in spent.items()} == pytest.approx(shares, abs=0.01)


def test_a_part_that_trails_keeps_steps_only_while_it_is_closing_the_gap():
    stalled = after({"a": lambda t: 100, "b": lambda t: min(70, 700 * t)}).shares(EQUAL)
    closing = after({"a": lambda t: 100, "b": lambda t: 70 * t}).shares(EQUAL)
    assert 0 < stalled["b"] < 0.05 and closing["b"] > 3 * stalled["b"]


def test_the_lead_of_a_part_with_a_low_prior_does_not_starve_the_others():
    shares = after({"a": lambda t: 1000, "b": lambda t: 50}).shares({"a": 0.25, "b": 1.0})
    assert shares["b"] >= 0.75


def test_a_part_with_nothing_to_do_cannot_save_up_its_turns():
    scheduler = Scheduler()
    for _ in range(1000):
        scheduler.charge("a", 100, False, {"a": 0.5, "b": 0.5})
    assert scheduler.accounts["b"].owed < 0.05 * 100_000


@dataclass(eq=False)
class Listener(Part):
    name = "listener"

    steps: int = 0
    champions: int = 0

    def observe(self, episode, is_own, shared):
        self.steps += episode.steps

    def on_new_champion(self, shared):
        self.champions += 1


def test_a_part_that_is_listed_takes_part_and_is_saved_and_older_files_still_open():
    earlier = agent().learn(1000)
    older_file = saved(earlier)
    PARTS.append(Listener)
    try:
        model = NEATAgent.load(saved(agent().learn(1000)))
        listener = model._search.part(Listener)
        assert listener.steps == model._search.shared.steps
        assert listener.champions == len(model.history.crownings) > 0

        rebuilt = NEATAgent.load(older_file, "CartPole-v1")
        assert rebuilt.history == earlier.history and not rebuilt._search.scheduler.accounts
        assert rebuilt.learn(500)._search.part(Listener).steps > 0
    finally:
        PARTS.remove(Listener)


def test_races_go_on_when_episodes_grow_long():
    scheduler, races = Scheduler(), []
    for length in [20] * 5000 + [1000] * 30:
        races.append(scheduler.may_race("a", is_urgent=False))
        scheduler.charge("a", length, races[-1], {"a": 1.0})
    assert 2 <= sum(races[-30:]) <= 4
