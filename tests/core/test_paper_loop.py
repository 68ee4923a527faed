"""Figure 4, driven by made-up episodes."""

import numpy as np

from core.reference import paper
from neat_rl_agent.episodes import Episode
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.search import Search
from neat_rl_agent.search.parts.paper import Paper

SHAPE = Shape(2, np.array([2]), 0, 2, np.zeros(2, bool))


def started(cma_iterations=2, **changes):
    sizes = {"population_size": 5, "evaluation_episodes": 1, "cma_iterations": cma_iterations}
    settings = paper(neat=False, **sizes, **changes)
    search = Search.create(settings, SHAPE, seed=0)
    play(search, 1, 0.0)  # The first episode only measures the inputs.
    return search


def play(search, episodes, reward):
    requests = []
    for _ in range(episodes):
        requests.append(search.ask())
        search.tell(requests[-1], Episode(np.eye(2), np.zeros((1, 1)), np.array([reward]), True))
    return requests


def test_figure_4_runs_cma_es_only_after_a_generation_that_sets_no_record():
    search = started(learning="none", fixed_hidden_nodes=0)

    def stage():
        return search.population.generation, search.part(Paper).loop.search is not None

    play(search, 5, 1.0)
    play(search, 5, 2.0)
    assert stage() == (2, False)
    play(search, 5, 2.0)
    assert stage() == (2, True)
    play(search, 4 * 9 - 1, 0.0)  # With n = 6 and o = 1, τ_stop = 4 and λ = 9.
    assert stage() == (2, True)
    play(search, 1, 0.0)
    assert stage() == (3, False)

    play(search, 5, 2.0)
    record_holder = play(search, 10, 3.0)[0].network  # λ = 10 for o = 2, and passing f_stop ends CMA-ES.
    assert stage() == (4, False)
    assert search.population.genomes[0].network is search.shared.champion.genome.network is record_holder


def test_figure_4_trains_a_genome_before_it_is_evaluated():
    search = started(training_episodes=2, fixed_hidden_nodes=0)
    first, second, evaluation = play(search, 4, 1.0)[
        1:
    ]  # After the initial champion, which is only measured.
    assert first.exploration > 0 and second.exploration > 0 and evaluation.exploration == 0
    assert len({request.network.weights.tobytes() for request in (first, second, evaluation)}) == 3


def test_figure_4_keeps_a_clone_as_it_was():
    search = started(training_episodes=1, fixed_hidden_nodes=0)
    play(search, 1, 0.0)
    best = play(search, 2, 1.0)[1]
    play(search, 6, 0.0)
    assert search.population.generation == 1
    [clone] = play(search, 1, 1.0)
    assert clone.exploration == 0 and np.array_equal(clone.network.weights, best.network.weights)


def test_figure_4_leaves_a_plateau_and_then_refines_a_new_genome():
    search = started(cma_iterations=1000, learning="none", fixed_hidden_nodes=0)
    play(search, 10, 1.0)
    tried = search.part(Paper).loop.search.template
    play(search, (1 + 30) * 9 - 1, 1.0)  # With n = 6 and λ = 9, 10 + 30 n / λ = 30.
    assert search.part(Paper).loop.search is not None
    play(search, 1, 1.0)
    assert search.part(Paper).loop.search is None and search.population.genomes[0] is tried
    play(search, 1, 1.0)
    play(search, 3, 0.0)
    [newcomer] = play(search, 1, 0.5)
    assert search.part(Paper).loop.search.template.network is newcomer.network
