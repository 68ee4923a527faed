"""The algorithms that can be compared: their names, their settings, and how each is built."""

import difflib
import importlib
import importlib.util
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium
from gymnasium import spaces
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.vec_env import VecNormalize

import neat_rl_agent
from neat_rl_agent.compare import zoo

_ARRAYS = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
_ENV_SETTINGS = ("n_envs", "normalize")
_GOAL_KEYS = {"achieved_goal", "desired_goal"}
_ASSUMED_EPISODE_STEPS = 1000  # Where the environment declares no limit.
_LEAST_CNN_SIDE = 36  # SB3's filters need so many pixels.
_ACTING_PARTS = ("actor", "q_net", "quantile_net")


@dataclass(frozen=True)
class _Builtin:
    module: str
    class_name: str
    settings: Mapping[str, Any]
    actions: tuple[type, ...]
    observations: tuple[type, ...]
    zoo_name: str = ""  # Where RL Zoo has another name for it.


def _agent(**settings: Any) -> _Builtin:
    every_space = (*_ARRAYS, spaces.Dict, spaces.Tuple)
    return _Builtin("neat_rl_agent", "NEATAgent", settings, every_space, every_space)


def _sb3(class_name: str, actions: tuple[type, ...]) -> _Builtin:
    return _Builtin("stable_baselines3", class_name, {}, actions, (*_ARRAYS, spaces.Dict))


_BUILTINS = {
    "neat": _agent(),
    "neat-paper": _agent(preset="paper"),
    "neat-no-learning": _agent(learning="none"),
    "neat-individual": _agent(learning="individual"),
    "neat-no-cma": _agent(cma=False),
    "neat-no-neat": _agent(neat=False),
    "neat-recurrent": _agent(recurrent=True),
    "ppo": _sb3("PPO", _ARRAYS),
    "a2c": _sb3("A2C", _ARRAYS),
    "dqn": _sb3("DQN", (spaces.Discrete,)),
    "sac": _sb3("SAC", (spaces.Box,)),
    "ars": _Builtin("sb3_contrib", "ARS", {}, (spaces.Box, spaces.Discrete), _ARRAYS),
    "recurrent-ppo": _Builtin(
        "sb3_contrib", "RecurrentPPO", {}, _ARRAYS, (*_ARRAYS, spaces.Dict), "ppo_lstm"
    ),
}


@dataclass(frozen=True)
class Setup:
    """An algorithm's settings on one environment."""

    tuning: str
    """`default`, `tuned` or `custom`."""
    source: str
    """The RL Zoo entry that the settings start from, if any."""
    settings: dict[str, Any]


@dataclass(frozen=True)
class Algorithm:
    """One entrant in a comparison.

    Results label it by where its settings come from:

    - `tuned`: RL Zoo's entry for this environment, or for another version of it, with its `n_envs`,
      normalisation and schedules. Entries that wrap the environment or stack frames are not used.
    - `default`: RL Zoo's `default` entry, which gives ARS a linear policy, or else the library's defaults.
    - `custom`: yours, laid over either.

    On an environment with goals, an off-policy class gets SB3's `HerReplayBuffer`, and its updates wait until
    an episode has ended. `replay_buffer_class="none"` turns that off. If `compute_reward` reads its `info`,
    give `replay_buffer_kwargs=dict(copy_info_dict=True)`.

    :param kind: A built-in name such as `"neat"` or `"ppo"`, or a class with the SB3 interface.
    :param settings: Constructor arguments, laid over the tuned ones. As in RL Zoo, `policy`, `n_envs` and
        `normalize` are understood too, and `"lin_0.001"` is a linear schedule.
    :param label: The name in tables and files; by default that of `kind`. With labels, one kind can enter
        twice.
    :param tuned: Start from RL Zoo's settings for the environment, or else from its `default` entry.
    """

    kind: str | type
    settings: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    tuned: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.kind, str):
            object.__setattr__(self, "kind", self.kind.strip().lower())
            if self.kind not in _BUILTINS:
                raise ValueError(f"unknown algorithm {self.kind!r}; choose from {', '.join(_BUILTINS)}")
        elif not isinstance(self.kind, type):
            raise ValueError(f"an algorithm is a name or a class, not {self.kind!r}")
        if "seed" in self.settings:
            raise ValueError("the comparison sets each run's seed; leave `seed` out of the settings")
        object.__setattr__(self, "label", self.label or kind_name(self))


def kind_name(algorithm: Algorithm) -> str:
    return algorithm.kind if isinstance(algorithm.kind, str) else algorithm.kind.__name__.lower()


def setup_for(algorithm: Algorithm, env_id: str, env: gymnasium.Env | None = None) -> Setup:
    has_goals = env is not None and _has_goals(env)
    builtin = _BUILTINS[algorithm.kind] if isinstance(algorithm.kind, str) else None
    name = (builtin and builtin.zoo_name) or kind_name(algorithm)
    source, tuned = (algorithm.tuned and zoo.tuned_settings(name, env_id, has_goals)) or ("", {})
    tuned.pop("n_timesteps", None)
    preset = builtin.settings if builtin else {}
    tuning = "custom" if algorithm.settings else "tuned" if source else "default"
    if algorithm.tuned and not source:
        source, tuned = zoo.default_settings(name) or ("", {})
        if "policy_kwargs" in algorithm.settings:  # They are meant for the library's usual policy.
            tuned.pop("policy", None)
    settings = {**preset, **tuned, **algorithm.settings}
    if (
        env
        and has_goals
        and not _missing_package(algorithm)
        and issubclass(_class_of(algorithm), OffPolicyAlgorithm)
    ):
        # The buffer fails if it is sampled before an episode has ended.
        longest = (env.spec and env.spec.max_episode_steps) or _ASSUMED_EPISODE_STEPS
        first_update = max(100, longest * settings.get("n_envs", 1))
        settings = {"replay_buffer_class": "HerReplayBuffer", "learning_starts": first_update} | settings
    return Setup(tuning, source, settings)


