import hashlib
import json
import math
from importlib import resources
from itertools import groupby

import gymnasium as gym
import numpy as np
import pytest

from neat_rl_agent.export.standalone import Policy
from neat_rl_envs import Display, ReactiveTextReader, Sentence, TextReadingV1Env, TrainedReader, Word
from neat_rl_envs.analysis import record
from neat_rl_envs.reading.baselines import mean_return

GO_ON, TO_NEXT_CENTRE, TO_NEXT_BUT_ONE_CENTRE, ATTEND_TO_ONE, ATTEND_TO_TWO = 0, 2, 1, 4, 5
PLAIN = {"motor_error": 0, "reread_probability": 0, "edge_ms": 0, "correction": 0}
SLOW = PLAIN | {"base_ms": 50_000}


def started(*lengths, seed=0, frequency=0.0, cloze=0.0, display=None, **kwargs):
    env = TextReadingV1Env([Sentence(tuple(Word("x" * n, frequency, cloze) for n in lengths))], **kwargs)
    env.reset(seed=seed, options={"display": display})
    return env


def ticks_until_the_eye_moves(env, first, then=GO_ON):
    start, ticks = env.scene().eye, 0
    while env.scene().eye == start:
        env.step(then if ticks else first)
        ticks += 1
    return ticks


def test_v0_plays_as_it_was_released():
    env, digest = gym.make("TextReading-v0", attention_span=3), hashlib.sha256()
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(14, size=3000):
        observation, reward, terminated, truncated, _ = env.step(action)
        digest.update(f"{env.unwrapped.scene().eye} {reward} {observation[0]:.3f}".encode())
        if terminated or truncated:
            env.reset()
    assert digest.hexdigest()[:16] == "a6edecba4de8aca1"


def test_programming_takes_a_gamma_distributed_time_that_the_reader_cannot_foresee():
    env, times, clocks = started(3, 5, labile_ms=200, **SLOW), [], set()
    for seed in range(600):
        env.reset(seed=seed)
        clocks.add(env.step(TO_NEXT_CENTRE)[0][7])
        times.append(25 * (ticks_until_the_eye_moves(env, GO_ON) - 1))
    assert np.mean(times) == pytest.approx(200, rel=0.04)
    assert np.std(times) == pytest.approx(200 / math.sqrt(8), rel=0.1)
    assert len(clocks) == 1


def test_a_labile_saccade_is_redirected_at_no_cost():
    kept, redirected = (started(3, 5, 5, labile_ms=400, **SLOW) for _ in range(2))
    ticks = ticks_until_the_eye_moves(kept, TO_NEXT_CENTRE)
    assert ticks_until_the_eye_moves(redirected, TO_NEXT_CENTRE, TO_NEXT_BUT_ONE_CENTRE) == ticks
    assert (kept.scene().eye, redirected.scene().eye) == (6, 12)


def test_programming_is_quicker_after_a_miss_and_slower_at_a_sentences_edge():
    def second_fixations(**kwargs):
        env, found = started(3, 20, 3, 3, 3, labile_ms=400, **SLOW | {"motor_error": 1} | kwargs), []
        for seed in range(150):
            env.reset(seed=seed)
            ticks_until_the_eye_moves(env, TO_NEXT_CENTRE)
            found.append(
                (abs(env.scene().eye - 13), ticks_until_the_eye_moves(env, TO_NEXT_BUT_ONE_CENTRE) - 2)
            )
        return np.array(found).T

    misses, plain = second_fixations()
    assert second_fixations(correction=0.2)[1] == pytest.approx(plain * 0.8**misses, abs=1)
    assert second_fixations(edge_ms=200)[1] == pytest.approx(plain * 1.5, abs=1.3)


def test_a_word_that_was_left_behind_is_processed_slowly():
    env = started(3, 5, acuity=1, left_rate=0.3, **SLOW)
    before = env.step(GO_ON)[0][1]
    ticks_until_the_eye_moves(env, TO_NEXT_CENTRE)
    assert [env.step(GO_ON)[0][1] / before for _ in range(2)] == pytest.approx([1, 0.3])


