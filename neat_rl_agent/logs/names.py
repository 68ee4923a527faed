"""What people call the arrays of a log."""

import re
from collections.abc import Iterable

_SPELLINGS = {
    "observations": "observation obs state s",
    "next_observations": "next_observation next_obs next_state observation_next observations_next obs_next "
    "state_next new_observation new_obs new_state",
    "actions": "action act a",
    "rewards": "reward rew r",
    "terminals": "terminal terminated termination is_terminal",
    "timeouts": "timeout time_out truncated truncation",
    "dones": "done is_done is_last",
    "episode_starts": "episode_start is_first",
    "episodes": "episode episode_id episode_index episode_number ep",
}
VECTORS = ("observations", "next_observations", "actions")
_PATTERNS = [
    (role, re.compile(r"[\W_]*" + spelling.replace("_", r"[\W_]*") + r"s?(?![^\W\d_])", re.IGNORECASE))
    for role, spellings in _SPELLINGS.items()
    for spelling in spellings.split()
]


def by_role(names: Iterable[str]) -> dict[str, list[tuple[int, str]]]:
    """For each role, the positions of the names that spell it, and what follows: "_3" in "obs_3".

    Of `obs` and `state`, the more usual spelling has the role.
    """
    found: dict[int, list[tuple[int, str]]] = {}
    for position, name in enumerate(names):
        matches = [(m.end(), rank) for rank, (_, each) in enumerate(_PATTERNS) if (m := each.match(name))]
        if matches:
            end, rank = max(matches)
            if _PATTERNS[rank][0] in VECTORS or not re.search(r"[^\W_]", name[end:]):
                found.setdefault(rank, []).append((position, name[end:]))
    roles: dict[str, list[tuple[int, str]]] = {}
    for rank in sorted(found, key=lambda rank: (not _plain(found[rank]), rank)):
        roles.setdefault(_PATTERNS[rank][0], found[rank])
    return roles


def columns_in_order(role: str, members: list[tuple[int, str]]) -> list[int]:
    """The positions that make up one vector. Beside `action` or `action_0`, `action_prob` is no part."""
    plain = _plain(members)
    if not plain:
        return [position for position, _ in members]
    numbered = sorted((tuple(map(int, re.findall(r"\d+", rest))), position) for position, rest in plain)
    indices = [index for index, _ in numbered]
    if len(set(indices)) < len(indices) or (len(indices) > 1 and not indices[0]):
        raise ValueError(f"The log has its {role} twice. Remove or rename one of them.")
    if all(len(index) == 1 for index in indices):
        for wanted, (index,) in enumerate(indices, min(indices[0][0], 1)):
            if index != wanted:
                raise ValueError(f"The columns of {role} are numbered, and number {wanted} is missing.")
    return [position for _, position in numbered]


def _plain(members: list[tuple[int, str]]) -> list[tuple[int, str]]:
    return [(position, rest) for position, rest in members if not re.search(r"[^\W\d_]", rest)]