def _has_goals(env: gymnasium.Env) -> bool:
    space = env.observation_space
    return (
        isinstance(space, spaces.Dict)
        and space.keys() >= _GOAL_KEYS
        and env.has_wrapper_attr("compute_reward")
    )


def check_settings(algorithm: Algorithm) -> None:
    """Refuse a mistyped setting before any time is spent."""
    if not algorithm.settings or _missing_package(algorithm):
        return
    arguments = zoo.as_arguments(algorithm.settings)
    model_class = _class_of(algorithm)
    if model_class is neat_rl_agent.NEATAgent:  # It checks its own, and needs no environment for that.
        try:
            model_class(**{name: value for name, value in arguments.items() if name not in _ENV_SETTINGS})
        except TypeError as error:
            raise ValueError(f"{algorithm.label}: {error}") from error
    parameters = inspect.signature(model_class).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    known = [*parameters, *_ENV_SETTINGS]
    for name in algorithm.settings:
        if name not in known:
            hint = "".join(f"; did you mean {near!r}?" for near in difflib.get_close_matches(name, known, 1))
            raise ValueError(f"{algorithm.label} has no setting {name!r}{hint}")


def reason_to_skip(algorithm: Algorithm, env: gymnasium.Env) -> str | None:
    """Why the algorithm cannot run on this environment, or None if nothing is known against it."""
    if not isinstance(algorithm.kind, str):
        return None
    builtin = _BUILTINS[algorithm.kind]
    if package := _missing_package(algorithm):
        return f"{builtin.class_name} needs `pip install {package}`"
    for role, space, allowed in (
        ("actions", env.action_space, builtin.actions),
        ("observations", env.observation_space, builtin.observations),
    ):
        if not isinstance(space, allowed):
            return f"{builtin.class_name} cannot take {type(space).__name__} {role}"
    return None


def build(algorithm: Algorithm, setup: Setup, make: Callable[[], gymnasium.Env], seed: int) -> Any:
    """An untrained model on its own training environment."""
    arguments = zoo.as_arguments(setup.settings)
    n_envs, normalize = arguments.pop("n_envs", 1), arguments.pop("normalize", False)
    env: Any = make_vec_env(make, n_envs, seed) if n_envs > 1 or normalize else make()
    if normalize:
        options = normalize if isinstance(normalize, dict) else {}
        env = VecNormalize(env, **{"gamma": arguments.get("gamma", 0.99), **options})
    if "noise_type" in arguments and "noise_std" in arguments:
        noise = arguments.pop("noise_type"), arguments.pop("noise_std"), env.action_space.shape
        arguments.setdefault("action_noise", zoo.action_noise(*noise))
    model_class = _class_of(algorithm)
    policy = arguments.pop("policy", _usual_policy(model_class, env.observation_space))
    return model_class(policy, env, seed=seed, **{"device": "cpu", **arguments})


def count_parameters(model: Any) -> int:
    """The size of what `predict` uses: a champion's connections, or an actor without its critic."""
    if hasattr(model, "champion"):
        return int(model.champion.n_connections)
    policy = model.policy
    if hasattr(policy, "mlp_extractor"):
        parts = [policy.pi_features_extractor, policy.mlp_extractor.policy_net, policy.action_net]
        parts += [policy.lstm_actor] if hasattr(policy, "lstm_actor") else []
    else:
        parts = [next((getattr(policy, name) for name in _ACTING_PARTS if hasattr(policy, name)), policy)]
    return sum(weights.numel() for part in parts for weights in part.parameters())


def _usual_policy(model_class: Any, observation_space: spaces.Space) -> str:
    names = ["MultiInputPolicy", "MultiInputLstmPolicy"] if isinstance(observation_space, spaces.Dict) else []
    if is_image_space(observation_space) and sorted(observation_space.shape or ())[1] >= _LEAST_CNN_SIDE:
        names = ["CnnPolicy", "CnnLstmPolicy"]
    offered = getattr(model_class, "policy_aliases", ())
    return next((name for name in (*names, "MlpPolicy", "MlpLstmPolicy") if name in offered), "MlpPolicy")


def _missing_package(algorithm: Algorithm) -> str | None:
    if not isinstance(algorithm.kind, str):
        return None
    module = _BUILTINS[algorithm.kind].module
    return None if importlib.util.find_spec(module) else module.replace("_", "-")


def _class_of(algorithm: Algorithm) -> Any:
    if not isinstance(algorithm.kind, str):
        return algorithm.kind
    builtin = _BUILTINS[algorithm.kind]
    return getattr(importlib.import_module(builtin.module), builtin.class_name)
