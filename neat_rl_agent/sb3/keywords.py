"""Making sense of the agent's arguments, which may have been written for PPO."""

import math
import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from neat_rl_agent.sb3.her_keywords import with_hindsight_settings
from neat_rl_agent.sb3.net_arch import widths_in
from neat_rl_agent.settings import SETTING_NAMES, Settings, unknown_keyword

_SCHEDULE_POINTS = 201
_LEAST_RATE = 1e-3
_POLICIES = ("MlpPolicy", "MultiInputPolicy")
_RECURRENT_POLICIES = ("MlpLstmPolicy", "MultiInputLstmPolicy")
_CNN_POLICY = re.compile("(Maskable|Recurrent)?(ActorCritic)?Cnn(Lstm)?Policy")
_POLICY_CLASSES = [
    f"{masks}{inputs}ActorCriticPolicy" for masks in ("", "Maskable") for inputs in ("", "MultiInput")
]

AGENT_KEYWORDS = (
    *("policy", "env", "seed", "verbose", "tensorboard_log", "stats_window_size", "device"),
    *("initial_champion", "n_workers", "backend", "ray_address", "worker_timeout"),
)
_PPO_KEYWORDS = {
    *("n_steps", "batch_size", "n_epochs", "gae_lambda", "clip_range", "clip_range_vf", "target_kl"),
    *("normalize_advantage", "ent_coef", "vf_coef", "max_grad_norm", "use_sde", "sde_sample_freq"),
    *("rollout_buffer_class", "rollout_buffer_kwargs", "policy_kwargs"),
}
_OTHER_SB3_KEYWORDS = {
    *("rms_prop_eps", "use_rms_prop", "learning_starts", "tau", "train_freq", "gradient_steps"),
    *("action_noise", "replay_buffer_class", "replay_buffer_kwargs", "optimize_memory_usage"),
    *("target_update_interval", "exploration_fraction", "exploration_initial_eps", "exploration_final_eps"),
    *("target_entropy", "use_sde_at_warmup", "policy_delay", "target_policy_noise", "target_noise_clip"),
}
_FOREIGN_KEYWORDS = (_PPO_KEYWORDS | _OTHER_SB3_KEYWORDS) - SETTING_NAMES


def settings_of_policy(policy: Any) -> dict[str, Any]:
    """What a policy's name implies. The topology is evolved, so it is little."""
    name = getattr(policy, "__name__", policy)
    if name in _RECURRENT_POLICIES:
        return {"recurrent": True}
    if name in (*_POLICIES, *_POLICY_CLASSES):
        return {}
    if isinstance(name, str) and _CNN_POLICY.fullmatch(name):
        return {"encoder": True} | ({"recurrent": True} if "Lstm" in name or "Recurrent" in name else {})
    raise ValueError(
        f"policy must be one of {', '.join(_POLICIES + _RECURRENT_POLICIES)}, CnnPolicy, not {policy!r}. "
        'The environment comes second: NEATAgent("MlpPolicy", env).'
    )


def resolve_settings(keywords: dict[str, Any], saved: Settings | None = None) -> Settings:
    """The settings that `keywords` choose, on top of those of a saved model."""
    if widths := widths_in(keywords.get("policy_kwargs")):
        keywords = widths | keywords
        if len(keywords["policy_kwargs"]) == 1:
            del keywords["policy_kwargs"]
    keywords = with_hindsight_settings(keywords)
    foreign = sorted(keywords.keys() & _FOREIGN_KEYWORDS)
    chosen = {name: value for name, value in keywords.items() if name not in foreign}
    for name in sorted(chosen.keys() - SETTING_NAMES):
        if name in AGENT_KEYWORDS:
            raise TypeError(f"{name} is for a new agent, and cannot be given to a saved one")
        raise TypeError(unknown_keyword(name, [*sorted(SETTING_NAMES), *AGENT_KEYWORDS]))
    _warn_of_foreign(foreign, bool(widths) and "policy_kwargs" in foreign)

    rate = chosen.pop("learning_rate", None)
    if saved is not None:
        # Under another preset, only the values that the user had chosen carry over.
        is_other = chosen.get("preset", saved.preset) != saved.preset
        untouched = asdict(Settings.create(preset=saved.preset)).items() if is_other else ()
        chosen = dict(item for item in asdict(saved).items() if item not in untouched) | chosen
    if rate is not None:
        chosen["learning_rate"] = rate(1.0) if callable(rate) else rate
        if steers_individuals(keywords, Settings.create(**chosen)):
            chosen["individual_learning_rate"] = chosen["learning_rate"]
    return Settings.create(**chosen)


