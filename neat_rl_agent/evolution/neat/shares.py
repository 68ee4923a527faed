"""How many offspring each species gets: equations 2.2 to 2.4, age effects and stolen offspring."""

import math

import numpy as np

from neat_rl_agent.evolution.neat.species import Species
from neat_rl_agent.settings import Settings

_YOUNG_UNTIL = 10  # Generations; this and the penalty are the original NEAT's, as the paper gives none.
_DROP_OFF_PENALTY = 0.01


def adjusted_fitness(fitness: np.ndarray, species: list[Species], settings: Settings) -> np.ndarray:
    adjusted = fitness - fitness.min()
    if not adjusted.any():
        adjusted = np.ones(len(fitness))
    least_fit = min(species, key=lambda s: fitness[s.members].max())
    for group in species:
        adjusted[group.members] /= math.log(max(len(group.members), 2))  # 2.3
        if group.age < _YOUNG_UNTIL:
            adjusted[group.members] *= settings.age_significance
        if group is least_fit and group.stagnant > settings.drop_off_age:
            adjusted[group.members] *= _DROP_OFF_PENALTY
    adjusted[fitness.argmax()] *= settings.best_amplification  # 2.4
    return adjusted


def largest_remainder(shares: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers in proportion to `shares` that add up to `total`."""
    exact = shares / shares.sum() * total if shares.any() else np.full(len(shares), total / len(shares))
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def offspring_counts(fitness: np.ndarray, species: list[Species], settings: Settings) -> np.ndarray:
    # Only proportions matter, and sums of huge returns must not overflow.
    adjusted = adjusted_fitness(fitness / (np.abs(fitness).max() or 1), species, settings)
    shares = np.array([adjusted[group.members].sum() for group in species])
    counts = largest_remainder(shares, settings.population_size)  # 2.2
    fittest = int(fitness.argmax())
    best = next(i for i, group in enumerate(species) if fittest in group.members)
    if counts[best] == 0:
        counts[counts.argmax()] -= 1
        counts[best] = 1

    # Delta coding: the species that has gone longest without improving gives offspring to the best.
    stalled = [i for i, group in enumerate(species) if i != best and group.stagnant and counts[i] > 1]
    if stalled:
        victim = max(stalled, key=lambda i: species[i].stagnant)
        stolen = min(settings.stolen_offspring, counts[victim] - 1)
        counts[victim] -= stolen
        counts[best] += stolen
    return counts
