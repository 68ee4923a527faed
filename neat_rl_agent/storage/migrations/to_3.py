"""From format 2 (0.2.0) to format 3. The scheduler's state is left to be rebuilt."""

import math
from typing import Any

import numpy as np

from neat_rl_agent.storage.archive import Pools
from neat_rl_agent.storage.migrations.to_2 import Json, rename

_WIDTH, _LANES, _BINS = 64, 16, 32
_LEAKY_RELU, _NORMALISED, _TANH = range(3)
# Format 2 scaled returns to a root mean square of 10. The bins reach half as far again as the returns.
_RETURN_REACH, _VALUE_REACH, _VALUE_SPREAD = 20.0, 30.0, 3.0


def migrate_model(content: Json, pools: Pools) -> None:
    root = content["root"]
    rename(root, pieces="fragments")
    root["fragments"] |= {"first_cost": 0.0, "run_away": False}
    root["input_bounds"] = root["log"] = None
    content["encoders"] = []
    for scaling in content["scalings"]:
        scaling["encoders"] = []
    if root["replay"] is not None:
        root["replay"]["frames"] = []
    root["environment"] |= {"wrappers": [], "has_log_spaces": False}
    search = root["search"]
    shared, learner = search["commons"], search["learner"]
    shared["settings"] |= {"actor_widths": [], "critic_widths": [], "stochastic": False}
    shared["settings"] |= {"n_sampled_goal": 4, "goal_selection_strategy": "future", "encoder": None}
    shared["shape"] |= {"stochastic": False, "pictures": []}
    shared["statistics"]["was_wild"], shared["rate_factor"], shared["caution"] = False, 1.0, 0.0
    shared["champion"] = _champion(shared, search["race"])
    shared["front"] = {"entries": search["shrinking"]["front"]}
    shared["population"] = search["paper" if shared["settings"]["preset"] == "paper" else "evolution"][
        "population"
    ]
    runs = filter(None, (search[part]["search"] for part in ("paper", "refinement", "linear_cma")))
    shared["sigma"] = next((run["strategy"]["sigma"] for run in runs), None)
    shared["learner"], shared["student"] = _learner(learner, shared, pools), learner["student"]
    root["search"] = {"shared": shared, "snapshots": search["snapshots"], "scheduler": {"version": None}}


def migrate_replay(content: Json, pools: Pools) -> None:
    content["root"], content["encoders"] = {"replay": content["root"] | {"frames": []}, "log": None}, []


def _champion(shared: Json, race: Json) -> Json:
    mean, estimate = shared["champion_fitness"], None
    if mean is not None:
        returns = [pair["champion"] for pair in race["pairs"] if pair["champion"] is not None] or [mean]
        squares = sum((each - mean) ** 2 for each in returns)
        estimate = {"mean": mean, "samples": len(returns), "episodes": len(returns), "squares": squares}
    return {
        "genome": shared["champion"],
        "part": shared["champion_part"],
        "is_trained": shared["champion_version"] > 0,
        "estimate": estimate,
        "spread": race["spread"],
        "promotions": shared["promotions"],
    }


def _learner(learner: Json, shared: Json, pools: Pools) -> Json | None:
    shape = shared["shape"]
    n_inputs, n_actions = shape["n_inputs"], shape["n_continuous"]
    if learner["table"] is not None:
        return {"kind": "table", **learner["table"], "td_error": shared["td_error"]}
    if (old := learner["restarts"]["incumbent"] or learner["actor_critic"] or learner["value"]) is None:
        return None
    new = {"scaling": old["scaling"], "updates": old["updates"], "td_error": old["error"]}
    states = _array(old["states"], pools)
    new["norm_cap"] = _norm_cap(_array(old["actor"], pools) if n_actions else states[0], n_inputs)
    if not n_actions:
        network = _network(_LEAKY_RELU, states[0], n_inputs, pools)
        return new | {"kind": "q_learning", "network": network, "reward_scale": old["reward_scale"]}
    return new | {
        "kind": "actor_critic",
        "actor": _network(_TANH, _array(old["actor"], pools), n_inputs, pools),
        "critics": [_network(_NORMALISED, state, n_inputs + n_actions + 1, pools) for state in states],
        "temperature": old["temperature"] * (_BINS - 1) / (2 * _VALUE_REACH),
        "low": -_RETURN_REACH / old["reward_scale"],
        "high": _RETURN_REACH / old["reward_scale"],
        "has_terminated": shared["terminations"] > 0,
    }


def _norm_cap(state: np.ndarray, n_inputs: int) -> float:
    """Format 2 had none, and one below a layer's present norm would change what the network computes."""
    second = (n_inputs + 1) * _WIDTH
    layers = state[0, :second], state[0, second : second + (_WIDTH + 1) * _WIDTH]
    return max(2.0, *(float(np.linalg.norm(layer)) / math.sqrt(_WIDTH) for layer in layers))


def _network(activation: int, state: np.ndarray, n_inputs: int, pools: Pools) -> Json:
    """Its last layer is padded to whole vectors. That of a critic of one value comes to give it in bins."""
    hidden = (n_inputs + 1) * _WIDTH + (_WIDTH + 1) * _WIDTH
    last = state[:, hidden:].reshape(4, _WIDTH + 1, -1)
    if activation == _NORMALISED:  # Logits of (z Q - z² / 2) / σ² are a bell around Q, and linear in it.
        values = np.linspace(-_VALUE_REACH, _VALUE_REACH, _BINS)
        last = last * values / _VALUE_SPREAD**2
        last[:2, -1] -= values**2 / (2 * _VALUE_SPREAD**2)
        last[2:] = 0
    last = np.pad(last, ((0, 0), (0, 0), (0, -last.shape[2] % _LANES)))
    sizes = np.array([n_inputs, _WIDTH, _WIDTH, last.shape[2]], np.int64)
    state = np.hstack([state[:, :hidden], last.reshape(4, -1)]).astype(np.float32)
    return {"activation": activation, "sizes": _pooled(sizes, pools), "state": _pooled(state, pools)}


def _array(reference: Any, pools: Pools) -> np.ndarray:
    dtype, start, shape = reference
    return pools[dtype][start : start + math.prod(shape)].reshape(shape)


def _pooled(array: np.ndarray, pools: Pools) -> list[Any]:
    pool = pools.get(array.dtype.name, array.ravel()[:0])
    pools[array.dtype.name] = np.concatenate([pool, array.ravel()])
    return [array.dtype.name, len(pool), list(array.shape)]
