"""Bringing an older file's content up to the current format, one version at a time.

These work on plain JSON data and spell out every name, so that no change to a class can change them.
"""

from typing import Any

Json = dict[str, Any]


def migrated(content: Json, kind: str, version: int) -> Json:
    """`content` in the current format; it is changed in place. A replay buffer's keys have never changed."""
    if kind == "model":
        for migrate in _MODEL_MIGRATIONS[version - 1 :]:
            migrate(content)
    return content


def _rename(record: Json, **new_keys: str) -> None:
    for old, new in new_keys.items():
        record[new] = record.pop(old)


def _part_in_2(part: str) -> str:
    return {"scout": "linear_cma", "scout by far": "linear_cma_by_far"}.get(part, part)


def _from_1_to_2(content: Json) -> None:
    search = content["root"]["search"]
    _rename(search, scout="linear_cma", school="learner")
    _rename(search["learner"], pupil="student", lessons="distillations")
    _rename(search["evolution"], reign="champion_version")

    shared = search["commons"]
    _rename(shared, crownings="promotions", reign="champion_version")
    shared["champion_part"] = _part_in_2(shared["champion_part"])

    for run in (search["refinement"], search["linear_cma"]):
        _rename(run, reign="champion_version", crowned="promoted")
        run["part"] = _part_in_2(run["part"])
    for owner in ("paper", "evolution", "refinement", "linear_cma"):
        if (trials := search[owner]["trials"]) is not None:
            _rename(trials, lessons="training_left", glimpse="partial_episode")

    race = search["race"]
    _rename(race, heats="pairs")
    for offer in filter(None, [*race["waiting"], race["challenger"]]):
        offer["part"] = _part_in_2(offer["part"])

    budget = search["budget"]
    budget["leader"] = _part_in_2(budget["leader"])
    for key in ("clocks", "credit"):
        budget[key] = {_part_in_2(part): value for part, value in budget[key].items()}


_MODEL_MIGRATIONS = [_from_1_to_2]
