"""A network in words: its formulas, and the observations that it ignores."""

from collections.abc import Sequence

import numpy as np

from neat_rl_agent.export.names import feature_names, input_names
from neat_rl_agent.policy.acting import LOG_SIGMA_CENTRE, LOG_SIGMA_RANGE
from neat_rl_agent.policy.cells import Cell
from neat_rl_agent.policy.network import Network
from neat_rl_agent.spaces.interface import Interface

MOST_IN_FORMULAS = 40  # Connections.


def ignored_inputs(network: Network, interface: Interface, observations: Sequence[str] | None) -> list[str]:
    """The values of the observation from which no chain of connections leads to an action."""
    network, size = network.trimmed(), interface.observations.size
    in_use, first_cell = _slots_in_use(network, interface), network.n_inputs - len(network.cells)
    read = {slot % size if interface.recurrent else slot for slot in in_use if slot < first_cell}
    read.update(*(cell.inputs for slot, cell in enumerate(network.cells, first_cell) if slot in in_use))
    names = input_names(interface, observations)
    return [name for index, name in enumerate(names[:size]) if index not in read]


def formulas(
    network: Network, interface: Interface, observations: Sequence[str] | None, output_names: list[str]
) -> list[str]:
    """A line for each node, in the environment's own units, and then how the outputs become an action."""
    network, inputs = network.trimmed(), [_term(name) for name in input_names(interface, observations)]
    inputs += map(_term, feature_names(interface, network))
    cells = [f"c{k + 1}" for k in range(len(network.cells))]
    actions, first, in_use = interface.actions, network.n_inputs + 1, _slots_in_use(network, interface)
    n_logits = 0 if interface.afterstates else actions.n_logits
    hidden = [f"h{k + 1}" for k in range(network.n_hidden)]
    outputs = [f"score({name})" if k < n_logits else name for k, name in enumerate(output_names)]
    memories = [f"m{k + 1}" for k in range(network.n_nodes)]
    names = [*inputs, *cells, "", *hidden, *outputs, *memories]

    lines, remembered = [], [_cell(*each, inputs) for each in zip(cells, network.cells, strict=True)]
    for node in range(network.n_nodes):
        if first + node not in in_use:
            continue
        action, total = node - network.n_hidden, _sum(network, node, names)
        if action < 0:
            value = f"tanh({total})"
        elif 0 <= (number := action - n_logits) < actions.n_continuous:
            scaled = _sum(network, node, names, actions.radius[number], actions.centre[number])
            value = f"clip({scaled}, {actions.low[number]:.4g}, {actions.high[number]:.4g})"
        elif interface.shape.stochastic and number >= 0:
            radius = actions.radius[number - actions.n_continuous]
            value = f"{radius:.4g} * exp({LOG_SIGMA_CENTRE:g} + {LOG_SIGMA_RANGE:g} * clip({total}, -1, 1))"
        else:
            value = total
        lines.append(f"{names[first + node]} = {value}")
        if network.first_memory + node in in_use:
            source = hidden[node] if action < 0 else f"tanh({total})"
            remembered.append(f"{memories[node]} is the last step's {source}, and starts at 0.")
    if interface.afterstates:
        remembered.append(
            "The action is the one with the most reward plus discounted value of its successor."
        )
    elif n_logits and interface.shape.stochastic:
        remembered.append("An option's chance is in proportion to exp(its score).")
    elif n_logits:
        remembered.append("The option with the highest score is taken; of equals, the first.")
    return lines + remembered


def _cell(name: str, cell: Cell, inputs: list[str]) -> str:
    value = f"{cell.decay:.4g} * {name} + " * bool(cell.decay) + inputs[cell.source]
    gates = " or ".join(
        f"{inputs[gate.input]} is further than {gate.radius:.4g} from {gate.centre:.4g}"
        for gate in cell.gates
    )
    when = f"at {'the first' if cell.once else 'each'} step" + f" at which {gates}" * bool(gates)
    late = f" It is read as it was {cell.lag} step{'s' * (cell.lag > 1)} before." * bool(cell.lag)
    return f"{name} starts at 0, and is set to {value} {when}.{late}"


def _slots_in_use(network: Network, interface: Interface) -> set[int]:
    first = network.n_inputs + 1
    n_acting = (
        network.n_outputs
        if interface.shape.stochastic
        else min(network.n_outputs, interface.actions.n_outputs)
    )
    slots = set(range(network.first_output, network.first_output + n_acting))
    waiting = list(slots)
    while waiting:
        if (slot := waiting.pop()) < first:
            continue
        node = (slot - first) % network.n_nodes
        links = slice(network.starts[node], network.starts[node + 1])
        new = {first + node, *network.sources[links][network.weights[links] != 0].tolist()} - slots
        slots |= new
        waiting += new
    return slots


def _term(name: str) -> str:
    return f"({name})" if any(sign in name for sign in "=+-*/") else name


def _sum(network: Network, node: int, names: list[str], factor: float = 1.0, constant: float = 0.0) -> str:
    """With the inputs' standardisation multiplied out."""
    links, bias = slice(network.starts[node], network.starts[node + 1]), network.n_inputs
    weights = factor * np.bincount(network.sources[links], network.weights[links], network.n_slots)
    weights[:bias] *= network.scale
    constant += weights[bias] - weights[:bias] @ network.offset
    terms = [(weights[slot], f" * {names[slot]}") for slot in np.flatnonzero(weights) if slot != bias]
    terms += [(constant, "")] if constant or not terms else []
    text = " ".join(f"{'-' if weight < 0 else '+'} {abs(weight):.4g}{name}" for weight, name in terms)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
