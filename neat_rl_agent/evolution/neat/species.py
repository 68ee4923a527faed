"""Speciation by compatibility distance, equation 2.1."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.settings import Settings

# Past this a genome joins its nearest species, which keeps a generation's time linear in its size.
MOST_SPECIES = 32


@dataclass(eq=False)
class Species:
    representative: Genome
    members: list[int]  # Places in the population.
    best_fitness: float | None = None
    age: int = 0
    stagnant: int = 0


@kernel
def _align(
    links: np.ndarray, weights: np.ndarray, other_links: np.ndarray, other_weights: np.ndarray
) -> tuple[int, int, float]:
    """The numbers of excess and disjoint genes, and the mean weight difference of matching ones."""
    i = j = matching = disjoint = 0
    difference = 0.0
    while i < len(links) and j < len(other_links):
        ours, theirs = links[i, 0], other_links[j, 0]
        if ours == theirs:
            matching += 1
            difference += abs(weights[i] - other_weights[j])
        else:
            disjoint += 1
        i += ours <= theirs
        j += theirs <= ours
    return len(links) - i + len(other_links) - j, disjoint, difference / max(matching, 1)


def distance(first: Genome, second: Genome, settings: Settings) -> float:
    """Equation 2.1."""
    excess, disjoint, difference = _align(
        first.topology.links, first.weights, second.topology.links, second.weights
    )
    structural = settings.excess_coefficient * excess + settings.disjoint_coefficient * disjoint
    return (
        structural / max(len(first.weights), len(second.weights)) + settings.weight_coefficient * difference
    )


def speciate(genomes: list[Genome], previous: list[Species], settings: Settings) -> list[Species]:
    """Put each genome in the first species that it is close to, or in a new one."""
    species = [Species(s.representative, [], s.best_fitness, s.age, s.stagnant) for s in previous]
    for place, genome in enumerate(genomes):
        gaps = []
        for candidate in species:
            gaps.append(distance(genome, candidate.representative, settings))
            if gaps[-1] < settings.compatibility_threshold:
                candidate.members.append(place)
                break
        else:
            if len(species) < MOST_SPECIES:
                species.append(Species(genome, [place]))
            else:
                species[int(np.argmin(gaps))].members.append(place)
    return [s for s in species if s.members]
