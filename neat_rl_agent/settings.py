"""Every setting of the search, with its default, its value in the paper and its valid range."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

PRESETS = ("default", "thorough", "paper")
LEARNING_MODES = ("shared", "individual", "none")
GOAL_STRATEGIES = ("future", "final", "episode")
LONGEST_HORIZON = 100  # Steps: 1 / (1 - γ), where γ is left to the agent.
MAX_WIDTH, MAX_LAYERS = 1024, 4  # Of the hidden layers in `net_arch`.


_THOROUGH: dict[str, Any] = {
    "updates_per_step": 2.0,
    "buffer_size": 500_000,
    "actor_widths": (128, 128),
    "critic_widths": (128, 128, 128),
}


def _setting(
    default: Any, doc: str, *, paper: Any = None, low: float = 0, high: float = math.inf, kind: Any = None
) -> Any:
    limits = {"low": low, "high": high, "kind": kind or type(default)}
    return field(
        default=default, metadata={"doc": doc, "paper": default if paper is None else paper} | limits
    )


def _chance(default: float, doc: str, *, paper: float | None = None) -> Any:
    return _setting(default, doc, paper=paper, high=1)


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `NEATAgent` that shape the search. Symbols are the paper's."""

    # The loop
    preset: str = _setting(
        "default", "`thorough`: more computing on each step; `paper`: Figure 4's loop", paper="paper"
    )
    learning: str = _setting("shared", "`shared`, `individual` or `none`", paper="individual")
    neat: bool = _setting(True, "Evolve the topology; `False` fixes it")
    cma: bool = _setting(True, "Refine weights with CMA-ES")
    recurrent: bool = _setting(False, "Give the policy memory")
    stochastic: bool = _setting(False, "Make the policy a distribution, judged by its sampled return")
    encoder: bool | None = _setting(
        None, "Read grids and pictures through filters; None: all but small grids", kind=bool
    )
    memory_cells: int = _setting(16, "Most latches, delays and traces, if `recurrent`", paper=0, high=256)
    fixed_hidden_nodes: int = _setting(8, "Hidden nodes of the topology that `neat=False` fixes", high=256)
    max_connections: int = _setting(0, "No network grows past this; 0: as large as the task needs", paper=300)
    max_episode_steps: int = _setting(0, "Cut episodes here; 0: the environment's own limit, else 2,000")
    action_scale: float | None = _setting(
        None, "How far actions reach within wide bounds; None: found by a trial; 0: to the bounds"
    )
    evaluation_episodes: int = _setting(1, "Episodes that measure a genome's fitness", paper=3, low=1)
    race_episodes: int = _setting(40, "Most seeds in a race; ten times as many if episodes are brief", low=2)
    abandon_episodes: bool = _setting(
        True, "Cut short episodes that fall far behind, or that only explore", paper=False
    )

    # Mutation, Table A.1
    add_node_probability: float = _chance(0.2, "π_add-node, where annealing starts")
    add_link_probability: float = _chance(0.6, "π_add-link, where annealing starts")
    add_link_attempts: int = _setting(50, "π_attempt-mutation", low=1)
    mutate_weights_probability: float = _chance(0.9, "π_mutate-link")
    severe_probability: float = _chance(0.5, "δ_severity")
    severe_gauss: float = _chance(0.3, "c_gauss, severe: 1 - the chance that a weight is perturbed")
    severe_cold_gauss: float = _chance(0.1, "c_cold-gauss, severe: the chance that a weight is left alone")
    mild_gauss: float = _chance(0.5, "c_gauss, not severe")
    mild_cold_gauss: float = _chance(0.5, "c_cold-gauss, not severe", paper=0.3)
    toggle_probability: float = _chance(0.2, "c_turn-on-off")
    weight_sigma: float = _setting(0.5, "σ_w")
    initial_weight_sigma: float = _setting(1.0, "Spread of the first generation's weights", paper=0.5)
    neutral_growth: bool = _setting(True, "New nodes leave the function as it was", paper=False)

    # Reproduction, Table A.2
    population_size: int = _setting(24, "p", paper=120, low=2, high=100_000)
    best_amplification: float = _setting(3.0, "c_best")
    interspecies_probability: float = _chance(0.2, "c_inter-species")
    survival_fraction: float = _chance(0.2, "c_survival")
    mate_only_probability: float = _chance(0.2, "p_mate-only")
    mutate_only_probability: float = _chance(0.3, "p_mutate-only, where annealing starts")
    single_point_weight: float = _setting(0.3, "p_single-point; the three are normalised")
    multipoint_weight: float = _setting(0.6, "p_multipoint")
    multipoint_average_weight: float = _setting(0.4, "p_multipoint-average")

    # Species, Tables A.3 and A.4
    excess_coefficient: float = _setting(1.0, "c_1")
    disjoint_coefficient: float = _setting(1.0, "c_2")
    weight_coefficient: float = _setting(2.0, "c_3")
    compatibility_threshold: float = _setting(3.0, "δ_c")
    age_significance: float = _setting(1.0, "d_age-significance")
    drop_off_age: int = _setting(15, "d_drop-off-age", paper=2000)
    stolen_offspring: int = _setting(2, "d_offspring-stolen", paper=10)

    # Annealing, Table A.5
    annealing_patience: int = _setting(10, "c_annealing, in generations without improvement", low=1)
    annealing_step: float = _chance(0.01, "Δ")
    add_node_cooling: float = _setting(20.0, "k_1", low=1e-9)
    add_link_cooling: float = _setting(10.0, "k_2", low=1e-9)
    add_node_min: float = _chance(0.1, "ψ_1", paper=0.02)
    add_node_max: float = _chance(0.2, "ψ_2", paper=0.04)
    add_link_min: float = _chance(0.3, "ψ_3", paper=0.1)
    add_link_max: float = _chance(0.6, "ψ_4", paper=0.2)
    mutate_only_min: float = _chance(0.3, "ψ_5")
    mutate_only_max: float = _chance(0.5, "ψ_6")

    # CMA-ES, Appendix B
    cma_sigma: float = _setting(0.5, "σ_d", low=1e-12)
    cma_sigma_max: float = _setting(1.0, "σ_max", low=1e-12)
    cma_sigma_growth: float = _setting(0.2, "o_σ", paper=0.01)
    cma_iterations: int = _setting(6, "ρ", paper=1000, low=1)
    cma_diagonal_above: int = _setting(100, "Keep only a diagonal covariance above this many weights")

    # Learning from reward, Appendix C
    learning_rate: float = _setting(2.5e-3, "α of the critics (Adam); it decays if the actions are a Box")
    individual_learning_rate: float = _setting(0.05, 'α of `learning="individual"` (plain steps)')
    gamma: float | None = _setting(None, "γ; None: found from the episodes", paper=0.9, high=1)
    phi: float = _chance(0.05, "φ", paper=0.5)
    training_episodes: int = _setting(1, "Episodes a genome learns from, if individually", paper=3, low=1)
    buffer_size: int = _setting(200_000, "Transitions kept for replay", low=100)
    updates_per_step: float = _setting(0.75, "Updates of the critics for each step of the learner")
    n_sampled_goal: int = _setting(4, "Steps relabelled for each real one, if there are goals", high=64)
    goal_selection_strategy: str = _setting("future", "`future`, `final` or `episode`, as in SB3")
    actor_widths: tuple[int, ...] = _setting((), "The actor's hidden layers; (): they widen with time")
    critic_widths: tuple[int, ...] = _setting((), "Those of the critics or the Q-network")

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = _checked(setting.name, getattr(self, setting.name), setting.default, setting.metadata)
            object.__setattr__(self, setting.name, value)
        named = {"preset": PRESETS, "learning": LEARNING_MODES, "goal_selection_strategy": GOAL_STRATEGIES}
        for name, choices in named.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        for rate in ("add_node", "add_link", "mutate_only"):
            if getattr(self, f"{rate}_min") > getattr(self, f"{rate}_max"):
                raise ValueError(f"{rate}_min must not exceed {rate}_max")
        if self.single_point_weight + self.multipoint_weight + self.multipoint_average_weight == 0:
            raise ValueError("At least one of the three crossover weights must be above 0")
        if not (self.neat or self.cma or self.learning != "none"):
            raise ValueError('With neat=False, cma=False and learning="none", nothing is left to train')
        if self.preset == "paper" and self.learning == "shared":
            raise ValueError(
                'preset="paper" has no shared value network: use learning="individual" or "none"'
            )

    @property
    def long_gamma(self) -> float:
        """γ for values that must keep one meaning all through a run: a genome's own, and afterstates'."""
        return 1 - 1 / LONGEST_HORIZON if self.gamma is None else self.gamma

    @classmethod
    def create(cls, **chosen: Any) -> "Settings":
        """The values of the chosen preset, overridden by the other keywords."""
        for name in chosen.keys() - SETTING_NAMES:
            raise TypeError(unknown_keyword(name, sorted(SETTING_NAMES)))
        if chosen.get("preset") == "paper":
            chosen = {setting.name: setting.metadata["paper"] for setting in fields(cls)} | chosen
        return cls(**(_THOROUGH if chosen.get("preset") == "thorough" else {}) | chosen)