def steers_individuals(keywords: dict[str, Any], settings: Settings) -> bool:
    """Whether `learning_rate` stands for `individual_learning_rate`."""
    return settings.learning == "individual" and "individual_learning_rate" not in keywords


def follows_schedule(keywords: dict[str, Any], settings: Settings) -> bool:
    """Whether `learning_rate` is a schedule, and something learns at that rate."""
    applies = settings.learning == "shared" or steers_individuals(keywords, settings)
    return callable(keywords.get("learning_rate")) and applies


def rate_factor(settings: Settings) -> float:
    """What lifts a new agent's learning rate, if it was chosen for PPO or SAC, to one at which it learns."""
    if settings.learning != "shared" or not 0 < (rate := settings.learning_rate) < _LEAST_RATE:
        return 1.0
    warnings.warn(
        f"learning_rate={rate:g} suits PPO or SAC, but NEATAgent would barely learn, so it is multiplied by "
        f"{_LEAST_RATE / rate:.3g}. Leave it out for the default, or assign model.learning_rate to insist.",
        stacklevel=levels_to_user(),
    )
    return _LEAST_RATE / rate


def sampled(rate: Any) -> list[float] | None:
    """A schedule as data, so that a model file can hold it."""
    try:
        return [float(rate(left)) for left in np.linspace(0, 1, _SCHEDULE_POINTS).tolist()]
    except (TypeError, ArithmeticError, ValueError):  # A number, or a function that fails at an end.
        return None


def interpolated(rates: list[float]) -> Callable[[float], float]:
    return partial(np.interp, xp=np.linspace(0, 1, len(rates)), fp=rates)  # type: ignore[return-value]


def warn_of_assigned(attributes: list[str]) -> None:
    """SB3's algorithms read their keywords from attributes of the same names, which users assign."""
    if names := sorted(SETTING_NAMES.intersection(attributes)):
        warnings.warn(
            f"Assigning {', '.join(names)} has no effect. Give it to NEATAgent or NEATAgent.load; only "
            "learning_rate and gamma can be assigned.",
            stacklevel=levels_to_user(),
        )
    _warn_of_foreign(sorted(_FOREIGN_KEYWORDS.intersection(attributes)))


def _warn_of_foreign(names: list[str], follows_net_arch: bool = False) -> None:
    if names:
        owner = "PPO" if _PPO_KEYWORDS.issuperset(names) else "other SB3 algorithms"
        warnings.warn(
            f"Ignoring {', '.join(names)}: what tunes {owner} does not apply to NEATAgent."
            + " Only net_arch is followed." * follows_net_arch,
            stacklevel=levels_to_user(),
        )


def levels_to_user() -> int:
    frame, levels = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("neat_rl_agent."):
        frame, levels = frame.f_back, levels + 1
    return levels


def checked_seed(seed: Any) -> int | None:
    if seed is not None and not (isinstance(seed, Integral) and int(seed) >= 0):
        raise ValueError(f"seed must be a whole number from 0 up, or None, not {seed!r}")
    return None if seed is None else int(seed)


def checked_budget(steps: Any, name: str = "total_timesteps") -> int:
    if not (isinstance(steps, Real) and math.isfinite(steps) and float(steps) >= 0):
        raise ValueError(f"{name} must be a number from 0 up, not {steps!r}")
    return math.ceil(float(steps))
