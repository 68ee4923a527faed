"""Which nodes and connections to draw, and where. Lengths are in inches."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from neat_rl_agent.policy.network import Network

MOST_CONNECTIONS = 400
LETTER = 0.072
MARGIN, KEY_HEIGHT = 0.25, 0.75
_MOST_IDLE_INPUTS = 24
_LEAST_HEIGHT, _ROW = 2.4, 0.27


def printable(text: str, most: int = 30) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


class Link(NamedTuple):
    """The ends are slots of the network. A recurrent link carries its source's value from the last step."""

    source: int
    target: int
    weight: float
    recurrent: bool


def _strongest_paths(links: list[Link], bias: int, outputs: range, most: int) -> list[Link]:
    """Traced back from the outputs. The largest weights alone may all lie in one layer, and join nothing."""
    incoming: dict[int, list[int]] = defaultdict(list)
    for place, link in enumerate(links):
        incoming[link.target].append(place)
    waiting: list[tuple[float, int]] = []

    def reach(nodes: Iterable[int]) -> None:
        groups = [incoming.pop(node) for node in nodes if node in incoming]
        sizes = [abs(links[place].weight) for places in groups for place in places]
        typical = fmean(sizes) if any(sizes) else 1.0
        for places in groups:
            # A node that is drawn needs its strongest feed, whatever waits.
            feed = max(places, key=lambda place: (links[place].source != bias, place))
            for place in places:
                strength = math.inf if place == feed else abs(links[place].weight) / typical
                heapq.heappush(waiting, (-strength, place))

    reach(outputs)
    chosen: list[int] = []
    while waiting and len(chosen) < most:
        chosen.append(heapq.heappop(waiting)[1])
        reach([links[chosen[-1]].source])
    return [links[place] for place in sorted(chosen)]


@dataclass(frozen=True)
class Wiring:
    names: list[str]  # By slot
    bias: int
    inputs: list[int]
    hidden: list[int]
    outputs: list[int]
    links: list[Link]  # The weakest first, so that the strongest are drawn on top.
    cells: dict[int, set[int]]  # The inputs that are memory cells, each with those that write or gate it.

    @classmethod
    def of(cls, network: Network, input_names: list[str], output_names: list[str], most: int) -> "Wiring":
        bias, memory = network.n_inputs, network.first_memory
        targets = bias + 1 + np.repeat(np.arange(network.n_nodes), np.diff(network.starts))
        recurrent = network.sources >= memory
        sources = network.sources - network.n_nodes * recurrent
        links = [
            Link(int(sources[c]), int(targets[c]), float(network.weights[c]), bool(recurrent[c]))
            for c in np.argsort(np.abs(network.weights), kind="stable")
        ]
        if len(links) > most:
            links = _strongest_paths(links, bias, range(network.first_output, memory), most)
        used = {end for link in links for end in link[:2]}
        cells = enumerate(network.cells, bias - len(network.cells))
        feeds = {slot: cell.inputs for slot, cell in cells if slot in used}
        used = used.union(*feeds.values())
        # That an input is ignored is worth seeing, unless there are very many.
        shows_idle = len(set(range(bias)) - used) <= _MOST_IDLE_INPUTS
        names = [*input_names, "bias", *(f"h{k + 1}" for k in range(network.n_hidden)), *output_names]
        return cls(
            [printable(name) for name in names],
            bias,
            [slot for slot in range(bias) if shows_idle or slot in used],
            [slot for slot in range(bias + 1, network.first_output) if slot in used],
            list(range(network.first_output, memory)),
            links,
            feeds,
        )

    @cached_property
    def lines(self) -> list[Link]:
        """The links of the diagram. Biases would cross everything, and appear in the table alone."""
        return [link for link in self.links if link.source != self.bias]

    @cached_property
    def levels(self) -> list[list[int]]:
        """The diagram's columns, each from top to bottom, with a hidden node near those that it joins."""
        depth: dict[int, int] = {}
        for node in self.hidden:
            feeding = (link.source for link in self.lines if link.target == node and not link.recurrent)
            depth[node] = 1 + max((depth.get(source, 0) for source in feeding), default=0)
        levels = [[node for node in depth if depth[node] == level] for level in sorted(set(depth.values()))]
        place = {n: (i + 0.5) / len(side) for side in (self.inputs, self.outputs) for i, n in enumerate(side)}

        def pull(node: int) -> float:
            ends = [
                (place[other], link.weight**2 + 1e-9)
                for link in self.lines
                for end, other in (link[:2], link[1::-1])
                if end == node and other in place
            ]
            return fmean(*zip(*ends, strict=True)) if ends else 0.5

        for level in levels:
            level.sort(key=pull)
            place |= {node: (i + 0.5) / len(level) for i, node in enumerate(level)}
        return [self.inputs, *levels, self.outputs]

    @cached_property
    def rows(self) -> list[tuple[int, bool]]:
        """The table's sources, and whether each is remembered from the last step."""
        remembered = sorted({link.source for link in self.links if link.recurrent})
        now = [self.bias, *self.inputs, *self.hidden]
        return [(slot, False) for slot in now] + [(slot, True) for slot in remembered]

    @cached_property
    def row_names(self) -> list[str]:
        return [("last " if remembered else "") + self.names[slot] for slot, remembered in self.rows]

    @property
    def columns(self) -> list[int]:
        return self.hidden + self.outputs

    @property
    def has_numbers(self) -> bool:
        """Whether the table has room to print the weights."""
        return len(self.columns) <= 12 and len(self.rows) <= 30

    @property
    def cell(self) -> tuple[float, float]:
        return (0.44, 0.24) if self.has_numbers else (0.18, 0.18)

    def room_for(self, slots: list[int]) -> float:
        return 0.2 + LETTER * max((len(self.names[slot]) for slot in slots), default=0)

    @property
    def table_size(self) -> tuple[float, float]:
        width = 0.2 + LETTER * max(map(len, self.row_names)) + self.cell[0] * len(self.columns)
        return width, self.room_for(self.columns) + self.cell[1] * len(self.rows)

    @property
    def size(self) -> tuple[float, float]:
        height = max(_LEAST_HEIGHT, self.table_size[1], _ROW * max(map(len, self.levels)))
        diagram = max(4.0, min(0.9 * height, 8.0), 0.6 * len(self.levels))
        labels = self.room_for(self.inputs) + self.room_for(self.outputs)
        return 3 * MARGIN + labels + diagram + self.table_size[0], height + KEY_HEIGHT
