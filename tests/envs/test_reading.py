import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_envs import AfterstateWrapper, ReadingEnv, solve

GO_ON, SHIFT, TO_CENTRE, TO_NEXT_CENTRE = 0, 1, 3, 6
actions = st.lists(st.integers(0, 10), max_size=40)


def started(lengths, **kwargs):
    env = ReadingEnv(**kwargs)
    env.reset(seed=0, options={"lengths": lengths})
    return env


def units_after_each(env, actions):
    return [round(env.step(action)[0][1] * 100) for action in actions]


def test_reproduces_the_reference_values():
    references = gym.make("Reading-v0").unwrapped.reference_returns(range(10_000, 10_100))
    assert references == pytest.approx({"optimum": -68.33, "reactive reader": -83.95}, abs=1e-9)


def test_reference_returns_leave_the_episode_alone_and_claim_no_false_optimum():
    env = started([5, 3], length_validity=0.5)
    env.step(TO_CENTRE)
    before = env.scene()
    assert set(env.reference_returns([1])) == {"optimum with hindsight", "reactive reader"}
    assert env.scene() == before
    assert set(ReadingEnv(saccade_noise=1).reference_returns([1])) == {"reactive reader"}


def test_a_saccade_takes_three_ticks_to_program_and_one_to_make():
    # Three letters from the centre a tick gives 6 units, in flight none, and at the centre 12.
    assert units_after_each(started([7, 1]), [TO_CENTRE, 10, 10, 10, GO_ON]) == [6, 12, 18, 18, 30]


def test_attention_shifts_only_from_an_identified_word_and_that_tick_adds_nothing():
    assert units_after_each(started([1, 1]), [SHIFT, SHIFT, GO_ON, SHIFT, GO_ON]) == [12, 24, 24, 0, 8]


def test_the_observation_does_not_betray_a_words_difficulty():
    env, observations, needs = ReadingEnv(length_validity=0), set(), set()
    for seed in range(20):
        env.reset(seed=seed, options={"lengths": [5, 5]})
        observations.add(env.step(GO_ON)[0].tobytes())
        needs.add(env.rules.units_needed[0])
    assert (len(observations), len(needs)) == (1, 4)


def test_length_validity_is_the_correlation_of_length_and_difficulty():
    env = ReadingEnv(n_words=500, length_validity=0.5)
    lengths, needs = [], []
    for seed in range(10):
        env.reset(seed=seed)
        lengths += env.rules.lengths
        needs += env.rules.units_needed
    assert np.corrcoef(lengths, needs)[0, 1] == pytest.approx(0.5, abs=0.04)


def test_saccade_noise_scatters_landings_but_keeps_them_in_the_sentence():
    def landings(noise):
        env = ReadingEnv(saccade_noise=noise)
        for seed in range(500):
            env.reset(seed=seed, options={"lengths": [7, 7, 7]})
            units_after_each(env, [TO_NEXT_CENTRE] * 4)
            yield env.scene().eye

    assert np.mean(list(landings(2))) == pytest.approx(11, abs=0.3)
    assert np.std(list(landings(2))) == pytest.approx(2, abs=0.2)
    assert (min(landings(50)), max(landings(50))) == (0, 22)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(1, 4))
def test_the_solver_agrees_with_a_search_that_prunes_nothing(lengths, programming_ticks):
    env = started(lengths, programming_ticks=programming_ticks, units_per_letter=8)
    states, ticks, done = {env.state}, 0, False
    while not done:
        outcomes = [env.rules.advance(state, action) for state in states for action in range(11)]
        states, ticks, done = {o[0] for o in outcomes}, ticks + 1, any(o[2] for o in outcomes)
    best, plan = solve(env)
    steps = [env.step(action) for action in plan]
    assert best == len(lengths) - ticks == sum(step[1] for step in steps)
    assert steps[-1][2]


def test_the_solver_refuses_what_it_cannot_solve():
    with pytest.raises(ValueError, match="saccade_noise"):
        solve(started([3], saccade_noise=1))
    with pytest.raises(ValueError, match="reset"):
        solve(ReadingEnv())


@settings(max_examples=30, deadline=None, derandomize=True)
@given(actions)
def test_afterstates_foretell_each_step(actions):
    env = gym.make("ReadingAfterstates-v0")
    seen, _ = env.reset(seed=0, options={"lengths": [1, 3, 1]})
    for action in actions:
        after, reward, done, _, _ = env.step(action)
        assert (seen["rewards"][action], seen["terminals"][action]) == (reward, done)
        np.testing.assert_array_equal(seen["successors"][action], after["state"])
        if done:
            break
        seen = after


def test_afterstates_need_an_environment_that_knows_them():
    with pytest.raises(ValueError, match="afterstates"):
        AfterstateWrapper(gym.make("CartPole-v1"))


def test_an_idle_reader_is_truncated_at_200_ticks():
    env = gym.make("Reading-v0")
    env.reset(seed=0)
    assert [env.step(GO_ON)[3] for _ in range(200)] == [False] * 199 + [True]


def test_text_rendering_shows_eye_target_and_attention():
    env = ReadingEnv(render_mode="ansi")
    env.reset(options={"sentence": "A small cat."})
    units_after_each(env, [GO_ON, TO_NEXT_CENTRE, SHIFT])
    assert env.render() == "v...*\nA small cat\n- ^^^^^\n"


def test_frames_keep_their_size_and_follow_the_eye_along_a_long_sentence():
    env = started([7] * 30, render_mode="rgb_array")
    first = env.render()
    env.state = (29, 0, 235, 0, 0)
    last = env.render()
    assert first.shape == last.shape
    eye_columns = [np.flatnonzero((frame == (213, 94, 0)).all(2).any(0)).mean() for frame in (first, last)]
    assert eye_columns[0] < 0.1 * first.shape[1] < 0.9 * first.shape[1] < eye_columns[1]
