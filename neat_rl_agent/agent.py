"""The Stable-Baselines3 face of the search."""

import copy
import os
import time
import warnings
from collections import deque
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import MaybeCallback, Schedule
from stable_baselines3.common.utils import (
    FloatSchedule,
    check_for_correct_spaces,
    configure_logger,
    get_system_info,
)
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from neat_rl_agent.export import export_model
from neat_rl_agent.learning.replay import Replay
from neat_rl_agent.neat.genome import Genome
from neat_rl_agent.rollout.action_scale import ScaleTrial
from neat_rl_agent.rollout.adapters import as_vec_env
from neat_rl_agent.rollout.inspection import Description, declared_limit, describe
from neat_rl_agent.rollout.interface import Interface
from neat_rl_agent.rollout.normalisation import Normalisation, input_bounds, moments_of, outer_normaliser
from neat_rl_agent.rollout.player import Ending, Player, Result, Step
from neat_rl_agent.rollout.policy import Policy, State
from neat_rl_agent.rollout.spaces import guessed_scale
from neat_rl_agent.rollout.workers import Team
from neat_rl_agent.sb3.arena import Arena, Feed
from neat_rl_agent.sb3.copying import Layers, Portable, copied, joined, layers_of
from neat_rl_agent.sb3.keywords import (
    checked_budget,
    checked_seed,
    follows_schedule,
    interpolated,
    levels_to_user,
    resolve_settings,
    sampled,
    settings_of_policy,
    warn_of_assigned,
)
from neat_rl_agent.sb3.logs import record_episodes, record_search, record_time
from neat_rl_agent.sb3.parameters import Champion, champion_from, parameters_of, start_from
from neat_rl_agent.sb3.shrinking import checked_goal, chosen_entry, why_none_qualified
from neat_rl_agent.sb3.teacher import PredictingTeacher
from neat_rl_agent.sb3.training import DEFAULT_EPISODE_CAP, Hooks, RolloutCallback, Training
from neat_rl_agent.search import Search
from neat_rl_agent.search.front import FrontEntry
from neat_rl_agent.search.history import History
from neat_rl_agent.search.shared_state import SHRINKING
from neat_rl_agent.settings import SETTING_NAMES, Settings
from neat_rl_agent.storage.archive import Location, as_checkpoint
from neat_rl_agent.storage.exclusion import trimmed
from neat_rl_agent.storage.limits import check_memory
from neat_rl_agent.storage.model import read_model, read_replay, same_shape, write_model, write_replay
from neat_rl_agent.storage.schema import SavedModel

DEFAULT_TIMESTEPS = 100_000


