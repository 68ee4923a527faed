"""From format 1 (0.1.0) to format 2 (0.2.0)."""

import math
from typing import Any

Json = dict[str, Any]


def rename(record: Json, **new_keys: str) -> None:
    for old, new in new_keys.items():
        record[new] = record.pop(old)


def _part_in_2(part: str) -> str:
    return "linear_cma" if part == "scout" else part


def migrate_model(content: Json, pools: Any) -> None:
    root = content["root"]
    root["schedule"], root["environment"]["has_masks"] = None, False
    root["pieces"] = {"are_played": False, "longest": 0}
    search = root["search"]
    search["commons"]["settings"]["action_scale"] = 0.0  # The networks were made for the whole range.
    for owner, key in ((root["replay"], "masks"), (search["school"]["table"], "allowed")):
        if owner is not None:
            owner[key] = None
    rename(search, scout="linear_cma", school="learner")
    rename(search["evolution"], reign="champion_version")

    shared = search["commons"]
    rename(shared, crownings="promotions", reign="champion_version")
    shared["baseline"] = None
    shared["champion_part"] = _part_in_2(shared["champion_part"])

    for run in (search["refinement"], search["linear_cma"]):
        rename(run, reign="champion_version", crowned="promoted")
        run["part"] = _part_in_2(run["part"])
    for owner in ("paper", "evolution", "refinement", "linear_cma"):
        if (trials := search[owner]["trials"]) is not None:
            rename(trials, lessons="training_left", glimpse="partial_episode")

    search["paper"] |= {"clones": [], "refined": None, "level": None, "fruitless": 0}

    race = search["race"]
    rename(race, heats="pairs")
    for offer in filter(None, [*race["waiting"], race["challenger"]]):
        offer["part"] = _part_in_2(offer["part"])

    shared["settings"]["memory_cells"] = shared["shape"]["n_cells"] = shared["reviewed"] = 0
    for scaling in content["scalings"]:
        scaling["memory"] = None
    if root["replay"] is not None:
        root["replay"]["seeds"] = None

    search["budget"] = {"accounts": {}, "lowest": math.inf}  # Every part starts level.
    nothing = {"returns": [], "steps": 0, "checksum": 0}
    search["change"] = {"probe": None, "successor": None, "recent": [], "playing": nothing, "due": 0}
    search["change"] |= {"announced": False, "announced_at": None, "is_noisy": False}
    shared["task_steps"], shared["task_episodes"] = shared["steps"], shared["episodes"]
    search["shrinking"] = {"front": [], "run": None, "champion_version": -1, "record": None}
    search["shrinking"] |= {"risen_at": 0, "size": 0, "rests_until": 0}
    _learner_in_2(search["learner"], shared)


def _learner_in_2(learner: Json, shared: Json) -> None:
    rename(learner, pupil="student", lessons="distillations")
    learner |= {"actor_critic": None, "actor": None, "rounds": learner["distillations"], "greedy_in": 0}
    steps, squares = learner.pop("states"), shared["reward_squares"]
    learner["rewards"] = {"return_squares": learner.pop("return_squares"), "steps": steps, "squares": squares}
    # Until new episodes show otherwise, the rewards are taken to be all of one size.
    learner["rewards"] |= {
        "sizes": (steps * squares) ** 0.5,
        "penalty": 0.0,
        "penalties": 0,
        "is_avoidable": False,
    }
    learner["trend"] = {"returns": []}
    learner["restarts"] = {"steps": 0, "returns": [], "record": None, "stalled": 0, "patience": 3}
    learner["restarts"] |= {"incumbent": None, "to_beat": 0.0, "rows": None}
    if shared["shape"]["n_continuous"]:
        # An advantage for each action alone gives no Q(x, a). The replay teaches that anew.
        learner["value"] = None
    elif learner["value"] is not None:
        dtype, start, shape = learner["value"].pop("state")
        learner["value"]["states"] = [dtype, start, [1, *shape]]


def migrate_replay(content: Json, pools: Any) -> None:
    content["root"] |= {"masks": None, "seeds": None}
