"""Reproduction as a whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.reference import evaluate, founded
from neat_rl_agent.evolution.neat.annealing import Annealing
from neat_rl_agent.evolution.neat.population import Population
from neat_rl_agent.evolution.neat.structure import randomised
from neat_rl_agent.policy.acting import outputs_of

XOR_INPUTS = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]])
XOR_ANSWERS = np.array([-1.0, 1.0, 1.0, -1.0])


def populated(seed, count, **changes):
    founder, mutator = founded(seed, 2, 1, **changes)
    genomes = [randomised(founder, 1.0, founder.scaling, mutator.rng) for _ in range(count)]
    return Population(genomes, Annealing.create(mutator.settings)), mutator


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    before=st.integers(2, 40),
    size=st.integers(2, 40),
    threshold=st.sampled_from([0.0, 0.5, 3.0]),
    amplification=st.sampled_from([0.0, 3.0]),
    survival=st.sampled_from([0.0, 0.2, 1.0]),
)
def test_the_population_keeps_its_size_and_its_best(values, before, size, threshold, amplification, survival):
    changes = {"compatibility_threshold": threshold, "best_amplification": amplification}
    changes |= {"population_size": size, "survival_fraction": survival, "drop_off_age": 1}
    population, mutator = populated(0, before, **changes)
    for generation in range(4):
        fitness = mutator.rng.choice(values, len(population.genomes))
        best = population.genomes[fitness.argmax()]
        population.reproduce(fitness, generation == 0, mutator)
        assert len(population.genomes) == size
        assert population.genomes[0] is best


@pytest.mark.parametrize("value", [-200.0, 0.0, 500.0])
def test_equal_fitness_leaves_the_population_whole_and_varied(value):
    population, mutator = populated(0, 30, population_size=30)
    for _ in range(15):
        population.reproduce(np.full(30, value), False, mutator)
    assert len(population.genomes) == 30
    assert len({genome.weights.tobytes() for genome in population.genomes}) > 15


def test_only_the_fittest_fifth_of_a_species_breeds():
    frozen = {"mutate_weights_probability": 0, "mutate_only_min": 1, "mutate_only_max": 1, "neat": False}
    population, mutator = populated(0, 20, compatibility_threshold=1e9, **frozen)
    fittest = set(population.genomes[-4:])
    population.reproduce(np.arange(-20.0, 0), True, mutator)
    assert set(population.genomes) == fittest


@pytest.mark.parametrize("chance", [0, 1])
def test_species_mix_only_by_inter_species_mating(chance):
    changes = {"mutate_weights_probability": 0, "neat": False, "interspecies_probability": chance}
    population, mutator = populated(0, 20, **changes)
    population.genomes = [
        g.with_network_weights(np.full(3, i % 2 * 9.0)) for i, g in enumerate(population.genomes)
    ]
    population.reproduce(np.arange(20.0), True, mutator)
    assert any(set(genome.weights) not in ({0}, {9}) for genome in population.genomes) == bool(chance)


@pytest.mark.parametrize("seed", range(3))
def test_neat_alone_grows_the_hidden_node_that_xor_needs(seed):
    population, mutator = populated(seed, 120)
    assert not any(genome.n_hidden for genome in population.genomes)
    record = -np.inf
    for _ in range(300):
        outputs = np.array([outputs_of(genome.network, XOR_INPUTS)[:, 0] for genome in population.genomes])
        right = (outputs * XOR_ANSWERS > 0).sum(1)
        fitness = right - ((outputs.clip(-1, 1) - XOR_ANSWERS) ** 2).sum(1)
        best = population.genomes[fitness.argmax()]
        if right[fitness.argmax()] == 4:
            break
        population.reproduce(fitness, fitness.max() > record, mutator)
        record = fitness.max()
    assert best.n_hidden >= 1
    assert np.array_equal(np.sign([evaluate(best, x)[0][0] for x in XOR_INPUTS]), XOR_ANSWERS)
