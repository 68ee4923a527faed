import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_envs import ReactiveTextReader, Sentence, TextReadingEnv, Word
from neat_rl_envs.analysis import by_frequency_class, record, summarize, word_measures

GO_ON, CANCEL, TO_NEXT_CENTRE, TO_NEXT_BUT_ONE_CENTRE, ATTEND_TO_TWO = 0, 1, 6, 9, 12
PUBLISHED = {"base_ms": 104, "frequency_ms": 3.5, "labile_ms": 125, "acuity": 1.15}
SLOW = {**PUBLISHED, "base_ms": 5000}


def started(*lengths, seed=0, frequency=1.0, cloze=0.0, **kwargs):
    env = TextReadingEnv([Sentence(tuple(Word("x" * n, frequency, cloze) for n in lengths))], **kwargs)
    env.reset(seed=seed)
    return env


def eye_after_each(env, actions):
    return [env.step(action) and env.scene().eye for action in actions]


def test_lexical_time_has_e_z_readers_mean_and_spread():
    env = started(5, frequency=100, cloze=0.5, **PUBLISHED)
    times = []
    for seed in range(3000):
        env.reset(seed=seed)
        times.append(25 / env.step(GO_ON)[0][0])
    mean_distance = np.mean([2, 1, 0, 1, 2])
    expected = (104 - 3.5 * math.log(100) - 39 * 0.5) * 1.34 * 1.15**mean_distance
    assert np.mean(times) == pytest.approx(expected, rel=0.015)
    assert np.std(times) == pytest.approx(expected / math.sqrt(20), rel=0.05)


def test_a_saccade_flies_after_150_ms_and_the_mind_follows_50_ms_later():
    env = started(3, 5, motor_error=0, **SLOW)
    eyes, progress = [], [0.0]
    for action in [TO_NEXT_CENTRE] + [GO_ON] * 10:
        progress.append(env.step(action)[0][0])
        eyes.append(env.scene().eye)
    assert eyes == [1] * 6 + [6] * 5
    far = 1.15 ** (np.mean([1, 0, 1]) - np.mean([6, 5, 4]))
    assert np.diff(progress) / progress[1] == pytest.approx([1] * 8 + [0, far, far], abs=1e-4)


@pytest.mark.parametrize(("wait", "moves"), [(0, False), (3, False), (4, True)])
def test_a_saccade_can_be_cancelled_only_while_labile(wait, moves):
    env = started(3, 5, motor_error=0, **SLOW)
    eyes = eye_after_each(env, [TO_NEXT_CENTRE, *[GO_ON] * wait, CANCEL, *[GO_ON] * 6])
    assert eyes[-1] == (6 if moves else 1)


@pytest.mark.parametrize(("action", "target"), [(TO_NEXT_CENTRE, 9), (TO_NEXT_BUT_ONE_CENTRE, 19)])
def test_short_saccades_overshoot_and_long_ones_undershoot(action, target):
    env = started(7, 3, 15, 15, **SLOW)
    errors = []
    for seed in range(1500):
        env.reset(seed=seed)
        errors.append(eye_after_each(env, [action] * 7)[-1] - target)
    length = target - 3
    assert np.mean(errors) == pytest.approx((7 - length) * (6 - math.log(150)) / 3, abs=0.15)
    assert np.std(errors) == pytest.approx(math.hypot(0.5 + 0.15 * length, 12**-0.5), rel=0.06)


def test_spread_attention_shares_a_fixed_capacity():
    serial = started(3, 3, attention_span=2, **SLOW).step(GO_ON)[0]
    spread = started(3, 3, attention_span=2, **SLOW).step(ATTEND_TO_TWO)[0]
    assert spread[0] == pytest.approx(serial[0] / 2)
    assert spread[-1] > serial[-1] == 0


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(0, 10**6))
def test_any_play_is_rewarded_for_words_and_charged_for_ticks(span, seed):
    env = TextReadingEnv(attention_span=span)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    rewards, done, truncated = [], False, False
    while not (done or truncated):
        _, reward, done, truncated, _ = env.step(env.action_space.sample())
        rewards.append(reward)
        scene = env.scene()
        assert 0 <= scene.eye < len(scene.sentence.text)
        assert done or 1 <= len(scene.attended) <= span
    assert sum(rewards) == sum(scene.identified) - len(rewards)
    assert done == all(scene.identified)


def test_an_idle_reader_is_truncated_after_a_second_a_word():
    env = started(9, 9, 9, **SLOW)
    assert [env.step(GO_ON)[3] for _ in range(120)] == [False] * 119 + [True]


def test_the_reactive_reader_shows_frequency_effects():
    env = gym.make("TextReading-v0", split="test")
    trials = record(ReactiveTextReader(), env, env.unwrapped.sentences)
    classes = summarize(word_measures(trials), by_frequency_class)
    assert all(trial.finished for trial in trials)
    assert classes[1]["gaze"] > classes[3]["gaze"] > classes[5]["gaze"]
    assert classes[1]["skipped"] < classes[5]["skipped"]


def test_sentences_are_chosen_by_index_or_text_and_need_frequencies():
    env = TextReadingEnv()
    env.reset(options={"sentence": 2})
    assert env.scene().sentence == env.sentences[2]
    env.reset(options={"sentence": "The cat sat."})
    assert env.scene().sentence.words[0].frequency > 10_000
    with pytest.raises(ValueError, match="no frequency"):
        env.reset(options={"sentence": Sentence.from_lengths([3])})