SETTING_NAMES = frozenset(setting.name for setting in fields(Settings))


def unknown_keyword(name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else "See docs/settings.md for the settings."
    return f"Unknown setting {name!r}. {hint}"


def _checked(name: str, value: Any, default: Any, limits: Mapping[str, Any]) -> Any:
    """`value` as the plain Python type of `default`, so that it can be written as JSON."""
    if isinstance(default, str) or (value is None and default is None):
        return value
    if isinstance(default, tuple):
        return _checked_widths(name, value)
    is_flag = isinstance(value, bool | np.bool_)
    if limits["kind"] is bool:
        if not is_flag:
            raise TypeError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    if is_flag or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not (math.isfinite(value) and limits["low"] <= float(value) <= limits["high"]):
        upper = f" and at most {limits['high']}" if math.isfinite(limits["high"]) else ""
        raise ValueError(f"{name} must be at least {limits['low']}{upper}, not {value!r}")
    if isinstance(default, int) and not isinstance(value, Integral) and not float(value).is_integer():
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    return math.floor(value) if isinstance(default, int) else float(value)


def _checked_widths(name: str, widths: Any) -> tuple[int, ...]:
    if not isinstance(widths, list | tuple) or not all(isinstance(width, Integral) for width in widths):
        raise TypeError(f"{name} must be a list of whole numbers, not {widths!r}")
    if len(widths) > MAX_LAYERS or not all(0 < width <= MAX_WIDTH for width in widths):
        raise ValueError(f"{name} may have {MAX_LAYERS} layers of 1 to {MAX_WIDTH:,} units, not {widths!r}")
    return tuple(map(int, widths))
