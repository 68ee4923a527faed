"""The mathematics of shrinking, against independent calculations."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from core.reference import random_genome
from neat_rl_agent.evolution.neat.structure import thinned
from neat_rl_agent.learners.distillation import Dataset
from neat_rl_agent.policy.acting import outputs_along, outputs_of
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.shrinking.circuit import Circuit
from neat_rl_agent.shrinking.evidence import Candidate, Standard
from neat_rl_agent.shrinking.front import FrontEntry, front_of
from neat_rl_agent.shrinking.surgery import Surgeon, brain_surgery, tidied

SEEDS, FEW = st.integers(0, 10_000), settings(max_examples=15, deadline=None, derandomize=True)
INPUTS, PLAIN = np.random.default_rng(0).normal(size=(256, 3)), Scaling.identity(3)


def sparse_circuit(seed):
    rng = np.random.default_rng(seed)
    full = Circuit.layered(np.ones(3, bool), 3, 2, rng)
    return Circuit(full.matrix * (rng.random(full.matrix.shape) < 0.5), 3)


def outputs(circuit):
    return outputs_of(circuit.genome(PLAIN).network, INPUTS)


def surgeon_for(targets):
    return Surgeon(Dataset.of(INPUTS, targets, np.empty(0, np.int64)), np.random.default_rng(0))


@FEW
@given(SEEDS)
def test_a_genome_keeps_its_function_as_a_circuit(seed):
    genome = random_genome(seed, 3, 2, False, 20)
    back = Circuit.of(genome.network).genome(genome.scaling)
    back.validate(3, 2)
    assert_allclose(outputs_of(back.network, INPUTS), outputs_of(genome.network, INPUTS), atol=1e-4)


@FEW
@given(SEEDS)
def test_tidying_changes_nothing_but_the_size(seed):
    circuit = sparse_circuit(seed)
    assert tidied(circuit).size <= circuit.size
    assert_allclose(outputs(tidied(circuit)), outputs(circuit), atol=1e-5)


@FEW
@given(SEEDS)
def test_a_network_without_biases_keeps_its_function_under_another_scaling(seed):
    genome = sparse_circuit(seed).genome(PLAIN)
    moved = genome.rescaled(Scaling(np.array([1.0, 0, -2]), np.array([2.0, 3, 0.5])))
    assert_allclose(outputs_of(moved.network, INPUTS), outputs_of(genome.network, INPUTS), atol=1e-9)


@FEW
@given(SEEDS, st.integers(1, 12))
def test_a_thinned_recurrent_genome_is_sound_and_can_be_rescaled(seed, size):
    genome = thinned(random_genome(seed, 3, 2, True, 20), size, np.random.default_rng(seed))
    genome.validate(3, 2)
    assert genome.n_connections <= size
    moved = genome.rescaled(Scaling(np.ones(3), np.ones(3)))
    assert_allclose(
        outputs_along(moved.network, INPUTS[:5]), outputs_along(genome.network, INPUTS[:5]), atol=1e-8
    )


@FEW
@given(SEEDS)
def test_brain_surgery_makes_the_best_cut_and_refits_by_least_squares(seed):
    rng = np.random.default_rng(seed)
    design, weights = rng.normal(size=(40, 5)) @ rng.normal(size=(5, 5)), rng.normal(size=5)
    fits = [np.linalg.lstsq(np.delete(design, cut, 1), design @ weights)[:2] for cut in range(5)]
    cut = int(np.argmin([residual for _, residual in fits]))
    brain_surgery(weights, np.linalg.inv(design.T @ design), 1)
    assert_allclose(weights, np.insert(fits[cut][0], cut, 0), atol=1e-6)


def test_merging_joins_twin_nodes_without_loss():
    matrix = np.float32([[1, -2, 0, 0, 0, 0], [-1, 2, 0, 0, 0, 0], [0, 0, 0, 0, 0.5, -0.25]])
    twins = Circuit(matrix, 3)
    merged = surgeon_for(outputs(twins)).merged(twins, 1)
    assert merged.n_hidden == 1
    assert_allclose(outputs(merged), outputs(twins), atol=1e-4)


def test_rewiring_finds_a_link_that_pruning_cannot():
    surgeon, wrong = surgeon_for(0.3 * INPUTS[:, 2:]), Circuit(np.float32([[1, 1, 0, 0]]), 3)
    assert surgeon.shrunk(wrong, 1, merges=False)[1] > 0.05
    assert_allclose(surgeon.evolved(wrong, 1, generations=4)[0].matrix, [[0, 0, 0.3, 0]], atol=0.01)


def test_a_lucky_network_is_seldom_confirmed_and_a_good_one_mostly_is():
    standard, rng = (
        Standard(0.0, 2.0, 10, 100, teacher_return=1.0, spread=0.5, worst=-2.0),
        np.random.default_rng(0),
    )

    def is_confirmed(true_mean):
        candidate = Candidate(None, screened=[1.0] * 5)
        while standard.chance(candidate) >= 0.3 and not standard.is_met(candidate):
            candidate.fresh.append(rng.normal(true_mean))
        return standard.is_met(candidate)

    assert sum(is_confirmed(-0.2) for _ in range(100)) <= 3
    assert sum(is_confirmed(0.6) for _ in range(100)) >= 90


def test_the_front_keeps_champions_and_whatever_beats_all_smaller_networks():
    def entry(size, mean, error=0.0, was_champion=False):
        genome = Circuit(np.float32([np.arange(10) < size]), 9).genome(Scaling.identity(9))
        return FrontEntry(genome, mean, error, 1, was_champion)

    kept = [entry(1, 0), entry(3, 5), entry(8, 4, was_champion=True)]
    dropped = [entry(2, -1), entry(3, 4), entry(4, 9, error=6), entry(8, 7)]
    assert front_of(dropped + kept[::-1]) == kept
