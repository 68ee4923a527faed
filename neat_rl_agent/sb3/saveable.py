"""Saving, loading and copying an agent."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from stable_baselines3.common.utils import (
    get_system_info,
)
from stable_baselines3.common.vec_env import unwrap_vec_normalize

from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.sb3.base import AgentBase
from neat_rl_agent.sb3.copying import Layers, Portable, copied, joined, layers_of
from neat_rl_agent.sb3.keywords import (
    interpolated,
    sampled,
)
from neat_rl_agent.settings import SETTING_NAMES
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.storage.archive import Location, as_checkpoint
from neat_rl_agent.storage.exclusion import trimmed
from neat_rl_agent.storage.model import read_model, read_replay, write_model, write_replay
from neat_rl_agent.storage.schema import SavedModel, SavedReplay


class Saveable(AgentBase):
    def save(
        self, path: Location, exclude: Iterable[str] | None = None, include: Iterable[str] | None = None
    ) -> None:
        """Save the whole search, at any step. The old file is replaced atomically.

        From a callback, a failure to write is only a warning, and training goes on. A `learning_rate`
        schedule is saved as a table of its values. Attributes that you added to the model are not saved.

        :param path: A path or a binary file object. A path without a suffix gets `.zip`.
        :param exclude: Any of `env_id`, `env_kwargs`, `observation_names`, `action_names`, `seed`, `verbose`,
            `n_envs` and the step counters. The policy, the settings and the spaces are always saved.
        :param include: `["replay_buffer"]` adds the replay.
        """
        search = self._started()
        saved = SavedModel(
            self.observation_space,
            self.action_space,
            self._environment,
            search,
            self._current_normalisation(),
            self._prediction_rng,
            self.seed,
            self.num_timesteps,
            self._total_timesteps,
            self._episode_num,
            self.n_envs,
            self.verbose,
            self._stats_window_size,
            schedule=sampled(self._learning_rate) if self._follows_schedule else None,
            fragments=self._runner.fragments,
            input_bounds=self._current_input_bounds(),
        )
        saved = trimmed(saved, exclude, include, self._added_attributes())
        with as_checkpoint(self._is_learning):
            write_model(path, saved)

    @classmethod
    def load(  # type: ignore[override]
        cls,
        path: Location,
        env: Any = None,
        device: Any = "auto",
        custom_objects: dict[str, Any] | None = None,
        print_system_info: bool = False,
        force_reset: bool = True,
        **kwargs: Any,
    ) -> Self:
        """Load a saved model, running no code from it. Episodes that were in play are played again.

        :param env: Any environment with the same spaces, and any `n_envs`.
        :param custom_objects: As in SB3, another way to give the keywords.
        :param kwargs: Settings to change. `recurrent` and `stochastic` cannot change, nor can `learning` to
            or from `"individual"` with continuous actions or afterstates. `tensorboard_log` and the workers'
            keywords are not saved, so give them again.
        :raises ValueError: If the file is damaged, inconsistent, too large, of a newer format, or not this
            package's. Settings that would need more than about 4 GB of memory are refused too; the error
            names the one that a keyword can lower.
        """
        if print_system_info:
            get_system_info()
        saved = read_model(path)
        own = {"seed": saved.seed, "verbose": saved.verbose, "stats_window_size": saved.stats_window_size}
        names = *own, "tensorboard_log", "n_workers", "backend", "ray_address", "worker_timeout"
        replaced = (custom_objects or {}).items()
        keywords = {name: value for name, value in replaced if name in {*SETTING_NAMES, *names}} | kwargs
        own |= {name: keywords.pop(name) for name in names if name in keywords}
        model = cls(policy="MlpPolicy", env=None, _init_setup_model=False, device=device, **own)  # type: ignore[arg-type, call-arg]
        model._restore(saved)
        model._configure({"learning_rate": None} | keywords, saved.search.shared.settings)
        if saved.schedule and not keywords.keys() & {"learning_rate", "individual_learning_rate"}:
            factor, model.learning_rate = saved.search.shared.rate_factor, interpolated(saved.schedule)
            saved.search.shared.rate_factor = factor
        if model.seed != saved.seed:
            model.set_random_seed(model.seed)
        if env is not None:
            model.set_env(env)
        return model

    def save_replay_buffer(self, path: Location) -> None:
        """Save the transitions that the value network learns from; `.replay` is the default suffix."""
        search = self._started()
        replay = search.replay or Replay.create(search.shared.shape, self._settings.buffer_size)
        with as_checkpoint(self._is_learning):
            write_replay(path, SavedReplay(replay, search.shared.log), self._interface)

    def load_replay_buffer(self, path: Location, truncate_last_traj: bool = True) -> None:
        """Load what `save_replay_buffer` wrote, so that a loaded model resumes at full speed."""
        search = self._started()
        saved = read_replay(path, self._interface)
        search.replay, search.shared.log = saved.replay, saved.log
        self._lost_its_replay = False

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = type(self).__new__(type(self))
        vars(twin).update(copy.deepcopy(self._copyable_state(), memo))
        twin._take_copied_env(copied(layers_of(self.env), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        fragile = {"env": layers_of(self.env), "_learning_rate": self._learning_rate}
        return self._copyable_state() | {name: Portable(value, self) for name, value in fragile.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        rate = state["_learning_rate"].value(self)
        vars(self).update(state, env=None, _learning_rate=rate)
        if rate is None:
            self._configure({"learning_rate": None}, self._settings)
        self._take_copied_env(state["env"].value(self))

    def _copyable_state(self) -> dict[str, Any]:
        """As in a saved file, the episodes in play, the workers and the logger's files are left out."""
        state = {name: value for name, value in vars(self).items() if name != "_logger"}
        return state | {
            **dict.fromkeys(("env", "_attached", "_vec_normalize_env", "_trial", "_policy")),
            **dict.fromkeys(("_custom_logger", "_is_learning"), False),
            "_normalisation": self._current_normalisation(),
            "_input_bounds": self._current_input_bounds(),
            "_search": self._search and replace(self._search),
        }

    def _take_copied_env(self, layers: Layers | None) -> None:
        if layers:
            self.env = self._attached = joined(layers)
            self._vec_normalize_env = unwrap_vec_normalize(self.env)

    def _restore(self, saved: SavedModel) -> None:
        search = self._search = saved.search
        self._interface = Interface(saved.observation_space, saved.action_space, search.shared.settings)
        if saved.replay is not None:
            search.replay = saved.replay
        search.shared.log = saved.log
        self._lost_its_replay = saved.replay is None and search.shared.champion.is_trained
        self.observation_space, self.action_space = saved.observation_space, saved.action_space
        self._environment, self._normalisation = saved.environment, saved.normalisation
        self.num_timesteps, self._episode_num, self.n_envs = saved.num_timesteps, saved.episodes, saved.n_envs
        self._total_timesteps, self._prediction_rng = saved.total_timesteps, saved.prediction_rng
        self._runner.fragments, self._input_bounds = saved.fragments, saved.input_bounds
