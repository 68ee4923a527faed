"""What must hold for every genome, whatever its history."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from core.reference import founded, grown, random_genome, random_scaling, run
from neat_rl_agent.evolution.neat.annealing import Annealing
from neat_rl_agent.evolution.neat.crossover import crossover, multipoint, single_point
from neat_rl_agent.evolution.neat.mutation import connection_limit
from neat_rl_agent.evolution.neat.species import distance
from neat_rl_agent.evolution.neat.structure import with_links, with_wired_node, without_dead_ends
from neat_rl_agent.policy.genome import ENABLED, INNOVATION, RECURRENT, SOURCE, TARGET, Genome

examples = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32)
lineages = st.builds(founded, seeds, st.integers(1, 4), st.integers(1, 3), recurrent=st.booleans())
genomes = st.builds(
    random_genome, seeds, st.integers(1, 4), st.integers(1, 3), st.booleans(), st.integers(0, 25)
)


def assert_sound(genome):
    topology, links = genome.topology, genome.topology.links
    genome.validate(topology.n_inputs, topology.n_outputs)
    assert len({tuple(ends) for ends in links[:, SOURCE:ENABLED].tolist()}) == len(links)
    biased = links[(links[:, SOURCE] == topology.bias) & (links[:, ENABLED] == 1), TARGET]
    assert sorted(biased) == [*topology.outputs, *topology.hidden]


def assert_same_function(first, second):
    inputs = np.random.default_rng(0).normal(0, 2, (4, first.topology.n_inputs))
    assert_allclose(run(first, inputs), run(second, inputs), atol=1e-9)


def weights_by_innovation(genome):
    return dict(zip(genome.topology.links[:, INNOVATION].tolist(), genome.weights.tolist(), strict=True))


@examples
@given(lineages, st.integers(1, 40), st.booleans())
def test_mutation_keeps_a_genome_sound_and_bounded_and_leaves_its_parent_alone(lineage, limit, neutral):
    genome, mutator = lineage
    eager = replace(mutator.settings, add_node_max=0.5, add_link_max=0.8, toggle_probability=0.6)
    mutator = replace(mutator, settings=replace(eager, max_connections=limit, neutral_growth=neutral))
    for _ in range(25):
        parent, links, weights = genome, genome.topology.links.copy(), genome.weights.copy()
        genome = mutator.mutate(parent, Annealing(0.5, 0.8, 0.3))
        assert np.array_equal(parent.topology.links, links) and np.array_equal(parent.weights, weights)
        assert set(links[:, INNOVATION]) <= set(genome.topology.links[:, INNOVATION])
        assert genome.n_connections <= connection_limit(genome, mutator.settings)
    assert_sound(genome)
    assert mutator.settings.recurrent or not genome.topology.links[:, RECURRENT].any()


def test_without_neat_mutation_changes_weights_alone():
    founder, mutator = founded(0, neat=False)
    genome = founder
    for _ in range(100):
        genome = mutator.mutate(genome, Annealing.create(mutator.settings))
    assert genome.topology is founder.topology and genome.weights.all()


@examples
@given(lineages)
def test_an_innovation_number_and_a_node_mean_the_same_in_every_genome(lineage):
    founder, mutator = lineage
    topologies = [grown(founder, mutator, 8).topology for _ in range(4)]
    genes = {tuple(gene) for topology in topologies for gene in topology.links[:, :ENABLED].tolist()}
    assert len(genes) == len({gene[0] for gene in genes}) == len({gene[1:] for gene in genes})
    nodes = {pair for t in topologies for pair in zip(t.hidden.tolist(), t.depths.tolist(), strict=True)}
    assert len(nodes) == len(dict(nodes))


@examples
@given(lineages, st.booleans())
def test_crossover_gives_a_sound_child_made_of_its_parents_genes(lineage, prune):
    founder, mutator = lineage
    ancestor, rng = grown(founder, mutator, 5), mutator.rng
    first, second = grown(ancestor, mutator, 8), grown(ancestor, mutator, 8)
    first = without_dead_ends(first) if prune else first
    ours, theirs = weights_by_innovation(first), weights_by_innovation(second)
    mixed = [multipoint(first, second, rng, average) for average in (False, True)]
    for child in [*mixed, single_point(first, second, rng), single_point(second, first, rng)]:
        assert_sound(child)
        for number, weight in weights_by_innovation(child).items():
            offered = [parent[number] for parent in (ours, theirs) if number in parent]
            assert weight in offered or weight == sum(offered) / 2
    assert all(weights_by_innovation(child).keys() == ours.keys() for child in mixed)
    assert distance(first, second, mutator.settings) == pytest.approx(
        distance(second, first, mutator.settings)
    )
    assert_same_function(crossover(first, first, mutator.settings, rng), first)


@examples
@given(lineages)
def test_neutral_growth_and_clearing_dead_ends_keep_the_function(lineage):
    founder, mutator = lineage
    genome = grown(founder, mutator)
    neutral = replace(mutator, settings=replace(mutator.settings, neutral_growth=True))
    cleared = without_dead_ends(genome)
    assert cleared.topology.links[:, ENABLED].all()
    for changed in (
        neutral.add_node(genome),
        with_wired_node(genome, mutator.innovations, mutator.rng),
        cleared,
    ):
        assert_sound(changed)
        assert_same_function(changed, genome)


@examples
@given(genomes, seeds)
def test_rescaling_keeps_the_function(genome, seed):
    scaling = random_scaling(genome.topology.n_inputs, np.random.default_rng(seed))
    assert genome.rescaled(scaling).scaling.same_as(scaling)
    assert_same_function(genome.rescaled(scaling), genome)


def test_rescaling_keeps_the_function_when_a_forgotten_bias_link_has_come_back_beside_the_old_one():
    genome = random_genome(0)
    genome = with_links(genome, [[999, genome.topology.bias, genome.topology.outputs[0], 0, 1]], [0.5])
    assert_same_function(genome.rescaled(random_scaling(3, np.random.default_rng(1))), genome)


@examples
@given(genomes, seeds)
def test_an_adopted_genome_keeps_its_function_and_can_breed(stranger, seed):
    founder, mutator = founded(seed, stranger.topology.n_inputs, stranger.topology.n_outputs, recurrent=True)
    native = grown(founder, mutator)
    adopted = mutator.innovations.adopt(stranger)
    assert_sound(adopted)
    assert_same_function(adopted, stranger)
    assert not set(adopted.topology.hidden) & set(native.topology.hidden)
    assert set(founder.topology.links[:, INNOVATION]) <= set(adopted.topology.links[:, INNOVATION])
    assert_sound(single_point(native, adopted, mutator.rng))


@pytest.mark.parametrize(
    ("column", "value"), [(SOURCE, 999), (SOURCE, -1), (SOURCE, 4), (TARGET, 0), (RECURRENT, 1), (ENABLED, 2)]
)
def test_genes_that_would_lead_a_kernel_astray_are_refused(column, value):
    genome = random_genome(0)
    links = genome.topology.links.copy()
    links[0, column] = value
    with pytest.raises(ValueError, match=r"malformed|wrong way"):
        Genome(replace(genome.topology, links=links), genome.weights, genome.scaling).validate(3, 2)
