"""Refusing a run that would not fit in memory. A few numbers in a small file are enough to ask for one."""

from neat_rl_agent.evolution.neat.mutation import connection_limit
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.search import Search
from neat_rl_agent.settings import Settings

MAX_MEMORY = 4_000_000_000
MAX_HIDDEN_NODES = 5000  # Drawing and exporting need the square of this.
_GENOME_BYTES, _GENE_BYTES = 2000, 100
_SEED_BYTES = 40_000  # The running return of the best episode on it.
_MATRICES = 5  # That CMA-ES holds during an update.


def check_memory(settings: Settings, shape: Shape, search: Search | None = None) -> None:
    """Raise `ValueError` if the search would need too much under `settings`, by a rough estimate."""
    hidden = 0 if settings.neat else settings.fixed_hidden_nodes
    genes = (shape.n_inputs + 1) * shape.n_outputs + hidden * (shape.n_inputs + 1 + shape.n_outputs)
    weights, count, longest = genes, settings.population_size, 0
    if search is not None:
        shared = search.shared
        members = search.population.genomes if search.population else []
        parents: list[Genome] = [shared.founder, *members]
        champion = shared.champion.genome
        if settings.preset == "paper" or champion.n_connections <= connection_limit(champion, settings):
            parents.append(champion)
        genes = max(genes, *(len(parent.weights) for parent in parents))
        weights = max(genes, len(champion.weights))
        count, longest = max(count, len(members)), shared.longest
    needs = {
        "population_size": count * (_GENOME_BYTES + _GENE_BYTES * genes),
        "evaluation_episodes": settings.evaluation_episodes * (_SEED_BYTES + 8 * count),
        "cma_diagonal_above": 8 * _MATRICES * min(settings.cma_diagonal_above, weights) ** 2,
        "add_link_attempts": 64 * settings.add_link_attempts,
        "max_episode_steps": 32 * longest,
    }
    if (total := sum(needs.values())) > MAX_MEMORY:
        raise ValueError(
            f"These settings need about {total // 10**9:,} GB of memory, and the limit is "
            f"{MAX_MEMORY // 10**9} GB. Use a smaller {max(needs, key=needs.__getitem__)}."
        )
