import io
import pickle
import zipfile

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_agent.logs import read_log

BOX = spaces.Box(-1, 1, (2,))


def steps(count=6, **changes):
    rows = np.arange(count)
    log = {
        "observations": np.column_stack([rows, -rows]).astype(np.float32),
        "actions": np.column_stack([rows / count, -rows / count]),
        "rewards": rows + 10.0,
        "terminals": rows == 1,
        "timeouts": rows == 3,
    }
    return {name: value for name, value in (log | changes).items() if value is not None}


def outline(log):
    return [(each.observations[:, 0].tolist(), len(each.actions), each.terminated) for each in log.episodes]


def test_a_cut_episode_without_its_final_observation_invents_no_transition():
    log = read_log(steps())
    assert outline(log) == [([0, 1, 1], 2, True), ([2, 3], 1, False), ([4, 5], 1, False)]
    assert [each.rewards.tolist() for each in log.episodes] == [[10, 11], [12], [14]]


def test_cloning_loses_no_action():
    log = read_log(steps(rewards=None))
    assert outline(log) == [([0, 1, 1], 2, True), ([2, 3, 3], 2, False), ([4, 5, 5], 2, False)]
    assert all(each.rewards is None for each in log.episodes)


def test_the_observation_after_a_reset_is_not_taken_for_a_final_one():
    log = read_log(steps(next_observations=steps(7)["observations"][1:]))
    assert outline(log) == [([0, 1, 1], 2, True), ([2, 3], 1, False), ([4, 5, 6], 2, False)]


@settings(deadline=None, max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 4), st.sampled_from(["terminals", "timeouts", ""])), min_size=1))
def test_next_observations_give_every_episode_back_whole(episodes):
    paths = [100.0 * index + np.arange(length + 1) for index, (length, _) in enumerate(episodes)]
    data = {
        "observations": np.concatenate([path[:-1] for path in paths]),
        "next_observations": np.concatenate([path[1:] for path in paths]),
    }
    data["actions"] = data["rewards"] = data["observations"] + 0.5
    for flag in ("terminals", "timeouts"):
        data[flag] = [
            end == flag and step == length - 1 for length, end in episodes for step in range(length)
        ]
    log = read_log(data)
    assert outline(log) == [
        (path.tolist(), length, end == "terminals")
        for path, (length, end) in zip(paths, episodes, strict=True)
    ]
    assert all((each.rewards == each.observations[:-1, 0] + 0.5).all() for each in log.episodes)


def test_a_log_without_ends_is_one_episode_and_says_so_if_it_has_rewards():
    with pytest.warns(UserWarning, match="one long episode"):
        assert outline(read_log(steps(3, terminals=None, timeouts=None))) == [([0, 1, 2], 2, False)]


def test_done_is_a_termination_unless_it_is_a_timeout():
    assert outline(read_log(steps(terminals=None, done=[0, 1, 0, 1, 0, 0]))) == outline(read_log(steps()))


@pytest.mark.parametrize(
    ("actions", "space"),
    [
        ([0, 2, 1], spaces.Discrete(3)),
        ([[0.0], [1.0], [1.0]], spaces.Discrete(2)),
        ([[0, 1], [2, 0], [1, 1]], spaces.MultiDiscrete([3, 2])),
        ([[True, False]] * 3, spaces.MultiBinary(2)),
        ([[0.9, -0.3]] * 3, BOX),
        ([-1.93, 0.2, 1.5], spaces.Box(-2, 2, (1,))),
        ([10, 250, 30], spaces.Box(0, 300, (1,))),
    ],
)
def test_the_action_space_is_inferred(actions, space):
    log = read_log({"observations": [3, 0, 1], "actions": actions})
    assert (log.observation_space, log.action_space) == (spaces.Discrete(4), space)
    assert all(space.contains(action) for action in log.episodes[0].actions)


