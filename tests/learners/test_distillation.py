"""What the student learns from: distillation, and the table for one-hot observations."""

import gymnasium
import numpy as np
import pytest

from core.reference import evaluate, founded
from learners.oracles import conditions_for
from neat_rl_agent import NEATAgent
from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.distillation import BATCH, Dataset
from neat_rl_agent.learners.growth import regrown
from neat_rl_agent.learners.table import ValueTable
from neat_rl_agent.policy.network import Shape


def distilled(rule, **settings):
    """A minimal genome after eight distillations of `rule`, and the share of new points it gets right."""
    genome, mutator = founded(0, n_inputs=2, n_outputs=2, **settings)
    inputs = mutator.rng.uniform(-1.5, 1.5, (16, 2, BATCH)).astype(np.float32)
    labels = rule(inputs[:, 0], inputs[:, 1])
    targets = np.stack([~labels, labels], 1).astype(np.float32)
    for _ in range(8):
        genome = regrown(genome, Dataset(inputs, targets, np.array([2])), mutator).genome
    points = mutator.rng.uniform(-1.5, 1.5, (200, 2))
    return genome, np.mean([np.argmax(evaluate(genome, point)[0]) == rule(*point) for point in points])


def test_a_student_grows_the_nodes_that_its_targets_need():
    genome, accuracy = distilled(lambda x, y: x * y > 0)
    assert genome.n_hidden >= 2 and accuracy > 0.9  # No straight line gets above 0.75.


def test_a_student_is_pruned_to_the_connection_limit():
    genome, accuracy = distilled(lambda x, y: x * x + y * y > 1.4, max_connections=24)
    assert genome.n_connections <= 24 and accuracy > 0.8


def test_the_table_solves_the_bellman_equation_of_its_experience():
    rng, gamma, n_states, n_actions = np.random.default_rng(0), 0.9, 4, 3
    conditions = conditions_for(
        Shape(n_states, np.array([n_actions]), 0, n_actions, np.zeros(n_states, bool)), gamma
    )
    table = ValueTable.create(conditions)
    outcomes = {(state, action): [] for state in range(n_states) for action in range(n_actions)}
    for number in range(40):
        states, actions = rng.integers(n_states, size=6), rng.integers(n_actions, size=(5, 1))
        rewards, terminated = rng.normal(size=5), number % 2 == 0
        assert table.observe(Episode(np.eye(n_states)[states], actions, rewards, terminated), conditions)
        for step in range(5):
            successor = None if terminated and step == 4 else states[step + 1]
            outcomes[states[step], actions[step, 0]].append((rewards[step], successor))
    for _ in range(6):
        table.update(1, None, None, conditions)

    values = table.values[0]
    for pair, seen in outcomes.items():
        targets = [reward + (0 if after is None else gamma * values[after].max()) for reward, after in seen]
        assert values[pair] == pytest.approx(np.mean(targets), abs=1e-6)


def test_the_default_agent_finds_the_shortest_path_along_the_cliff():
    model = NEATAgent("MlpPolicy", "CliffWalking-v1", seed=0, max_episode_steps=200).learn(30_000)
    env, total = gymnasium.make("CliffWalking-v1"), 0
    state, _ = env.reset(seed=0)
    for _ in range(13):
        state, reward, terminated, *_ = env.step(int(model.predict(state, deterministic=True)[0]))
        total += reward
    assert terminated and total == -13
