"""Section 2 against values worked by hand, and the paper preset against the appendices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.reference import founded, paper, with_innovations
from neat_rl_agent.evolution.neat.annealing import Annealing
from neat_rl_agent.evolution.neat.crossover import crossover, multipoint, single_point
from neat_rl_agent.evolution.neat.shares import adjusted_fitness, largest_remainder, offspring_counts
from neat_rl_agent.evolution.neat.species import MOST_SPECIES, Species, distance, speciate
from neat_rl_agent.policy.genome import ENABLED, INNOVATION, SOURCE, TARGET, Genome
from neat_rl_agent.settings import Settings

# 1, 2 and 5 match; 3, 4 and 6 are disjoint; 8 and 9 are excess.
FIRST = with_innovations({1: 1.0, 2: 2.0, 3: 3.0, 5: 5.0, 6: 6.0})
SECOND = with_innovations({1: 1.5, 2: 1.0, 4: -4.0, 5: 8.0, 8: -8.0, 9: -9.0})
FITNESS = np.array([-10.0, -8.0, -6.0, -4.0, -2.0, -7.0])


def three_species(stagnant=(0, 0, 0), ages=(20, 20, 20)):
    members = ([0, 1, 2], [3, 4], [5])
    return [Species(FIRST, m, 0.0, age, s) for m, age, s in zip(members, ages, stagnant, strict=True)]


def genes(genome):
    return tuple(zip(genome.topology.links[:, INNOVATION].tolist(), genome.weights.tolist(), strict=True))


def test_equation_2_1():
    settings = paper(excess_coefficient=3, disjoint_coefficient=5, weight_coefficient=0.4)
    # 3 * 2 / 6 + 5 * 3 / 6 + 0.4 * (0.5 + 1 + 3) / 3
    assert distance(FIRST, SECOND, settings) == pytest.approx(4.1)
    assert distance(SECOND, FIRST, settings) == pytest.approx(4.1)
    assert distance(FIRST, FIRST, settings) == 0


def test_a_genome_joins_the_first_species_within_the_threshold():
    # δ is twice the difference. 1.4 is nearer to 2 than to 0, and 3.5 lies exactly δ_c from 2.
    genomes = [with_innovations({1: weight}) for weight in (0, 2, 1.4, 3.5, 2.1)]
    assert [group.members for group in speciate(genomes, [], paper())] == [[0, 2], [1, 4], [3]]


def test_past_the_most_species_a_genome_joins_the_nearest():
    species = speciate([with_innovations({1: 10.0 * i}) for i in range(MOST_SPECIES + 2)], [], paper())
    assert len(species) == MOST_SPECIES
    assert len(species[-1].members) == 3


def test_equation_2_3():
    # 0, 2, 4 over ln 3; 6, 8 over ln 2; and the lone genome's 3 over ln 2, since ln 1 is 0.
    adjusted = adjusted_fitness(FITNESS, three_species(), paper(best_amplification=1))
    assert_allclose(adjusted, [0, 1.82048, 3.64096, 8.65617, 11.54156, 4.32809], rtol=1e-5)


def test_equation_2_4():
    adjusted = adjusted_fitness(FITNESS, three_species(), paper())
    assert_allclose(adjusted, [0, 1.82048, 3.64096, 8.65617, 34.62468, 4.32809], rtol=1e-5)


def test_equation_2_2():
    # The sums are 5.461, 20.198 and 4.328, and the mean is 4.998: 1.09, 4.04 and 0.87 offspring.
    settings = paper(population_size=6, best_amplification=1)
    assert offspring_counts(FITNESS, three_species(), settings).tolist() == [1, 4, 1]
    # With 2.4, and 120 to share: 12.35, 97.86 and 9.79.
    assert offspring_counts(FITNESS, three_species(), paper()).tolist() == [12, 98, 10]
    assert largest_remainder(np.ones(3), 10).tolist() == [4, 3, 3]


def test_the_species_that_has_stalled_longest_loses_offspring_to_the_best():
    assert offspring_counts(FITNESS, three_species((5, 9, 2)), paper()).tolist() == [2, 108, 10]
    assert offspring_counts(FITNESS, three_species((2, 9, 5)), paper()).tolist() == [12, 107, 1]


def test_age_helps_young_species_and_punishes_the_least_fit_one_when_it_stalls():
    settings = paper(age_significance=2, drop_off_age=15)
    plain = adjusted_fitness(FITNESS, three_species(), settings)
    aged = adjusted_fitness(FITNESS, three_species((16, 0, 16), (20, 3, 20)), settings)
    assert_allclose(aged, plain * [1, 1, 1, 2, 2, 0.01])


def annealed(improvements, settings):
    annealing, rates = Annealing.create(settings), []
    for improved in improvements:
        annealing.advance(improved, settings)
        node, link = annealing.add_node_probability(settings), annealing.add_link_probability(settings)
        rates.append((node, link, annealing.mutate_only))
    return np.array(rates).T


def test_equations_2_5_and_2_6():
    node, link, _ = annealed([True] * 3, paper(add_node_max=1, add_link_max=1))
    assert_allclose(node, [0.15, 0.125, 0.108333], rtol=1e-5)
    assert_allclose(link, [0.5, 0.45, 0.416667], rtol=1e-5)
    # The harmonic numbers H_13, H_14, H_20, H_21 are 3.180, 3.2516, 3.5977, 3.645; H_30, H_31: 3.995, 4.0272.
    node, link, _ = annealed([True] * 90, paper())
    assert_allclose(node[[0, 12, 13, 19, 20, 89]], [0.04, 0.04, 0.037422, 0.020113, 0.02, 0.02], rtol=1e-4)
    assert_allclose(link[[0, 29, 30, 89]], [0.2, 0.2, 0.197276, 0.1], rtol=1e-4)


def test_stagnation_resets_the_structural_rates_and_the_temperature():
    node, link, _ = annealed([True, False, False, True], paper())
    assert_allclose([node, link], [[0.04, 0.2, 0.2, 0.04], [0.2, 0.6, 0.6, 0.2]])
    node, link, _ = annealed([True, False, False, True], Settings(annealing_patience=2))
    assert_allclose(node, [0.15, 0.125, 0.2, 0.15])
    assert_allclose(link, [0.5, 0.45, 0.6, 0.5])


def test_equation_2_7():
    rate = annealed([True] * 25 + [False] * 40, paper())[2]
    assert_allclose(
        rate[[0, 1, 19, 24, 33, 34, 35, 53, 64]], [0.31, 0.32, 0.5, 0.5, 0.5, 0.49, 0.48, 0.3, 0.3]
    )


@pytest.mark.parametrize(("severe", "shares"), [(1, [0.1, 0.7, 0.2]), (0, [0.3, 0.5, 0.2])])
def test_weights_are_kept_perturbed_or_replaced_as_table_a_1_says(severe, shares):
    genome, mutator = founded(0, 199, 20, severe_probability=severe)
    weights = mutator.mutate_weights(Genome(genome.topology, genome.weights + 100, genome.scaling)).weights
    kept, perturbed, replaced = weights == 100, (weights != 100) & (weights > 50), weights < 50
    assert_allclose([kept.mean(), perturbed.mean(), replaced.mean()], shares, atol=0.025)
    assert_allclose([weights[perturbed].mean(), weights[replaced].mean()], [100, 0], atol=0.05)
    assert_allclose([weights[perturbed].std(), weights[replaced].std()], 0.5, atol=0.04)


def test_a_new_node_replaces_a_connection_as_in_figure_2():
    genome, mutator = founded(0, 1, 1)
    child = mutator.add_node(genome.with_network_weights(np.array([0.7, 0.2])))
    links = child.topology.links[:, [SOURCE, TARGET, ENABLED]].tolist()
    assert links == [[0, 2, 0], [1, 2, 1], [0, 3, 1], [3, 2, 1], [1, 3, 1]]
    assert child.weights.tolist() == [0.7, 0.2, 1.0, 0.7, 0.0]
    assert np.array_equal(mutator.add_node(genome).topology.links, child.topology.links)


def test_the_three_crossovers_of_figure_3():
    rng = np.random.default_rng(0)
    assert genes(multipoint(FIRST, SECOND, rng, average=True)) == (
        (1, 1.25),
        (2, 1.5),
        (3, 3),
        (5, 6.5),
        (6, 6),
    )
    assert {genes(multipoint(FIRST, SECOND, rng, average=False)) for _ in range(100)} == {
        ((1, a), (2, b), (3, 3), (5, c), (6, 6)) for a in (1, 1.5) for b in (2, 1) for c in (5, 8)
    }
    assert {genes(single_point(FIRST, SECOND, rng)) for _ in range(30)} == {
        ((1, 1.25), (2, 1), (4, -4), (5, 8), (8, -8), (9, -9)),
        ((1, 1), (2, 1.5), (4, -4), (5, 8), (8, -8), (9, -9)),
        ((1, 1), (2, 2), (3, 3), (5, 6.5), (8, -8), (9, -9)),
    }


def test_crossovers_are_chosen_in_proportion_to_table_a_2_and_either_parent_may_give_the_tail():
    rng, settings = np.random.default_rng(0), paper()
    children = [dict(genes(crossover(FIRST, SECOND, settings, rng))) for _ in range(1500)]
    averaged = np.array([(c[1] == 1.25) + (c[2] == 1.5) + (c[5] == 6.5) for c in children])
    assert_allclose([np.mean(averaged == n) for n in (1, 0, 3)], np.array([0.3, 0.6, 0.4]) / 1.3, atol=0.04)
    assert np.mean([9 in child for child in children]) == pytest.approx(0.15 / 1.3, abs=0.03)


APPENDICES = {
    "A.1": {
        "severe_cold_gauss": 0.1, "mild_cold_gauss": 0.3, "severe_gauss": 0.3, "mild_gauss": 0.5,
        "toggle_probability": 0.2, "severe_probability": 0.5, "add_link_probability": 0.6,
        "add_node_probability": 0.2, "add_link_attempts": 50, "mutate_weights_probability": 0.9,
        "weight_sigma": 0.5,
    },
    "A.2": {
        "best_amplification": 3, "interspecies_probability": 0.2, "survival_fraction": 0.2,
        "population_size": 120, "mate_only_probability": 0.2, "multipoint_weight": 0.6,
        "multipoint_average_weight": 0.4, "mutate_only_probability": 0.3, "single_point_weight": 0.3,
    },
    "A.3": {
        "disjoint_coefficient": 1, "excess_coefficient": 1, "weight_coefficient": 2,
        "compatibility_threshold": 3,
    },
    "A.4": {"age_significance": 1, "drop_off_age": 2000, "stolen_offspring": 10},
    "A.5": {
        "annealing_patience": 10, "annealing_step": 0.01, "add_node_cooling": 20, "add_link_cooling": 10,
        "add_node_min": 0.02, "add_node_max": 0.04, "add_link_min": 0.1, "add_link_max": 0.2,
        "mutate_only_min": 0.3, "mutate_only_max": 0.5,
    },
    "B.1": {"cma_sigma_max": 1.0, "cma_sigma": 0.5, "cma_sigma_growth": 0.01},
    "B.5": {"cma_iterations": 1000},
    "C.1": {"individual_learning_rate": 0.05, "gamma": 0.9, "phi": 0.5},
    "method": {"learning": "individual", "neat": True, "cma": True, "neutral_growth": False},
}  # fmt: skip


@pytest.mark.parametrize("table", APPENDICES)
def test_the_paper_preset_has_the_appendices_values(table):
    assert {name: getattr(paper(), name) for name in APPENDICES[table]} == APPENDICES[table]
