import math
from dataclasses import replace
from itertools import pairwise

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_envs import (
    Display,
    ReactiveTextReader,
    Sentence,
    TrainedReader,
    Word,
    builtin_corpus,
    read_corpus,
)
from neat_rl_envs.analysis import MEASURES, fixation_table, record, word_measures
from neat_rl_envs.analysis.compiled_measures import measure_log
from neat_rl_envs.experiments import item_experiment
from neat_rl_envs.experiments.human.comparison import _analyse
from neat_rl_envs.experiments.simulation import simulate
from neat_rl_envs.reading.baselines import mean_return
from neat_rl_envs.reading.v2.constants import Constants
from neat_rl_envs.reading.v2.words import laid_out, surprisal, with_difficulty

READER = TrainedReader.built_in("TextReading-v2")
SENTENCES = builtin_corpus("test")
PASSAGES = [Sentence(sum((s.words for s in SENTENCES[i : i + 4]), ())) for i in range(0, 40, 4)]


def make(**kwargs):
    return gym.make("TextReading-v2", **kwargs)


def mean(words, measure):
    return np.mean([value for word in words if (value := getattr(word, measure)) is not None])


@pytest.mark.parametrize("display", [None, Display(masked_word=3), Display(window=3)])
def test_a_compiled_trial_is_the_trial_that_steps_would_give(display):
    env, texts = make(line_width=50), PASSAGES[:2]
    compiled, stepped = (record(READER, each, texts, display=display) for each in (env, gym.Wrapper(env)))
    assert isinstance(stepped[0].scenes, tuple) and not isinstance(compiled[0].scenes, tuple)
    for fast, slow in zip(compiled, stepped, strict=True):
        assert (tuple(fast.scenes), fast.fixations) == (slow.scenes, slow.fixations)
        assert fast.total_reward == pytest.approx(slow.total_reward)


@pytest.mark.parametrize("limit", [100, 3000])
def test_the_compiled_measures_are_the_usual_ones(limit):
    for trial in record(READER, make(line_width=60, time_limit_ms=limit), PASSAGES):
        found = np.empty((len(trial.sentence.words), len(MEASURES)))
        measure_log(trial.scenes.rows, laid_out(trial.sentence), 130.0, 300.0, found)
        means, _ = _analyse([(0, trial.scanpath)], (130, 300))
        expected = [[means.get((0, w), {}).get(name, np.nan) for name in MEASURES] for w in range(len(found))]
        np.testing.assert_array_equal(found, expected)


def test_returns_differ_only_by_the_ticks_taken():
    policies = READER, ReactiveTextReader()
    first, second = (record(policy, make(), PASSAGES[:1], seed=3)[0] for policy in policies)
    assert first.total_reward + len(first.scenes) == pytest.approx(second.total_reward + len(second.scenes))
    built_in, reactive = (mean_return(policy, make(), range(20)) for policy in policies)
    assert built_in > reactive


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.builds(Word, st.text('ab".', min_size=1, max_size=40), st.floats(0, 1e6), st.floats(0, 1)),
        min_size=1,
        max_size=12,
    ),
    st.integers(1, 60),
    st.lists(st.integers(0, 3), min_size=1, max_size=9),
)
def test_any_actions_on_any_text_keep_the_eye_on_a_line_and_the_observation_in_its_space(
    words, width, actions
):
    env = make(line_width=width, motor_error=3, reader_spread=1, time_limit_ms=400)
    env.reset(seed=len(actions), options={"sentence": Sentence(tuple(words))})
    for tick in range(16 * len(words)):
        observation, reward, done, late, _ = env.step(actions[tick % len(actions)])
        scene = env.unwrapped.scene()
        assert observation in env.observation_space and -1 <= reward <= 1 + 1e-9
        assert scene.sentence.places[scene.eye][0] >= 0
        if done or late:
            break
    assert done == all(scene.identified) != late


