"""The Stable-Baselines3 face of the search."""

import os
import warnings
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from stable_baselines3.common.type_aliases import MaybeCallback, Schedule

from neat_rl_agent.export import export_model
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.rollout.policy import Policy, State
from neat_rl_agent.rollout.workers import WorkerPool
from neat_rl_agent.sb3.base import AgentBase
from neat_rl_agent.sb3.her_keywords import asks_for_hindsight
from neat_rl_agent.sb3.keywords import (
    checked_budget,
    settings_of_policy,
)
from neat_rl_agent.sb3.offline import Offline
from neat_rl_agent.sb3.parameters import PortableChampion, champion_from, parameters_of, start_from
from neat_rl_agent.sb3.saveable import Saveable
from neat_rl_agent.sb3.shrinking import checked_goal, chosen_entry, why_none_qualified
from neat_rl_agent.sb3.teacher import PredictingTeacher, size_of
from neat_rl_agent.sb3.trainable import Trainable
from neat_rl_agent.search.estimate import Estimate
from neat_rl_agent.search.history import History
from neat_rl_agent.shrinking.front import FrontEntry
from neat_rl_agent.spaces.actions import guessed_scale
from neat_rl_agent.spaces.normalisation import moments_of, outer_normaliser
from neat_rl_agent.storage.archive import Location
from neat_rl_agent.storage.validation import same_shape

DEFAULT_TIMESTEPS = 100_000


