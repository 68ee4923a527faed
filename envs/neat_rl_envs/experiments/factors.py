"""The main effects and interactions of conditions that are crossed, as in "rare/masked"."""

import math
from collections.abc import Sequence
from itertools import product


def crossed_contrasts(conditions: Sequence[str]) -> dict[str, list[float]]:
    """Each effect's coefficient for each condition. There are none unless every combination is there.

    A main effect is a level less its factor's first, averaged over the other factors. An interaction is a
    difference of such differences.
    """
    cells = [condition.split("/") for condition in conditions]
    if len({len(cell) for cell in cells}) != 1:
        return {}
    factors = [list(dict.fromkeys(levels)) for levels in zip(*cells, strict=True)]
    if sum(len(levels) > 1 for levels in factors) < 2 or math.prod(map(len, factors)) != len(cells):
        return {}
    are_distinct = len({level for levels in factors for level in levels}) == sum(map(len, factors))
    contrasts = {}
    # For each factor, 0 averages over it, and another number compares that level with the first.
    choices = product(*(range(len(levels)) for levels in factors))
    for choice in sorted(choices, key=lambda choice: (sum(map(bool, choice)), [not c for c in choice]))[1:]:
        names = [
            f"{'' if are_distinct else f'factor {number}: '}{levels[chosen]} less {levels[0]}"
            for number, (levels, chosen) in enumerate(zip(factors, choice, strict=True), 1)
            if chosen
        ]
        contrasts[" x ".join(f"({name})" for name in names) if names[1:] else names[0]] = [
            math.prod(
                (level == levels[chosen]) - (level == levels[0]) if chosen else 1 / len(levels)
                for level, levels, chosen in zip(cell, factors, choice, strict=True)
            )
            for cell in cells
        ]
    return contrasts
