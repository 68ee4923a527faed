"""Writing and reading a model, and the checks that it passes before any kernel sees it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from neat_rl_agent.learning.actor_critic import ActorCritic
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.learning.table import ValueTable
from neat_rl_agent.learning.value import ValueNetwork
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.network.network import Shape
from neat_rl_agent.network.scaling import InputStatistics, Scaling
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.search.pacing import PartialEpisode
from neat_rl_agent.search.probe import Probe
from neat_rl_agent.search.refinement import WeightSearch
from neat_rl_agent.search.shared_state import BUNDLE_STEPS
from neat_rl_agent.search.shrinking import Shrinker
from neat_rl_agent.search.shrinking.imitation import Demonstrations
from neat_rl_agent.storage.archive import BadFileError, Location, name_of, read_archive, write_archive
from neat_rl_agent.storage.codec import decode, encode
from neat_rl_agent.storage.limits import MAX_HIDDEN_NODES
from neat_rl_agent.storage.migrations import migrated
from neat_rl_agent.storage.schema import SavedModel


def write_model(location: Location, model: SavedModel) -> None:
    write_archive(location, "model", *encode(model))


def read_model(location: Location) -> SavedModel:
    version, content, pools = read_archive(location, "model")
    with _blaming(location):
        model = decode(migrated(content, "model", version), pools, SavedModel)
        _validate(model)
    return model


def write_replay(location: Location, replay: Replay, interface: Interface) -> None:
    content, pools = encode(replay)
    keys = interface.observations.keys
    write_archive(
        location, "replay buffer", content | {"input_keys": None if keys is None else keys.tolist()}, pools
    )


def read_replay(location: Location, interface: Interface) -> Replay:
    shape = interface.shape
    version, content, pools = read_archive(location, "replay buffer")
    with _blaming(location):
        replay = decode(migrated(content, "replay buffer", version), pools, Replay)
        replay.widen(shape)
        replay.validate(shape)
        replay.inputs = replay.inputs.take(
            interface.input_order(content.get("input_keys"), shape.n_inputs), 1
        )
    return replay


@contextmanager
def _blaming(location: Location) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Data of the wrong form can fail in any way, and all mean the same.
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
        raise BadFileError(f"{name_of(location)} cannot be loaded: {cause:.300}") from error


def _validate(model: SavedModel) -> None:
    shared = model.search.shared
    interface = Interface(model.observation_space, model.action_space, shared.settings)
    shape = interface.shape
    if not same_shape(shape, shared.shape):
        raise ValueError("the networks do not fit the observation and action spaces")
    shared.shape = shape
    if min(model.num_timesteps, model.stats_window_size, model.n_envs - 1, model.seed or 0) < 0:
        raise ValueError("a count is negative")
    if model.schedule is not None and not (model.schedule and np.isfinite(model.schedule).all()):
        raise ValueError("the learning rate's schedule is malformed")
    if model.normalisation is not None:
        _check_vectors(interface.observations.size, model.normalisation.mean, model.normalisation.deviation)
    if (bounds := model.input_bounds) is not None and bounds.shape != (2, interface.observations.size):
        raise ValueError("the inputs' bounds do not fit the observation space")

    parts = list(_parts_of(model, set()))
    last_node = shape.n_inputs + shape.n_outputs
    for part in parts:
        if isinstance(part, Genome):
            if part.n_hidden > MAX_HIDDEN_NODES:
                raise ValueError(f"a network has more than the limit of {MAX_HIDDEN_NODES:,} hidden nodes")
            part.validate(shape.n_inputs, shape.n_outputs)
            last_node = max(last_node, part.topology.nodes[-1])
        elif isinstance(part, ActorCritic | ValueNetwork | ValueTable | Replay | Demonstrations):
            part.validate(shape)
        elif isinstance(part, PartialEpisode) and part.full_length > shared.longest:
            raise ValueError("an episode is longer than the longest")
        elif isinstance(part, Probe | Shrinker) and not 1 <= part.bundle_size <= BUNDLE_STEPS:
            raise ValueError(f"a bundle must have from 1 to {BUNDLE_STEPS} episodes")
        elif isinstance(part, Scaling):
            _check_vectors(shape.n_inputs, part.offset, part.scale)
            if (part.memory and replace(part.memory, cells=())) != shape.blank_memory:
                raise ValueError("the memory cells do not fit the observation space")
            if part.memory:
                part.memory.validate(shape.n_inputs)
        elif isinstance(part, InputStatistics):
            _check_vectors(shape.n_inputs, part.mean, part.variance, part.low, part.high)
    for part in parts:  # Only sound genomes have a network.
        if isinstance(part, WeightSearch):
            _check_vectors(len(part.template.network.weights), part.strategy.mean)
    if shared.innovations.next_node <= last_node:
        raise ValueError("the record of innovations is behind the genomes")


def same_shape(one: Shape, other: Shape) -> bool:
    return all(np.array_equal(getattr(one, each.name), getattr(other, each.name)) for each in fields(Shape))


def _check_vectors(size: int, *vectors: np.ndarray) -> None:
    if any(vector.shape != (size,) or vector.dtype != np.float64 for vector in vectors):
        raise ValueError("a vector has the wrong length or type")


def _parts_of(value: Any, seen: set[int]) -> Iterator[Any]:
    """Every dataclass in the tree, once."""
    if isinstance(value, dict):
        value = list(value.values())
    elif is_dataclass(value) and id(value) not in seen:
        seen.add(id(value))
        yield value
        value = [getattr(value, each.name) for each in fields(value) if each.init]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts_of(item, seen)