def test_nested_spaces_are_read_from_rows_from_parts_and_from_a_file(tmp_path):
    space = spaces.Dict({"at": BOX, "pair": spaces.Tuple([spaces.Discrete(3), BOX])}, seed=0)
    rows = [space.sample() for _ in range(5)]
    at, kinds, amounts = ([row["at"] for row in rows], *zip(*(row["pair"] for row in rows), strict=True))
    named = {"at": at, "pair/0": kinds, "pair/1": amounts}
    np.savez(
        tmp_path / "log.npz", **{f"{role}/{k}": v for role in ("obs", "actions") for k, v in named.items()}
    )
    parts = {"at": at, "pair": (kinds, amounts)}
    for data in ({"obs": rows, "actions": rows}, {"obs": parts, "actions": parts}, tmp_path / "log.npz"):
        (episode,) = read_log(data, space, space).episodes
        assert episode.actions["pair"][0].tolist() == list(kinds)
        np.testing.assert_array_equal(episode.observations["pair"][1][:-1], amounts)
        np.testing.assert_array_equal(episode.actions["at"], at)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rewards": np.zeros(5)}, "`rewards` has 5 rows and `observations` has 6"),
        ({"rewards": [0, 0, np.nan, 0, 0, 0]}, "`rewards`, row 2: nan"),
        ({"rewards": [0, 0, 0, None, 0, 0]}, "`rewards`, row 3: None"),
        ({"rewards": np.zeros((6, 2))}, r"`rewards`, row 0: the shape is \(2,\)"),
        ({"rewards": [0, 0, 0, 1, 0, 0]}, "only rewards are on steps that time out"),
        ({"actions": [[0, 0]] * 4 + [[0, 1.5]] * 2}, "`actions`, row 4: 1.5 is outside Box"),
        ({"actions": [[0, 0]] * 5 + [[0]]}, r"`actions`, row 5: the shape is \(1,\)"),
        ({"actions": None}, "no `actions`"),
        ({"observations": np.zeros((6, 3))}, r"`observations`, row 0: the shape is \(3,\); expected \(2,\)"),
        ({"observations": np.full((6, 2), 1e300)}, "`observations`, row 0: 1e.300 is too large"),
        ({"terminals": [0, 2, 0, 0, 0, 0]}, "`terminals`, row 1: 2 is neither"),
    ],
)
def test_bad_data_is_named_by_array_and_row(changes, message):
    with pytest.raises(ValueError, match=message):
        read_log(steps(**changes), BOX, BOX)


@pytest.mark.parametrize(("action", "message"), [(3, "3 is outside"), (0.5, "0.5 is not a whole")])
def test_a_choice_must_be_one_of_the_options(action, message):
    with pytest.raises(ValueError, match=f"`actions`, row 1: {message}"):
        read_log(steps(2, actions=[0, action]), action_space=spaces.Discrete(3))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    traps = np.array([Trap()] * 6)
    np.savez(tmp_path / "beside.npz", infos=traps, **steps())
    assert outline(read_log(tmp_path / "beside.npz")) == outline(read_log(steps()))
    np.savez(tmp_path / "log.npz", **steps(actions=traps))
    with np.load(tmp_path / "log.npz", allow_pickle=True) as opened:
        for data in (tmp_path / "log.npz", opened):
            with pytest.raises(ValueError, match="`actions` holds Python objects"):
                read_log(data)
    for name in ("buffer.pkl", "buffer.npz"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
        with pytest.raises(ValueError, match="is a pickle"):
            read_log(tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "message"), [((10**7,), "limit"), ((9, 10**9), "limit"), ((9,), "damaged")]
)
def test_an_archive_is_judged_by_its_headers_before_it_is_unpacked(tmp_path, shape, message):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": shape})
    with zipfile.ZipFile(tmp_path / "log.npz", "w") as archive:
        for name in ("observations.npy", "actions.npy"):
            archive.writestr(name, header.getvalue())
    with pytest.raises(ValueError, match=message):
        read_log(tmp_path / "log.npz")