def test_a_supplied_predictability_is_graded_and_never_overridden():
    words = [Word("the", 50_000, cloze) for cloze in (0, 0.01, 0.2, 1)] + [Word("the", 50_000, 0.9, 12)]
    assert list(map(surprisal, words)) == pytest.approx([5, 4.61, 2.15, 0, 12], abs=0.01)
    times = with_difficulty(laid_out(Sentence(tuple(words))), Constants(spillover=0, early_slowing=0))[
        "lexical_ms"
    ]
    assert np.argsort(times).tolist() == [3, 2, 1, 0, 4]


def test_surprisal_is_read_from_a_column_in_its_unit(saved):
    def read(heading, cells):
        corpus = read_corpus(saved(f"word,{heading}\nRain,{cells[0]}\nfell.,{cells[1]}\n"))
        return [word.surprisal for word in corpus.sentences[0].words], str(corpus)

    assert read("surprisal", ("", 2.5))[0] == [None, 2.5]
    assert read("lm_surprisal_nats,prev_surprisal", ("0,1", f"{math.log(8)},1"))[0] == pytest.approx([0, 3])
    for heading, cells, warning in [
        ("surprisal", (-3, -1), "cannot be below 0"),
        ("a_surprisal,b_surprisal", ("1,2", "3,4"), "--column surprisal=a_surprisal"),
    ]:
        values, said = read(heading, cells)
        assert values == [None, None] and warning in said


def test_a_hard_word_holds_the_eye_spills_over_and_is_regressed_from():
    items = [
        Sentence((*s.words[:3], Word("window", frequency), *s.words[4:]), str(item), condition, 3)
        for item, s in enumerate(SENTENCES[:30])
        for condition, frequency in (("easy", 3000), ("hard", 0.3))
    ]
    result = item_experiment(READER, make(), items, readers=60)
    for measure, region in (("first_fixation", None), ("regression_out", None), ("gaze", "next word")):
        assert result.effect(measure, "hard", region).low > 0


def test_a_sentence_s_end_within_a_passage_is_regressed_from():
    words = word_measures(simulate(READER, make(), PASSAGES, 40, 0))
    last, others = ([w for w in words if w.word.endswith(".") == is_last] for is_last in (True, False))
    assert mean(last, "regression_out") > mean(others, "regression_out") + 0.05


def test_lines_are_read_in_turn_and_return_sweeps_fall_short():
    assert Sentence.from_text("aa bb cc ddddddd e", None).wrapped(5).line_breaks == (2, 3, 4)
    trials = simulate(READER, make(line_width=60), PASSAGES, 6, 0)
    rows = fixation_table(trials)
    assert all(trial.finished for trial in trials) and max(row["location_x"] for row in rows) < 60 * 16
    sweeps = [(a, b) for a, b in pairwise(rows) if b["location_y"] > a["location_y"]]
    assert len(sweeps) >= sum(len(trial.sentence.line_breaks) for trial in trials) > 0
    launches, landings = np.median([(a["location_x"] / 16, b["location_x"] / 16) for a, b in sweeps], axis=0)
    assert launches > 45 and 4 < landings < 12
    env = make(line_width=20, render_mode="ansi")
    env.reset(seed=0, options={"sentence": "The young doctor smiled at the patient."})
    assert env.render().split("\n")[1] == "The young doctor"


def test_readers_differ_and_each_keeps_its_pace():
    def paces(texts, **kwargs):
        words = word_measures(simulate(READER, make(**kwargs), texts, 40, 1))
        return [mean([w for w in words if w.reader == str(reader)], "gaze") for reader in range(1, 41)]

    assert np.corrcoef(paces(PASSAGES[:4]), paces(PASSAGES[4:8]))[0, 1] > 0.8
    assert np.std(paces(PASSAGES[:4], reader_spread=0)) < 15 < 25 < np.std(paces(PASSAGES[:4]))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="another environment's"):
        record(TrainedReader(), make(), 1)
    with pytest.raises(ValueError, match="3 standard scores"):
        make().reset(options={"reader": [1]})
    with pytest.raises(ValueError, match="line_breaks"):
        replace(SENTENCES[0], line_breaks=(3, 2))
