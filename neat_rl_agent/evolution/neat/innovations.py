"""Historical markers: the same structural change gets the same number in every genome."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.policy.genome import INNOVATION, Genome

_MOST_REMEMBERED = 20_000


def _key(source: int, target: int, recurrent: bool) -> int:
    return (int(source) << 32 | int(target)) << 1 | int(recurrent)


@dataclass
class Innovations:
    next_node: int
    next_innovation: int = 0
    numbers: dict[int, int] = field(default_factory=dict)  # A link's ends -> its innovation number.
    splits: dict[int, int] = field(default_factory=dict)  # An innovation number -> the node put in that link.

    def link(self, source: int, target: int, recurrent: bool = False) -> list[int]:
        """The enabled connection gene between two nodes."""
        number = self.numbers.setdefault(_key(source, target, recurrent), self.next_innovation)
        self.next_innovation = max(self.next_innovation, number + 1)
        return [number, source, target, recurrent, 1]

    def new_node(self) -> int:
        self.next_node += 1
        return self.next_node - 1

    def reserve(self, genome: Genome) -> None:
        """Keep new nodes apart from those of a genome that has not been adopted."""
        self.next_node = max(self.next_node, int(genome.topology.nodes[-1]) + 1)

    def node_in(self, innovation: int, taken: np.ndarray) -> int:
        """The node that splits a link; a new one for a genome that has `taken` that node already."""
        if innovation not in self.splits or self.splits[innovation] in taken:
            self.splits[innovation] = self.new_node()
        return self.splits[innovation]

    def forget_extinct(self, living: Iterable[Genome]) -> None:
        """Bound the memory of a long run. A forgotten link that returns counts as new."""
        if len(self.numbers) > _MOST_REMEMBERED:
            alive = set(np.concatenate([g.topology.links[:, INNOVATION] for g in living]).tolist())
            self.numbers = {key: number for key, number in self.numbers.items() if number in alive}
            self.splits = {number: node for number, node in self.splits.items() if number in alive}

    def adopt(self, genome: Genome) -> Genome:
        """A genome from another run, renumbered for this one."""
        old = genome.topology
        hidden = np.array([self.new_node() for _ in old.hidden], np.int64)
        renamed = dict(zip(old.hidden.tolist(), hidden.tolist(), strict=True))
        links = [
            [*self.link(renamed.get(source, source), renamed.get(target, target), recurrent)[:-1], enabled]
            for _, source, target, recurrent, enabled in old.links.tolist()
        ]
        bare = genome.with_genes(old.links[:0], genome.weights[:0]).with_nodes(hidden, old.depths)
        return bare.with_genes(np.array(links, np.int64).reshape(-1, 5), genome.weights)

    def numbered(self, genome: Genome) -> Genome:
        """The genome itself if this run numbered all of its genes, and otherwise adopted."""
        is_own = all(
            self.numbers.get(_key(source, target, recurrent)) == number
            for number, source, target, recurrent, _ in genome.topology.links.tolist()
        )
        return genome if is_own else self.adopt(genome)
