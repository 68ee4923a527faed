"""Writing and reading a model or a replay buffer."""

from collections.abc import Iterator
from contextlib import contextmanager

from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.storage.archive import BadFileError, Location, name_of, read_archive, write_archive
from neat_rl_agent.storage.codec import decode, encode
from neat_rl_agent.storage.migrations import migrated
from neat_rl_agent.storage.schema import SavedModel
from neat_rl_agent.storage.validation import validate


def write_model(location: Location, model: SavedModel) -> None:
    """A model that could not be loaded is not written, so it never takes the place of a good file."""
    try:
        validate(model)
    except ValueError as error:
        raise ValueError(
            f"{name_of(location)} was not written, since it could not be loaded: {error}"
        ) from None
    write_archive(location, "model", *encode(model))


def read_model(location: Location) -> SavedModel:
    version, content, pools = read_archive(location, "model")
    with _blaming(location):
        model = decode(migrated(content, pools, "model", version), pools, SavedModel)
        validate(model)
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
        replay = decode(migrated(content, pools, "replay buffer", version), pools, Replay)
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