class NEATAgent(Trainable, Offline, Saveable):
    """NEAT, CMA-ES and residual learning as one Stable-Baselines3 algorithm.

        model = NEATAgent("MlpPolicy", "CartPole-v1", seed=0).learn(5_000)
        action, _ = model.predict(model.observation_space.sample(), deterministic=True)

    A copy from `copy.deepcopy` or `pickle` trains on by itself, with its own copy of the environment. It has
    no workers yet, and no logger from `set_logger`. An environment that cannot be copied, such as a
    `SubprocVecEnv`, stays behind, and the copy needs `set_env` to learn. Use `save` to keep a model.

    :param policy: `"MlpPolicy"` or `"MultiInputPolicy"`, which are the same here. `"MlpLstmPolicy"` and
        `"MultiInputLstmPolicy"` stand for `recurrent=True`, and `"CnnPolicy"` for `encoder=True`.
    :param env: An id, an environment, an SB3 or Gymnasium vector environment, or a function that returns one.
        It can also be given later, to `learn` or `set_env`.
    :param learning_rate: A number, or a function of the progress remaining (from 1 to 0). It is the rate of
        the learner, or with `learning="individual"` that of each genome. A rate as low as PPO's would barely
        learn here, so it is raised, with a warning. One that you assign, or give to `load`, is not.
    :param seed: Determines the whole run, if the environment draws from its `np_random`. No global generator
        is read or seeded.
    :param verbose: 1 prints the logs.
    :param tensorboard_log: A folder for TensorBoard's logs.
    :param stats_window_size: How many episodes the `rollout/` logs average.
    :param device: Where torch trains an encoder, such as `"cuda"`. With `"auto"`, all runs on the CPU.
    :param initial_champion: A genome, an agent or a saved model, whose champion the search starts from. A
        genome knows no keys of a Dict space, and is matched by position, so prefer its model.
    :param n_workers: How many workers play episodes: at most 256, or 4,096 on Ray. -1 is one for each core.
        With 0, this process plays them. The result depends on this number as it does on the seed. See
        docs/scaling.md.
    :param backend: `"process"` or `"ray"`. Ray's default is a worker for each CPU of the cluster.
    :param ray_address: `"auto"` or the head node's `HOST:PORT`, which implies `backend="ray"`. Without one, a
        local Ray is started.
    :param worker_timeout: A worker that finishes no step in this many seconds is replaced.
    :param settings: Any of docs/settings.md, such as `preset`, `recurrent` or `population_size`.
        `policy_kwargs={"net_arch": ...}` takes a list, or a dict of `pi` and `qf` or `vf`: up to four layers
        of 1,024 units, rounded up to multiples of 16. SB3's other keywords are ignored with a warning, and an
        unknown one is a `TypeError`.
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
        workers = WorkerPool(n_workers, backend, ray_address, worker_timeout)
        super().__init__(workers, seed, verbose, tensorboard_log, stats_window_size, device)
        self._configure(settings_of_policy(policy) | settings | {"learning_rate": learning_rate}, None)
        self._runner.expects_goals = asks_for_hindsight(settings)
        self._initial_champion = None if initial_champion is None else _champion_of(initial_champion)
        if self._initial_champion and self._settings.action_scale is None:
            self._settings = replace(self._settings, action_scale=self._initial_champion.action_scale)
        if env is not None:
            self.set_env(env)

    @property
    def front(self) -> list[FrontEntry]:
        """From small to large, the best network that shrinking has found at each size. See `select`."""
        return list(self._search.shared.front.entries) if self._search else []

    @property
    def history(self) -> History:
        """The search's `snapshots` at intervals, and its `crownings`, the changes of champion."""
        return self._search.history if self._search else History([], [])

    @property
    def replay_buffer(self) -> Replay | None:
        """The transitions that the learner trains on. It is not one of SB3's buffers."""
        return self._search.replay if self._search else None

    @property
    def env_id(self) -> str | None:
        """The environment's id, for the commands. It is not recorded through a `SubprocVecEnv`."""
        return self._environment.env_id

    @property
    def env_kwargs(self) -> dict[str, Any]:
        """The arguments that the environment was made with, as far as JSON can hold them."""
        return self._environment.env_kwargs

    @property
    def observation_names(self) -> list[str] | None:
        """The environment's `observation_names`, if it has them. Drawings and exports use them."""
        return self._environment.observation_names

    @property
    def action_names(self) -> list[str] | None:
        """The environment's `action_names`, if it has them."""
        return self._environment.action_names

    @property
    def uses_action_masks(self) -> bool:
        """Whether the agent learns with the environment's masks, so that `predict` needs them too."""
        return self._environment.has_masks and self._use_masking and bool(self._interface.actions.n_logits)

    @property
    def policy(self) -> Policy:  # type: ignore[override]
        """The champion's network; no torch module. Under a VecNormalize, it takes normalised observations."""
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

        It works before training too, and never changes what training does.

        :param observation: As the model's environment gives it. After `load` without one, a model that was
            trained under `VecNormalize` takes observations normalised by the statistics at the time of
            saving.
        :param state: What the last call returned. It belongs to one champion, so start from None after more
            training.
        :param episode_start: Marks the rows of a batch whose memory is to be cleared.
        :param deterministic: If False, a stochastic policy is sampled. For any other, 5% of the discrete
            choices are random, and continuous actions get Gaussian noise of 5% of their range.
        :param action_masks: The environment's `action_masks()`, as for sb3-contrib's MaskablePPO: a flag for
            each option of each choice, and so two for each entry of a `MultiBinary`.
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

        The budget is kept to within one vector step, and BLAS is limited to one thread meanwhile. A second
        call carries on the search and the episodes in play, so many short calls give the same model as one
        long one. Those episodes start again if the environment was used in between. A step follows every
        reset that the agent makes, so a reset may load the next data set. Only a vector environment that
        resets by itself may still do so at the run's last step.

        An observation, reward or mask of the wrong shape is a `ValueError`. So is a NaN, an infinity, or a
        mask that allows nothing before an episode's end. After that, as after Ctrl-C, the model can still
        predict, save and resume.

        :param callback: As in SB3. Its locals are `new_obs`, `actions`, `clipped_actions`, `rewards`,
            `dones`, `infos`, `env` and `self`. An episode that was cut short is `done`, with
            `TimeLimit.truncated`, `terminal_observation` and `episode` in its info. A rollout is a stretch of
            2,048 vector steps.
        :param log_interval: The number of such rollouts between logs.
        :param tb_log_name: The run's name in TensorBoard.
        :param reset_num_timesteps: Whether `num_timesteps` starts again from 0.
        :param progress_bar: Shows progress, at less cost than a `ProgressBarCallback`.
        :param use_masking: False ignores the environment's action masks.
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
        if self.uses_action_masks and self._interface.actions.is_mixed:
            raise ValueError(
                "Action masks are not supported where actions are both discrete and continuous. Pass "
                "use_masking=False to learn without them."
            )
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

        :param total_timesteps: The environment steps to spend. See docs/shrinking.md.
        :param min_return: By default the present mean return, less `tolerance` times its magnitude.
        :param teacher: An object with SB3's `predict`, such as a PPO model, to imitate and to take the
            present return from, in place of the champion. The agent then needs no training of its own, and
            if it has had none it takes the best student even when none qualifies, with a warning. The
            teacher stays in this process. It gets batches, normalised by its own environment's
            `VecNormalize`, with `deterministic=True`, its own `state`, and `action_masks` if it takes them.
        """
        steps = checked_budget(total_timesteps)
        goal, venv, search = checked_goal(steps, min_return, tolerance), self._ready_env(), self._started()
        if teacher is None and not (search.shared.episodes or search.shared.champion.is_trained):
            raise ValueError("There is nothing to shrink yet. Call learn first, or pass a teacher.")
        if self._settings.action_scale is None and (reach := self._interface.actions.reach):
            self._configure({"action_scale": guessed_scale(reach)}, self._settings)
        imitated = None if teacher in (None, self) else PredictingTeacher(teacher, self._interface, venv)
        genome = self._genome_of(teacher) if imitated else None
        goal = replace(goal, most=size_of(teacher)) if imitated else goal
        self._runner.clear()
        with (
            search.only_shrinking(goal, genome or imitated) as run,
            imitated.frozen() if imitated else nullcontext(),
        ):
            self._train(steps, callback, log_interval, tb_log_name, reset_num_timesteps, progress_bar)
            self._runner.clear()
        if not run.has_succeeded:
            outcome = f"The champion stays, with {self.champion.n_connections:,} connections"
            students = [entry for entry in self.front if entry.n_connections <= goal.most]
            if imitated and students and not search.shared.champion.is_trained:
                size = self.select(max(students, key=lambda each: each.mean_return)).champion.n_connections
                outcome = f"The untrained champion gives way to the best student, with {size:,} connections"
            warnings.warn(f"{outcome}: {why_none_qualified(run, bool(imitated))}", stacklevel=2)
        return self

    def select(self, choice: FrontEntry | int) -> Self:
        """Make an entry of `front` the champion: that one, or the largest within so many connections."""
        search, entry = self._started(), chosen_entry(self.front, choice)
        start_from(search, entry.genome, Estimate.of(entry.mean_return, entry.standard_error, entry.episodes))
        self._runner.abandon()
        return self

    def get_parameters(self) -> dict[str, dict]:
        """The champion's genes, as tensors under `"policy"`.

        They are `links`, `weights`, `hidden_depths`, `input_offset` and `input_scale`. Where they apply,
        there are also `action_scale`, `input_bounds`, `input_keys`, an encoder's tensors, `memory_cells`
        (source, number of gates, once, decay, lag) and `memory_gates` (input, centre, radius).
        """
        scale = self._settings.action_scale if self._interface.actions.reach else None
        return {"policy": parameters_of(replace(self._portable_champion(), action_scale=scale))}

    def set_parameters(self, load_path_or_dict: Any, exact_match: bool = True, device: Any = "auto") -> None:
        """Make these parameters, or a saved model's champion, the champion. Its topology may differ.

        The parts of a Dict observation are matched by key, whatever their order.

        :param exact_match: If False, an unknown tensor is only a warning, and a missing one stays as it is.
        """
        search, source = self._started(), load_path_or_dict
        if isinstance(source, dict):
            champion = champion_from(source, self._portable_champion(), search.shared.shape, exact_match)
        else:
            champion = _champion_of(source)
        self._start_from(search, champion)
        self._runner.abandon()
        if champion.action_scale is not None and self._interface.actions.reach:
            self._configure({"action_scale": champion.action_scale}, self._settings)

    def export(self, path: str | os.PathLike[str], precision: str | None = None) -> None:
        """Write the champion as a policy that stands alone: `.py`, `.c`, `.json` or `.onnx`.

        :param path: Its suffix gives the format.
        :param precision: For C, `"float64"` (the default), `"float32"` or `"int16"`; see docs/chips.md. ONNX
            takes the first two, and by default is in float32 unless an observation is in float64.
        """
        export_model(self, path, precision)

    def _genome_of(self, teacher: Any) -> Genome | None:
        """A teacher's champion, if that means the same here. Shrinking then starts from it."""
        if not isinstance(teacher, AgentBase):
            return None
        champion, shape = teacher._portable_champion().fitted_to(self._interface), self._interface.shape
        same_scale = not self._interface.actions.reach or champion.action_scale == self._settings.action_scale
        fits = same_scale and same_shape(teacher._interface.shape, shape) and not champion.genome.cells
        return champion.genome if fits else None


def _champion_of(source: "Genome | NEATAgent | Location") -> PortableChampion:
    if isinstance(source, Genome):
        return PortableChampion(source)
    return (source if isinstance(source, NEATAgent) else NEATAgent.load(source))._portable_champion()
