"""Minari's datasets. None is ever downloaded."""

from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.logs.arrays import as_arrays, in_space, named_arrays, with_shape
from neat_rl_agent.logs.log import Log, RecordedEpisode, check_size


def local_dataset(name: str) -> Any:
    """The dataset with that id, or in that folder."""
    try:
        import minari
        from minari.dataset.minari_storage import MinariStorage
        from minari.storage import get_dataset_path
    except ImportError:
        raise ImportError(
            f"There is no file {name}. If that is a Minari dataset, it needs the `minari` extra: "
            'pip install "minari[hdf5]"'
        ) from None
    given = Path(name).expanduser()
    folders = [given / "data", given] if given.is_dir() else [get_dataset_path(name) / "data"]
    folder = next((each for each in folders if (each / "metadata.json").is_file()), None)
    if folder is None and given.is_dir():
        raise ValueError("This is a folder, and no Minari dataset. Name an .npz or CSV file.")
    if folder is None:
        raise FileNotFoundError(
            f"There is no file or local Minari dataset {name}. To fetch a dataset: minari download {name}"
        )
    # Minari would find the spaces by importing the module that the dataset names.
    if not {"observation_space", "action_space"} <= MinariStorage.read_raw_metadata(folder).keys():
        raise ValueError("The dataset has no spaces. If you trust it, pass minari.load_dataset(...) instead.")
    return minari.MinariDataset(folder)


def log_of_dataset(
    dataset: Any, observation_space: spaces.Space | None, action_space: spaces.Space | None
) -> Log:
    observation_space = dataset.observation_space if observation_space is None else observation_space
    action_space = dataset.action_space if action_space is None else action_space
    check_size(dataset.total_steps)
    episodes, n_bytes = [], 0
    for recorded in dataset.iterate_episodes():
        if len(recorded):
            episodes.append(episode := _episode(recorded, observation_space, action_space))
            n_bytes += sum(each.nbytes for _, each in named_arrays((episode.observations, episode.actions)))
            check_size(n_bytes=n_bytes)
    if not episodes:
        raise ValueError("The dataset is empty.")
    return Log(observation_space, action_space, dataset.env_spec and dataset.env_spec.id, episodes)


def _episode(recorded: Any, observation_space: spaces.Space, action_space: spaces.Space) -> RecordedEpisode:
    def place(row: int) -> str:
        return f"row {row} of episode {recorded.id}"

    def checked(role: str, space: spaces.Space, count: int) -> Any:
        nested = as_arrays(getattr(recorded, role), role, place, space)
        for name, array in named_arrays(nested, role):
            if len(array) != count:
                raise ValueError(
                    f"`{name}` has {len(array)} rows in episode {recorded.id}; expected {count}."
                )
        return in_space(nested, space, role, place, keeps_bounds=role == "actions")

    rewards = with_shape(as_arrays(recorded.rewards, "rewards", place), (), "rewards", place)
    return RecordedEpisode(
        checked("observations", observation_space, len(rewards) + 1),
        checked("actions", action_space, len(rewards)),
        rewards.astype(np.float64),
        bool(recorded.terminations[-1]),
    )
