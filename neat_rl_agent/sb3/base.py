"""What an agent holds: its settings, its environment and its search."""

import os
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import (
    FloatSchedule,
    check_for_correct_spaces,
    get_device,
)
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from neat_rl_agent.logs.inference import can_stand_for
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.rollout.action_scale import ScaleTrial
from neat_rl_agent.rollout.adapters import as_vec_env
from neat_rl_agent.rollout.inspection import Description, declared_limit, describe
from neat_rl_agent.rollout.policy import Policy
from neat_rl_agent.rollout.workers import WorkerPool
from neat_rl_agent.sb3.keywords import (
    checked_seed,
    follows_schedule,
    rate_factor,
    resolve_settings,
)
from neat_rl_agent.sb3.parameters import PortableChampion, start_from
from neat_rl_agent.sb3.runner import Runner
from neat_rl_agent.sb3.teacher import transposed_parts
from neat_rl_agent.search import Search
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.normalisation import Normalisation, input_bounds, moments_of, outer_normaliser
from neat_rl_agent.storage.limits import check_memory
from neat_rl_agent.storage.validation import same_shape


class AgentBase(BaseAlgorithm):
    """The state that `NEATAgent` and its other base classes share."""

    def __init__(
        self,
        workers: WorkerPool,
        seed: int | None,
        verbose: int,
        tensorboard_log: str | os.PathLike[str] | None,
        stats_window_size: int,
        device: Any,
    ) -> None:
        self._settings, self._use_masking, self._rate_factor = Settings(), True, 1.0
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
        self._device = device  # As it was asked for. Only encoders are trained there.
        self._initial_champion: PortableChampion | None = None
        self._environment = Description()
        self._interface: Interface
        self._runner = Runner(workers)
        self._trial: ScaleTrial | None = None
        self._normalisation: Normalisation | None = None
        self._input_bounds: np.ndarray | None = None  # Of a VecNormalize, when training last ended.
        self._policy: tuple[Any, Policy] | None = None
        self._prediction_rng = _prediction_rng(self.seed)
        self._iterations, self._warns_of_cap, self._is_learning = 0, False, False
        self._lost_its_replay = False  # It was loaded without, and has not learned since.
        self._episodes_at_start = 0  # Of the latest call of `learn`.
        self._attached: VecEnv | None = None  # What `set_env` last made `env`.
        self._own_attributes = {*vars(self), "observation_space", "action_space", "n_envs"}

    @property
    def settings(self) -> Settings:
        """The values of docs/settings.md that are in use. To change one, give it to `load`."""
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
        """`learning_rate` as a function of the progress remaining."""
        return FloatSchedule(self._learning_rate)

    @lr_schedule.setter
    def lr_schedule(self, schedule: Schedule) -> None:
        self.learning_rate = schedule

    @property
    def champion(self) -> Genome:
        """The best policy known, which `predict` uses."""
        return self._started().shared.champion.genome

    def close(self) -> None:
        """End the workers, if there are any. The agent stays usable, and `learn` starts new ones."""
        self._runner.close()

    def set_env(self, env: Any, force_reset: bool = True) -> None:
        """Use another environment with the same spaces. Unlike in SB3, `n_envs` may differ.

        The search checks at once whether the task has changed. If it clearly has, the measured returns, the
        replay, the statistics of inputs and rewards, the runs of CMA-ES and the `front` are dropped. If that
        is in doubt, only the returns are. The champion and the learner's networks carry on. Environments that
        follow each other within a few episodes count as one task. `action_scale` stays as it is, so give
        `load` another if the useful actions change in size.

        Assigning to `env` has the same effect, at the next `learn`.
        """
        venv = as_vec_env(env)
        if self._search is not None:
            if not (self._may_stand_for(venv) or self._is_transposed(venv)):
                check_for_correct_spaces(venv, self.observation_space, self.action_space)
            interface = self._interface
        else:
            interface = Interface(venv.observation_space, venv.action_space, self._settings)
        if interface.afterstates and moments_of(outer_normaliser(venv)):
            raise ValueError("States and their successors must share one scale: use norm_obs=False")
        if any(field.path in moments_of(outer_normaliser(venv)) for field in interface.observations.pictures):
            raise ValueError(
                "An encoder scales pictures itself. Give VecNormalize norm_obs=False, or norm_obs_keys that "
                "leave them out."
            )
        if interface.shape.pictures and self._device != "auto":
            self.device = get_device(self._device)
        if venv is not self._attached:
            self._runner.workers.set_env(env, venv)
            self._runner.clear()
        elif force_reset:
            self._started().suspect_change()
        if self._search is None:
            self._interface = interface
            self.observation_space, self.action_space = venv.observation_space, venv.action_space
            self._setup_model()
        if force_reset:
            self._runner.abandon()
            self._last_obs = None
        if self.seed is not None and self._attached is None:
            venv.action_space.seed(self.seed)
        self.env = self._attached = venv
        self.n_envs, self._vec_normalize_env = venv.num_envs, unwrap_vec_normalize(venv)
        self._environment, self._policy = describe(venv, self._environment), None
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

    def _is_transposed(self, venv: VecEnv) -> bool:
        """SB3 turns pictures by itself, so its users' environments come both ways."""
        own, given = self.observation_space, venv.observation_space
        is_turned = transposed_parts(own, given) or transposed_parts(given, own)
        return bool(self._interface.shape.pictures and is_turned) and venv.action_space == self.action_space

    def _may_stand_for(self, env: Any) -> bool:
        """Whether its spaces, which are only those that a log suggested, serve in that environment."""
        return (
            self._environment.has_log_spaces
            and can_stand_for(self.observation_space, env.observation_space, is_action=False)
            and can_stand_for(self.action_space, env.action_space, is_action=True)
        )

    def _portable_champion(self) -> PortableChampion:
        keys = self._interface.observations.keys
        return PortableChampion(
            self.champion, self._settings.action_scale, keys, self._current_input_bounds()
        )

    def _configure(self, keywords: dict[str, Any], present: Settings | None) -> None:
        """Take the settings that `keywords` choose, on top of the `present` ones."""
        settings = resolve_settings(keywords, present)
        if self._search is not None:
            interface = Interface(self.observation_space, self.action_space, settings, self._use_masking)
            if not same_shape(interface.shape, self._search.shared.shape):
                raise ValueError(
                    "This change of `recurrent`, `memory_cells`, `encoder`, `stochastic` or `learning` "
                    "needs a network with other inputs or outputs than the saved ones. Start a new run."
                )
            check_memory(settings, interface.shape, self._search)
            self._search.change_settings(settings)
            if interface.terms != self._interface.terms:
                self._runner.clear()
            self._interface, self._policy = interface, None
        self._settings = settings
        if "learning_rate" in keywords:
            rate = keywords["learning_rate"]
            self._learning_rate = settings.learning_rate if rate is None else rate
            self._follows_schedule = follows_schedule(keywords, settings)
            if rate is not None:
                self._rate_factor = 1.0 if present else rate_factor(settings)
                if self._search is not None:
                    self._search.shared.rate_factor = self._rate_factor

    def _added_attributes(self) -> list[str]:
        return [name for name in vars(self) if name not in self._own_attributes and not name.startswith("_")]

    def _setup_lr_schedule(self) -> None:
        """`lr_schedule` always follows `learning_rate`."""

    def _setup_model(self) -> None:
        if self._search is None:
            check_memory(self._settings, self._interface.shape)
            search = Search.create(self._settings, self._interface.shape, self.seed)
            search.shared.rate_factor = self._rate_factor
            if self._initial_champion is not None:
                self._start_from(search, self._initial_champion)
            self._search = search

    def _start_from(self, search: Search, champion: PortableChampion) -> None:
        champion = champion.fitted_to(self._interface)
        start_from(search, champion.genome)
        self._input_bounds = champion.input_bounds

    def _started(self) -> Search:
        if self._search is None:
            raise ValueError(
                "The agent has not seen an environment yet. Call learn(env) or set_env(env) first."
            )
        return self._search

    def _inputs_seen(self) -> np.ndarray | None:
        """A row of each input's lowest value in training, and one of its highest."""
        statistics = self._started().shared.statistics
        return np.array([statistics.low, statistics.high]) if statistics.count else None

    def _current_normalisation(self) -> Normalisation | None:
        if self.env is None:
            return self._normalisation
        return Normalisation.of(outer_normaliser(self.env), self._interface.observations)

    def _current_input_bounds(self) -> np.ndarray | None:
        if self._is_learning:
            return input_bounds(outer_normaliser(self.env), self._interface.observations)
        return self._input_bounds


def _prediction_rng(seed: int | None) -> np.random.Generator:
    """Apart from the search's, so that `predict` never disturbs training."""
    return np.random.default_rng(seed).spawn(1)[0]