class NEATAgent(BaseAlgorithm):
    """NEAT, CMA-ES and residual learning as one algorithm.

    >>> model = NEATAgent("MlpPolicy", "CartPole-v1", seed=0).learn(5_000)
    >>> action, _ = model.predict(model.observation_space.sample(), deterministic=True)

    :param policy: `"MlpPolicy"` or `"MultiInputPolicy"`, which are the same here, since the topology
        is evolved. `"MlpLstmPolicy"` stands for `recurrent=True`.
    :param env: An id, an environment, an SB3 or Gymnasium vector environment, or a function that returns
        one. It can also be given later, to `learn` or `set_env`.
    :param learning_rate: A number, or a function of the progress remaining (from 1 to 0). It is the rate
        of the critics, or with `learning="individual"` that of each genome.
    :param seed: Determines the whole run. No global generator is read or seeded.
    :param verbose: 1 prints the logs.
    :param tensorboard_log: A folder for TensorBoard's logs.
    :param stats_window_size: How many episodes the `rollout/` logs average.
    :param device: Accepted for SB3's sake; the agent always runs on the CPU.
    :param initial_champion: A genome, an agent or a saved model, whose champion the search starts from.
    :param n_workers: How many workers play episodes; -1 is one for each core. With 0, this process plays
        them. The result depends on this number as it does on the seed. See docs/scaling.md.
    :param backend: `"process"` or `"ray"`. Ray's default is a worker for each CPU of the cluster.
    :param ray_address: `"auto"` or the head node's `HOST:PORT`. Without one, a local Ray is started.
    :param worker_timeout: A worker that finishes no step in this many seconds is replaced.
    :param settings: Any of docs/settings.md, such as `preset`, `recurrent` or `population_size`.
    """

    def __init__(
        self,
        policy: Any = "MlpPolicy",
        env: Any = None,
        learning_rate: float | Schedule | None = None,
        *,
        seed: int | None = None,
        verbose: int = 0,
        tensorboard_log: str | os.PathLike[str] | None = None,
        stats_window_size: int = 100,
        device: Any = "auto",
        initial_champion: "Genome | NEATAgent | Location | None" = None,
        n_workers: int = 0,
        backend: str | None = None,
        ray_address: str | None = None,
        worker_timeout: float = 60.0,
        _init_setup_model: bool = True,
        **settings: Any,
    ) -> None:
        self._settings, self._use_masking = Settings(), True
        self._search: Search | None = None
        super().__init__(
            Policy,  # type: ignore[arg-type]
            None,
            self._settings.learning_rate,
            stats_window_size=stats_window_size,
            tensorboard_log=None if tensorboard_log is None else os.fspath(tensorboard_log),
            verbose=verbose,
            device="cpu",
            seed=checked_seed(seed),
        )
        self._configure(settings_of_policy(policy) | settings | {"learning_rate": learning_rate}, None)
        self._initial_champion = None if initial_champion is None else _champion_of(initial_champion)
        if self._initial_champion and self._settings.action_scale is None:
            self._settings = replace(self._settings, action_scale=self._initial_champion.action_scale)
        self._environment = Description()
        self._interface: Interface
        self._arena = Arena(Team(n_workers, backend, ray_address, worker_timeout))
        self._trial: ScaleTrial | None = None
        self._normalisation: Normalisation | None = None
        self._input_bounds: np.ndarray | None = None  # Of a VecNormalize, when training last ended.
        self._policy: tuple[Any, Policy] | None = None
        self._prediction_rng = _prediction_rng(self.seed)
        self._iterations, self._warns_of_cap, self._is_learning = 0, False, False
        self._attached: VecEnv | None = None  # What `set_env` last made `env`.
        self._own_attributes = {*vars(self), "observation_space", "action_space", "n_envs"}
        if env is not None:
            self.set_env(env)

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def gamma(self) -> float:
        """The discount in use: the setting, or else the one that the episodes so far suggest."""
        return self._search.shared.gamma if self._search else self._settings.long_gamma

    @gamma.setter
    def gamma(self, gamma: float | None) -> None:
        self._configure({"gamma": gamma}, self._settings)

    @property  # type: ignore[override]
    def learning_rate(self) -> float | Schedule:
        """A number or a schedule. Assigning to this, or to `lr_schedule`, takes effect at once."""
        return self._learning_rate

    @learning_rate.setter
    def learning_rate(self, rate: float | Schedule) -> None:
        self._configure({"learning_rate": rate}, self._settings)

    @property  # type: ignore[override]
    def lr_schedule(self) -> Schedule:
        return FloatSchedule(self._learning_rate)

    @lr_schedule.setter
    def lr_schedule(self, schedule: Schedule) -> None:
        self.learning_rate = schedule

    @property
    def champion(self) -> Genome:
        """The best genome so far, which `predict` uses."""
        return self._started().shared.champion

    @property
    def front(self) -> list[FrontEntry]:
        """From small to large, the best network that shrinking has found at each size. See `select`."""
        return list(self._search.shrinking.front) if self._search else []

    @property
    def history(self) -> History:
        return self._search.history if self._search else History([], [])

    @property
    def replay_buffer(self) -> Replay | None:
        return self._search.replay if self._search else None

    @property
    def env_id(self) -> str | None:
        return self._environment.env_id

    @property
    def env_kwargs(self) -> dict[str, Any]:
        """The arguments that the environment was made with, as far as JSON can hold them."""
        return self._environment.env_kwargs

    @property
    def observation_names(self) -> list[str] | None:
        return self._environment.observation_names

    @property
    def action_names(self) -> list[str] | None:
        return self._environment.action_names

    @property
    def uses_action_masks(self) -> bool:
        return self._environment.has_masks and self._use_masking

    @property
    def policy(self) -> Policy:  # type: ignore[override]
        """The champion's network. Under a VecNormalize, it takes normalised observations."""
        champion, normaliser = self.champion, self._vec_normalize_env
        moments = moments_of(outer_normaliser(self.env)).values() if normaliser else ()
        version = champion, [(each, each.count) for each in moments]
        if self._policy is None or self._policy[0] != version:
            parts = champion.network, self._interface, self._prediction_rng, self._current_normalisation()
            self._policy = version, Policy(*parts, self._current_input_bounds())
        return self._policy[1]

    def predict(
        self,
        observation: Any,
        state: State | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, State | None]:
        """The champion's action for an observation or a batch, and a recurrent policy's next `state`.

        `action_masks` are those of the environment's `action_masks()`, as for sb3-contrib's MaskablePPO.
        """
        if action_masks is None and self.uses_action_masks:
            warnings.warn(
                "This model learned with action masks, and may choose a masked action without them. Pass "
                "action_masks to predict; sb3-contrib's maskable evaluate_policy and EvalCallback do.",
                stacklevel=2,
            )
        return self.policy.predict(observation, state, episode_start, deterministic, action_masks)

    def learn(  # type: ignore[override]
        self,
        timesteps_or_env: Any = None,
        /,
        callback: MaybeCallback = None,
        log_interval: int | None = 1,
        tb_log_name: str = "NEAT",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
        *,
        total_timesteps: float | None = None,
        env: Any = None,
        use_masking: bool = True,
    ) -> Self:
        """Train: `learn(total_timesteps)` as in SB3, or `learn(env)`, by default for 100,000 steps.

        The search always carries on from where it was. The other arguments are PPO's, and
        `log_interval` counts stretches of 2,048 vector steps. `use_masking` is MaskablePPO's.
        """
        if isinstance(timesteps_or_env, Real):
            total_timesteps = float(timesteps_or_env)
        elif timesteps_or_env is not None:
            env = timesteps_or_env
            if isinstance(callback, Real):  # learn(env, 5_000)
                total_timesteps, callback = float(callback), None
        steps = checked_budget(DEFAULT_TIMESTEPS if total_timesteps is None else total_timesteps)
        if env is not None:
            self.set_env(env)
        self._ready_env()
        if use_masking != self._use_masking:
            self._use_masking = use_masking
            self._configure({}, self._settings)
        self._train(steps, callback, log_interval, tb_log_name, reset_num_timesteps, progress_bar)
        return self

    def shrink(
        self,
        total_timesteps: float = DEFAULT_TIMESTEPS,
        min_return: float | None = None,
        tolerance: float = 0.05,
        *,
        teacher: Any = None,
        callback: MaybeCallback = None,
        log_interval: int | None = 1,
        tb_log_name: str = "NEAT",
        reset_num_timesteps: bool = False,
        progress_bar: bool = False,
    ) -> Self:
        """Make the champion the smallest network that is shown, on fresh episodes, to reach `min_return`.

        If none is, the champion stays, with a warning. `front` keeps the best network of each size.

        :param min_return: By default the present mean return, less `tolerance` times its magnitude.
        :param teacher: An object with SB3's `predict`, such as a PPO model, to imitate and to take the
            present return from, in place of the champion. The agent then needs no training of its own.
        """
        steps = checked_budget(total_timesteps)
        goal, venv, search = checked_goal(steps, min_return, tolerance), self._ready_env(), self._started()
        if teacher is None and not (search.shared.episodes or search.shared.champion_version):
            raise ValueError("There is nothing to shrink yet. Call learn first, or pass a teacher.")
        if self._settings.action_scale is None and (reach := self._interface.actions.reach):
            self._configure({"action_scale": guessed_scale(reach)}, self._settings)
        imitated = None if teacher in (None, self) else PredictingTeacher(teacher, self._interface, venv)
        self._arena.clear()
        with search.only_shrinking(goal, imitated) as run, imitated.frozen() if imitated else nullcontext():
            self._train(steps, callback, log_interval, tb_log_name, reset_num_timesteps, progress_bar)
            self._arena.clear()
        if not run.has_succeeded:
            outcome = f"The champion stays, with {self.champion.n_connections:,} connections"
            if imitated and not search.shared.champion_version and self.front:
                size = self.select(max(self.front, key=lambda each: each.mean_return)).champion.n_connections
                outcome = f"The untrained champion gives way to the best student, with {size:,} connections"
            warnings.warn(f"{outcome}: {why_none_qualified(run)}", stacklevel=2)
        return self

    def select(self, choice: FrontEntry | int) -> Self:
        """Make an entry of `front` the champion: that one, or the largest within so many connections."""
        search, entry = self._started(), chosen_entry(self.front, choice)
        start_from(search, entry.genome)
        search.shared.promote(search.shared.champion, SHRINKING, entry.mean_return)
        self._arena.abandon()
        return self

    def close(self) -> None:
        """End the workers, if there are any. The agent stays usable, and `learn` starts new ones."""
        self._arena.close()

    def set_env(self, env: Any, force_reset: bool = True) -> None:
        """Use another environment with the same spaces. Unlike in SB3, `n_envs` may differ."""
        venv = as_vec_env(env)
        if self._search is not None:
            check_for_correct_spaces(venv, self.observation_space, self.action_space)
            interface = self._interface
        else:
            interface = Interface(venv.observation_space, venv.action_space, self._settings)
        if interface.afterstates and moments_of(outer_normaliser(venv)):
            raise ValueError("States and their successors must share one scale: use norm_obs=False")
        if venv is not self._attached:
            self._arena.workers.set_env(env, venv)
            self._arena.clear()
        elif force_reset:
            self._started().suspect_change()
        if self._search is None:
            self._interface = interface
            self.observation_space, self.action_space = venv.observation_space, venv.action_space
            self._setup_model()
        if force_reset:
            self._arena.abandon()
            self._last_obs = None
        if self.seed is not None and self._attached is None:
            venv.action_space.seed(self.seed)
        self.env = self._attached = venv
        self.n_envs, self._vec_normalize_env = venv.num_envs, unwrap_vec_normalize(venv)
        self._environment, self._policy = describe(venv), None
        if isinstance(env, str):
            self._environment.keep_module_of(env)
        self._warns_of_cap = not (self._settings.max_episode_steps or declared_limit(venv))

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the agent's own generators, and through them its episodes."""
        if seed is not None:
            self.seed = checked_seed(seed)
            self._prediction_rng, self._policy = _prediction_rng(self.seed), None
            if self._search is not None:
                self._search.shared.rng = np.random.default_rng(self.seed)

    def get_parameters(self) -> dict[str, dict]:
        """The champion's genes, as tensors under `"policy"`."""
        scale = self._settings.action_scale if self._interface.actions.reach else None
        return {"policy": parameters_of(replace(_champion_of(self), action_scale=scale))}

    def set_parameters(self, load_path_or_dict: Any, exact_match: bool = True, device: Any = "auto") -> None:
        """Make these parameters, or a saved model's champion, the champion. Its topology may differ."""
        search, source = self._started(), load_path_or_dict
        if isinstance(source, dict):
            champion = champion_from(source, _champion_of(self), search.shared.shape, exact_match)
        else:
            champion = _champion_of(source)
        self._start_from(search, champion)
        self._arena.abandon()
        if champion.action_scale is not None and self._interface.actions.reach:
            self._configure({"action_scale": champion.action_scale}, self._settings)

    def dump_logs(self) -> None:
        search = self._started()
        record_time(
            self.logger,
            iterations=self._iterations,
            episodes=self._episode_num,
            timesteps=self.num_timesteps,
            new_timesteps=self.num_timesteps - self._num_timesteps_at_start,
            seconds=self._seconds_learning(),
        )
        record_episodes(self.logger, self.ep_info_buffer or (), self.ep_success_buffer or ())
        record_search(self.logger, search)
        self.logger.dump(step=self.num_timesteps)

    def export(self, path: str | os.PathLike[str], precision: str | None = None) -> None:
        """Write the champion as a policy that stands alone: `.py`, `.c`, `.json` or `.onnx`.

        :param precision: For C, `"float64"` (the default), `"float32"` or `"int16"`. See docs/chips.md.
        """
        export_model(self, path, precision)

    def save(
        self, path: Location, exclude: Iterable[str] | None = None, include: Iterable[str] | None = None
    ) -> None:
        """Save the whole search, atomically. `include=["replay_buffer"]` adds the replay.

        From a callback, a failure to write is only a warning, and training goes on.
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
            pieces=self._arena.pieces,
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
        """Load a saved model, running no code from it. Keywords, or `custom_objects`, change settings."""
        if print_system_info:
            get_system_info()
        saved = read_model(path)
        own = {"seed": saved.seed, "verbose": saved.verbose, "stats_window_size": saved.stats_window_size}
        names = *own, "tensorboard_log", "n_workers", "backend", "ray_address", "worker_timeout"
        replaced = (custom_objects or {}).items()
        keywords = {name: value for name, value in replaced if name in {*SETTING_NAMES, *names}} | kwargs
        own |= {name: keywords.pop(name) for name in names if name in keywords}
        model = cls(policy="MlpPolicy", env=None, _init_setup_model=False, **own)  # type: ignore[arg-type]
        model._restore(saved)
        model._configure({"learning_rate": None} | keywords, saved.search.shared.settings)
        if saved.schedule and not keywords.keys() & {"learning_rate", "individual_learning_rate"}:
            model.learning_rate = interpolated(saved.schedule)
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
            write_replay(path, replay, self._interface)

    def load_replay_buffer(self, path: Location, truncate_last_traj: bool = True) -> None:
        search = self._started()
        search.replay = read_replay(path, self._interface)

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

    def _ready_env(self) -> VecEnv:
        if self.env is None:
            raise ValueError(
                "There is no environment to learn in: a loaded model has none, nor has the copy of a model "
                "whose environment cannot be copied. Call learn(env), or set_env(env) first."
            )
        if self.env is not self._attached:
            self.set_env(self.env)
        warn_of_assigned(self._added_attributes())
        return self.env

    def _train(
        self,
        steps: int,
        callback: MaybeCallback,
        log_interval: int | None,
        tb_log_name: str,
        reset_num_timesteps: bool,
        progress_bar: bool,
    ) -> None:
        total, callback = self._setup_learn(steps, callback, reset_num_timesteps, tb_log_name)
        self._is_learning = True
        try:
            self._arena.resume(keep_episodes=not reset_num_timesteps)
            hooks = Hooks(
                self._playing,
                self._follow_schedule,
                self._count_episode,
                self._note_step,
                self._note_iteration,
            )
            Training(self, callback, hooks).run(
                total, log_interval, tb_log_name, reset_num_timesteps, progress_bar
            )
            self._arena.pause()
        except BaseException:
            self.close()
            raise
        finally:
            self._input_bounds, self._policy = self._current_input_bounds(), None
            self._is_learning = False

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

    def _configure(self, keywords: dict[str, Any], present: Settings | None) -> None:
        """Take the settings that `keywords` choose, on top of the `present` ones."""
        settings = resolve_settings(keywords, present)
        if self._search is not None:
            interface = Interface(self.observation_space, self.action_space, settings, self._use_masking)
            if not same_shape(interface.shape, self._search.shared.shape):
                raise ValueError(
                    "This change of `recurrent`, `memory_cells` or `learning` needs a network with other "
                    "inputs or outputs than the saved ones. Start a new run."
                )
            check_memory(settings, interface.shape, self._search)
            self._search.change_settings(settings)
            if interface.terms != self._interface.terms:
                self._arena.clear()
            self._interface, self._policy = interface, None
        self._settings = settings
        if "learning_rate" in keywords:
            rate = keywords["learning_rate"]
            self._learning_rate = settings.learning_rate if rate is None else rate
            self._follows_schedule = follows_schedule(keywords, settings)

    def _added_attributes(self) -> list[str]:
        return [name for name in vars(self) if name not in self._own_attributes and not name.startswith("_")]

    def _setup_lr_schedule(self) -> None:
        """`lr_schedule` always follows `learning_rate`."""

    def _setup_model(self) -> None:
        if self._search is None:
            check_memory(self._settings, self._interface.shape)
            search = Search.create(self._settings, self._interface.shape, self.seed)
            if self._initial_champion is not None:
                self._start_from(search, self._initial_champion)
            self._search = search

    def _start_from(self, search: Search, champion: Champion) -> None:
        champion = champion.fitted_to(self._interface)
        start_from(search, champion.genome)
        self._input_bounds = champion.input_bounds

    def _restore(self, saved: SavedModel) -> None:
        search = self._search = saved.search
        self._interface = Interface(saved.observation_space, saved.action_space, search.shared.settings)
        if saved.replay is not None:
            search.replay = saved.replay
        self.observation_space, self.action_space = saved.observation_space, saved.action_space
        self._environment, self._normalisation = saved.environment, saved.normalisation
        self.num_timesteps, self._episode_num, self.n_envs = saved.num_timesteps, saved.episodes, saved.n_envs
        self._total_timesteps, self._prediction_rng = saved.total_timesteps, saved.prediction_rng
        self._arena.pieces, self._input_bounds = saved.pieces, saved.input_bounds

    def _setup_learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        reset_num_timesteps: bool = True,
        tb_log_name: str = "run",
        progress_bar: bool = False,
    ) -> tuple[int, BaseCallback]:
        """As SB3's, but without a reset of the environment: each episode has a seed of its own."""
        self.start_time = time.time_ns()
        if reset_num_timesteps:
            self.num_timesteps = self._episode_num = 0
        if reset_num_timesteps or self.ep_info_buffer is None:
            self.ep_info_buffer = deque(maxlen=self._stats_window_size)
            self.ep_success_buffer = deque(maxlen=self._stats_window_size)
        self._num_timesteps_at_start, self._iterations = self.num_timesteps, 0
        self._total_timesteps = self.num_timesteps + total_timesteps
        if not self._custom_logger:
            self._logger = configure_logger(
                self.verbose, self.tensorboard_log, tb_log_name, reset_num_timesteps
            )
        return self._total_timesteps, self._init_callback(callback or RolloutCallback(), progress_bar)

    def _seconds_learning(self) -> float:
        return (time.time_ns() - self.start_time) / 1e9

    def _follow_schedule(self) -> None:
        self._update_current_progress_remaining(self.num_timesteps, self._total_timesteps)
        remaining = max(0.0, self._current_progress_remaining)
        self._started().shared.learning_rate = self.lr_schedule(remaining) if self._follows_schedule else None

    def _count_episode(self, result: Result | Ending) -> None:
        info, (steps, total) = result.info, result.so_far
        episode = result.episode if isinstance(result, Result) else None
        self._episode_num += 1
        if "episode" not in info:  # No Monitor saw it end.
            info["episode"] = {
                "r": total,
                "l": steps,
                "t": round(self._seconds_learning(), 6),
            }
        if not (episode and episode.abandoned):  # Part of a return says little about the whole.
            self._update_info_buffer([info], [True])  # type: ignore[arg-type]
        if self._warns_of_cap and steps == DEFAULT_EPISODE_CAP and episode and not episode.terminal[-1]:
            self._warns_of_cap = False
            warnings.warn(
                f"The environment declares no time limit, so episodes are cut at {DEFAULT_EPISODE_CAP:,} "
                "steps. Pass max_episode_steps to choose another length.",
                stacklevel=levels_to_user(),
            )

    def _note_step(self, step: Step) -> None:
        self._last_obs, self._last_episode_starts = step.new_obs, step.dones

    def _note_iteration(self, iteration: int) -> None:
        self._iterations = iteration

    def _started(self) -> Search:
        if self._search is None:
            raise ValueError(
                "The agent has not seen an environment yet. Call learn(env) or set_env(env) first."
            )
        return self._search

    def _current_normalisation(self) -> Normalisation | None:
        if self.env is None:
            return self._normalisation
        return Normalisation.of(outer_normaliser(self.env), self._interface.observations)

    def _current_input_bounds(self) -> np.ndarray | None:
        if self._is_learning:
            return input_bounds(outer_normaliser(self.env), self._interface.observations)
        return self._input_bounds

    def _inputs_seen(self) -> np.ndarray | None:
        """A row of each input's lowest value in training, and one of its highest."""
        statistics = self._started().shared.statistics
        return np.array([statistics.low, statistics.high]) if statistics.count else None

    def _episode_cap(self) -> int:
        assert self.env is not None
        return self._settings.max_episode_steps or declared_limit(self.env) or DEFAULT_EPISODE_CAP

    def _playing(self) -> tuple[Player, Feed]:
        arena = self._arena
        if arena.playing is None or arena.playing[1].is_over:
            assert self.env is not None
            if not self._tries_action_scales(self.env):
                arena.open_for_search(self.env, self._interface, self._episode_cap(), self._started())
        assert arena.playing is not None
        return arena.playing

    def _tries_action_scales(self, venv: VecEnv) -> bool:
        """Whether a trial comes before the search. Once it is over, its result becomes the setting."""
        settings, reach = self._settings, self._interface.actions.reach
        if settings.action_scale is not None or not reach:
            return False
        trial = self._trial = self._trial or ScaleTrial(
            self.observation_space, self.action_space, settings, self.seed
        )
        is_new = self._started().shared.champion_version == 0
        if is_new and not trial.is_over:
            self._arena.open_for_trial(venv, self._episode_cap(), trial)
            return True
        scale = guessed_scale(reach) if trial.scale is None else trial.scale
        self._configure({"action_scale": scale}, settings)
        if scale:
            warnings.warn(
                f"The action bounds are wide, so actions will keep within {scale:g} of the allowed action "
                "nearest to zero. Pass action_scale to choose another distance, or 0 for the whole range.",
                stacklevel=levels_to_user(),
            )
        return False


def _champion_of(source: "Genome | NEATAgent | Location") -> Champion:
    if isinstance(source, Genome):
        return Champion(source)
    model = source if isinstance(source, NEATAgent) else NEATAgent.load(source)
    genome, keys = model.champion, model._interface.observations.keys
    return Champion(genome, model.settings.action_scale, keys, model._current_input_bounds())


def _prediction_rng(seed: int | None) -> np.random.Generator:
    """Apart from the search's, so that `predict` never disturbs training."""
    return np.random.default_rng(seed).spawn(1)[0]
