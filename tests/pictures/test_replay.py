"""The replay keeps each frame once, and gives every picture back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners import replay as replay_module
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.pictures import FrameRecorder, Picture

PICTURE = Picture(1, 5, 4, 4, "uint8", 0, 255)
SHAPE = Shape(128, np.array([2]), 0, 2, np.zeros(128, bool), pictures=(PICTURE,))


def filled(lengths, capacity):
    """With the pictures that went in: stacks of four frames, which start from blank ones."""
    replay, rng, shown = Replay.create(SHAPE, capacity), np.random.default_rng(0), []
    for steps in lengths:
        recorder, stack = FrameRecorder(PICTURE), np.zeros((5, 4, 4), np.uint8)
        for _ in range(steps + 1):
            stack = np.dstack([stack[..., 1:], rng.integers(256, size=(5, 4), dtype=np.uint8)])
            recorder.add(PICTURE.planes(stack))
            shown.append(stack.ravel())
        arrays = np.zeros((steps + 1, 128)), np.zeros((steps, 1)), np.zeros(steps)
        replay.add(Episode(*arrays, True, frames=(recorder.frames(),)))
    return replay, shown


@settings(max_examples=30, deadline=None)
@given(st.lists(st.integers(1, 60), min_size=1, max_size=15), st.integers(10, 200), st.integers(100, 6000))
def test_the_latest_pictures_come_back_whatever_was_overwritten(lengths, capacity, most_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(replay_module, "_MOST_FRAME_BYTES", most_bytes)
        replay, shown = filled(lengths, capacity)
    replay.validate(SHAPE)
    [store], rows = replay.frames, replay.latest(replay.size)[0]
    assert np.array_equal(
        [PICTURE.values(store.planes[store.places[row]]) for row in rows], shown[-len(rows) :]
    )


def test_a_stacked_frame_is_kept_once():
    replay, _ = filled([99] * 80, 3000)
    assert replay.size == 3000
    assert replay.frames[0].planes.nbytes < 1.15 * 3000 * PICTURE.area


def test_it_holds_fewer_steps_where_their_frames_would_pass_the_limit(monkeypatch):
    monkeypatch.setattr(replay_module, "_MOST_FRAME_BYTES", 2000 * PICTURE.area)
    replay, _ = filled([49] * 80, 3000)
    assert len(replay.frames[0].planes) <= 2000
    assert 1500 < replay.size < 2000


def test_a_row_that_shows_no_stored_plane_is_refused():
    replay, _ = filled([9], 100)
    replay.frames[0].places[3] = 10**6
    with pytest.raises(ValueError, match="other pictures"):
        replay.validate(SHAPE)
