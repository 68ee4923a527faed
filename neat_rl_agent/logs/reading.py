"""Which kind of log this is."""

import os
import re
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium import spaces
from numpy.lib.npyio import NpzFile
from stable_baselines3.common.buffers import ReplayBuffer

from neat_rl_agent.logs import tables
from neat_rl_agent.logs.log import Log
from neat_rl_agent.logs.mappings import steps_of_mapping, steps_of_npz
from neat_rl_agent.logs.minari_datasets import local_dataset, log_of_dataset
from neat_rl_agent.logs.replay_buffers import steps_of_buffer
from neat_rl_agent.logs.steps import log_of_steps
from neat_rl_envs.corpora.notes import located

_MINARI_ID = re.compile(r"[\w/-]*\w-v\d+")
_PICKLE = "a pickle, which can run code and is never opened. If you trust it, load it and pass the object"
_NOT_READ = {
    b"\x80": _PICKLE,
    b"\x89HDF": "an HDF5 file. Open it with h5py.File and pass that, or name its Minari dataset's folder",
    b"\x93NUMPY": "a single array. Save the arrays together, by name, with numpy.savez",
    b"\x1f\x8b": "compressed. Unpack it first",
}


def read_log(
    data: Any, observation_space: spaces.Space | None = None, action_space: spaces.Space | None = None
) -> Log:
    """The episodes in a Minari dataset or id, an SB3 replay buffer, a mapping, an .npz file or a table.

    Spaces that are not given are the data's own, or else are inferred from its arrays.
    """
    given = observation_space, action_space
    for space in given:
        if not isinstance(space, spaces.Space | None):
            raise TypeError(f"A space must be one of gymnasium.spaces, not {space!r:.80}.")
    if isinstance(data, str | os.PathLike):
        with located(os.fspath(data)):
            return _read_path(os.fspath(data), *given)
    if isinstance(data, ReplayBuffer):
        return log_of_steps(
            steps_of_buffer(data),
            data.observation_space if observation_space is None else observation_space,
            data.action_space if action_space is None else action_space,
        )
    if isinstance(data, NpzFile) and data.zip is not None:  # It may have been opened with allow_pickle.
        return log_of_steps(steps_of_npz(data.zip), *given)
    if isinstance(data, Mapping) or hasattr(data, "columns"):  # Or a data frame.
        return log_of_steps(steps_of_mapping(data), *given)
    if "minari" in sys.modules and isinstance(data, sys.modules["minari"].MinariDataset):
        return log_of_dataset(data, *given)
    raise TypeError(
        "A log is a Minari dataset or its id, an SB3 replay buffer, a mapping of arrays, or the path of an "
        f".npz or CSV file, not a {type(data).__name__}."
    )


def _read_path(name: str, observation_space: spaces.Space | None, action_space: spaces.Space | None) -> Log:
    path, given = Path(name).expanduser(), (observation_space, action_space)
    if path.is_dir() or (not path.exists() and _MINARI_ID.fullmatch(name)):
        return log_of_dataset(local_dataset(name), *given)
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {name}.")
    with path.open("rb") as file:
        start = file.read(8)
    kinds = [kind for mark, kind in _NOT_READ.items() if start.startswith(mark)]
    if path.suffix.lower() in (".pkl", ".pickle", ".pt", ".pth"):
        kinds = [_PICKLE]
    if kinds or not start:
        raise ValueError(f"This file is {kinds[0] if kinds else 'empty'}.")
    read_table = tables.steps_of_csv
    if start.startswith(b"PK"):
        try:
            archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, NotImplementedError):
            raise ValueError("This archive is damaged or incomplete.") from None
        with archive:
            if "[Content_Types].xml" not in archive.namelist():
                return log_of_steps(steps_of_npz(archive), *given)
        read_table = tables.steps_of_workbook
    steps, place = read_table(path)
    return log_of_steps(steps, *given, place)