@pytest.mark.parametrize(("frequency", "cloze", "chance"), [(0, 0.7, 0.7), (8_100, 0.1, 0.3)])
def test_a_word_is_guessed_by_its_cloze_or_else_its_frequency(frequency, cloze, chance):
    envs = [started(5, frequency=frequency, cloze=cloze, guess_speedup=k, **SLOW) for k in (3, 1)]
    ratios = np.array([np.divide(*(env.reset(seed=seed)[0][1] for env in envs)) for seed in range(600)])
    assert set(ratios.round(3)) == {1, 3}
    assert np.mean(ratios > 2) == pytest.approx(chance, abs=0.05)


def test_only_the_words_at_a_sentences_edges_take_longer():
    quick = PLAIN | {"acuity": 1, "base_ms": 0, "frequency_ms": 0, "left_rate": 1}
    durations = [
        record(ReactiveTextReader(), started(*[3] * 7, **quick | {"edge_ms": ms}), 1)[0].duration
        for ms in (0, 100)
    ]
    assert 400 <= durations[1] - durations[0] <= 475  # up to three flights fall within it


def test_a_word_that_does_not_fit_sends_attention_back_to_the_one_before():
    (trial,) = record(ReactiveTextReader(), started(3, 3, 3, **PLAIN | {"reread_probability": 1}), 1)
    attended = [word for scene in trial.scenes for word in scene.attended]
    assert [word for word, _ in groupby(attended)] == [0, 1, 0, 2, 1]
    assert trial.finished


@pytest.mark.parametrize("span", [1, 3])
def test_returns_differ_only_by_the_time_taken(span):
    env = gym.make("TextReading-v1", attention_span=span, parallel_gain=0.5, reread_probability=0.5, acuity=1)
    rng, pay, times = np.random.default_rng(0), [], set()
    for _ in range(5):
        env.reset(seed=0)
        rewards, done = [], False
        while not done:
            _, reward, done, _, _ = env.step(rng.integers(env.action_space.n))
            rewards.append(reward)
        pay.append(sum(rewards) + len(rewards))
        times.add(len(rewards))
    assert len(times) > 1 and pay == pytest.approx([pay[0]] * 5)


@pytest.mark.parametrize("gain", [0, 0.5, 1])
def test_capacity_grows_with_the_span_by_the_parallel_gain(gain):
    serial, parallel = (started(3, 3, attention_span=2, parallel_gain=gain, **SLOW) for _ in range(2))
    assert parallel.step(ATTEND_TO_TWO)[0][0] / serial.step(ATTEND_TO_ONE)[0][0] == pytest.approx(2**gain / 2)


def test_no_width_of_attention_is_the_default():
    env = started(3, 3, 3, attention_span=3)
    widths = [env.reset(seed=seed) and len(env.scene().attended) for seed in range(300)]
    assert np.bincount(widths)[1:] == pytest.approx([100] * 3, abs=25)


def test_a_masked_word_is_not_read_before_the_eye_crosses_the_boundary():
    env = started(1, 5, acuity=1, display=Display(masked_word=1), **PLAIN)
    assert [env.step(GO_ON)[0][0] for _ in range(20)][-1] < 1e-9
    assert env.scene().attended == (1,)
    ticks_until_the_eye_moves(env, 3)
    assert [env.step(GO_ON)[0][0] > 1e-9 for _ in range(3)] == [False, False, True]


def test_a_window_shows_its_share_of_a_words_letters():
    rates = [started(9, display=Display(window=n), **SLOW).step(GO_ON)[0][0] for n in (1, 4, None)]
    assert np.divide(rates, rates[-1]) == pytest.approx([3 / 9, 1, 1])


def test_the_built_in_reader_acts_as_its_export_does_and_beats_the_reactive_reader():
    reader, env = TrainedReader(), gym.make("TextReading-v1", split="test")
    exported = Policy(json.loads((resources.files("neat_rl_envs") / "data/reader.json").read_bytes()))
    observation, _ = env.reset(seed=0)
    for _ in range(300):
        action = exported.act(observation)
        assert reader.predict(observation)[0] == action
        observation, _, done, _, _ = env.step(action)
        observation = env.reset()[0] if done else observation
    reactive = env.unwrapped.reference_returns(range(30))["reactive reader"]
    assert mean_return(reader, env, range(30)) > reactive + 10
