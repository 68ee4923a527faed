"""The checks that a model passes before it is written, and before any kernel sees one that was read."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from neat_rl_agent.evolution.early_stopping import PartialEpisode
from neat_rl_agent.evolution.weight_search import WeightSearch
from neat_rl_agent.learners.registry import LEARNERS
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.policy.statistics import InputStatistics
from neat_rl_agent.search.state import BATCH_STEPS
from neat_rl_agent.search.task_changes.change_test import ChangeTest
from neat_rl_agent.shrinking.imitation import Demonstrations
from neat_rl_agent.shrinking.shrinker import Shrinker
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.storage.limits import MAX_HIDDEN_NODES
from neat_rl_agent.storage.schema import SavedModel


def validate(model: SavedModel) -> None:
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

    parts = list(_parts_of([model, shared.champion.race], set()))
    for part in parts:
        if isinstance(part, Genome):
            if part.n_hidden > MAX_HIDDEN_NODES:
                raise ValueError(f"a network has more than the limit of {MAX_HIDDEN_NODES:,} hidden nodes")
            part.validate(shape.n_inputs, shape.n_outputs)
        elif isinstance(part, (*LEARNERS.values(), Replay, Demonstrations)):
            part.validate(shape)  # type: ignore[attr-defined]
        elif isinstance(part, PartialEpisode) and part.full_length > shared.longest:
            raise ValueError("an episode is longer than the longest")
        elif isinstance(part, ChangeTest | Shrinker) and not 1 <= part.batch_size <= BATCH_STEPS:
            raise ValueError(f"a batch must have from 1 to {BATCH_STEPS} episodes")
        elif isinstance(part, Scaling):
            _check_vectors(shape.n_inputs, part.offset, part.scale)
            if (part.memory and replace(part.memory, cells=())) != shape.blank_memory:
                raise ValueError("the memory cells do not fit the observation space")
            shape.validate_encoders(part.encoders)
            if part.memory:
                part.memory.validate(shape.n_inputs)
        elif isinstance(part, InputStatistics):
            _check_vectors(shape.n_inputs, part.mean, part.variance, part.low, part.high)
    for part in parts:  # Only sound genomes have a network.
        if isinstance(part, WeightSearch):
            _check_vectors(len(part.template.network.weights), part.strategy.mean)
    numbered = [shared.founder, *(shared.population.genomes if shared.population else ())]
    if shared.innovations.next_node <= max(genome.topology.nodes[-1] for genome in numbered):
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
