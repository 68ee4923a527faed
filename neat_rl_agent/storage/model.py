"""Writing and reading a model or a replay buffer."""

from collections.abc import Iterator
from contextlib import contextmanager

from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.storage.archive import BadFileError, Location, name_of, read_archive, write_archive
from neat_rl_agent.storage.codec import decode, encode
from neat_rl_agent.storage.migrations import migrated
from neat_rl_agent.storage.schema import SavedModel, SavedReplay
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


def write_replay(location: Location, saved: SavedReplay, interface: Interface) -> None:
    content, pools = encode(saved)
    keys = interface.observations.keys
    write_archive(
        location, "replay buffer", content | {"input_keys": None if keys is None else keys.tolist()}, pools
    )


def read_replay(location: Location, interface: Interface) -> SavedReplay:
    shape = interface.shape
    version, content, pools = read_archive(location, "replay buffer")
    with _blaming(location):
        saved = decode(migrated(content, pools, "replay buffer", version), pools, SavedReplay)
        for replay in filter(None, (saved.replay, saved.log)):
            replay.widen(shape)
            replay.validate(shape)
            replay.inputs = replay.inputs.take(
                interface.input_order(content.get("input_keys"), shape.n_inputs), 1
            )
    return saved


@contextmanager
def _blaming(location: Location) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Data of the wrong form can fail in any way, and all mean the same.
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
        raise BadFileError(f"{name_of(location)} cannot be loaded: {cause:.300}") from error
