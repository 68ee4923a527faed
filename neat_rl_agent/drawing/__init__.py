"""Pictures of a champion and of the run that produced it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from neat_rl_agent.drawing.champion import draw_champion
from neat_rl_agent.drawing.filters import Filters
from neat_rl_agent.drawing.front import FRONT_HEIGHT, draw_front
from neat_rl_agent.drawing.history import HISTORY_HEIGHT, draw_history
from neat_rl_agent.drawing.wiring import MOST_CONNECTIONS, Wiring, printable
from neat_rl_agent.export.names import (
    action_counts,
    feature_names,
    input_names,
    observation_counts,
    output_names,
)

if TYPE_CHECKING:
    from neat_rl_agent.agent import NEATAgent

__all__ = ["plot_model"]

_LEAST_WIDTH, _TITLE_HEIGHT = 11.0, 0.55  # Inches


def plot_model(
    model: "NEATAgent",
    *,
    network: bool = True,
    history: bool = True,
    front: bool | None = None,
    filters: bool | None = None,
    observation: Any = None,
    observation_names: Sequence[str] | None = None,
    action_names: Sequence[str] | None = None,
    max_connections: int = MOST_CONNECTIONS,
) -> Figure:
    """The champion's network above the history of its run. Save it with `.savefig(path)`.

    The diagram runs from inputs to outputs. Blue is positive, orange negative, and width is strength. Dashed
    arrows carry a value from the last step, a green square is a memory cell, and an input in grey has no
    line. The table beside it holds the same connections and the biases. The history marks each new champion
    with the part that produced it. Its returns are training's noisy estimates, so they can fall.

    :param network: Whether to draw the network.
    :param history: Whether to draw the history.
    :param front: Whether to draw return against size between them. By default, if both are drawn and
        the model has a front.
    :param filters: Whether to draw an encoder's first filters on top. By default, if the network and the
        history are drawn and the champion has an encoder.
    :param observation: With one, it also draws where each of those filters responds in it.
    :param observation_names: In place of the environment's own `observation_names`.
    :param action_names: In place of the environment's own `action_names`.
    :param max_connections: Of a larger network, only this many of the strongest are drawn.
    """
    if front is None:
        front = network and history and bool(model.front)
    if front and not model.front:
        raise ValueError("There is no front to draw: this model has not been shrunk")
    encoders = model.champion.scaling.encoders
    if filters and not encoders:
        raise ValueError("There are no filters to draw: this model has not learned from pictures")
    filters = network and history and bool(encoders) if filters is None else filters
    if not (network or history or front or filters) or max_connections < 1:
        raise ValueError("There is nothing to draw")
    champion, interface = model.champion, model.policy.interface
    for kind, names, counts in (
        ("observation", observation_names, observation_counts(interface)),
        ("action", action_names, action_counts(interface)),
    ):
        if names is not None and len(names) not in counts:
            raise ValueError(
                f"Expected {' or '.join(map(str, sorted(counts)))} {kind} names, not {len(names)}"
            )

    drawn = champion.network.trimmed()
    wiring = Wiring.of(
        drawn,
        input_names(interface, observation_names or model.observation_names, drawn.cells)
        + feature_names(interface, drawn),
        output_names(interface, action_names or model.action_names),
        max_connections,
    )
    width, upper = wiring.size if network else (0, 0)
    width, lower = max(width, _LEAST_WIDTH), HISTORY_HEIGHT * history + FRONT_HEIGHT * front
    pairs = zip(interface.observations.pictures, encoders, strict=True) if filters else ()
    panels = [Filters(field, encoder, observation) for field, encoder in pairs]
    height = _TITLE_HEIGHT + sum(panel.height for panel in panels) + upper + lower
    figure = Figure(figsize=(width, height), dpi=110)

    title = f"{champion.n_connections:,} connections, {champion.n_hidden} hidden nodes"
    title = f"{printable(model.env_id, 50)}: {title}" if model.env_id else title
    if network and len(wiring.links) < len(drawn.weights):
        title += f" (the {len(wiring.links):,} strongest are drawn)"
    figure.text(0.25 / width, 1 - 0.2 / height, title, size=14, weight="bold", va="top", parse_math=False)
    bottom = height - _TITLE_HEIGHT
    for panel in panels:
        bottom -= panel.height
        panel.draw(figure.add_axes((0, bottom / height, 1, panel.height / height)), width)
    if network:
        draw_champion(figure.add_axes((0, lower / height, 1, upper / height)), wiring, width)
    if front:
        place = (
            0.8 / width,
            (lower - FRONT_HEIGHT + 0.55) / height,
            1 - 1.1 / width,
            (FRONT_HEIGHT - 0.95) / height,
        )
        draw_front(figure.add_axes(place), model.front, champion.n_connections)
    if history:
        draw_history(figure, model.history)
    return figure
