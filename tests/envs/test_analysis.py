import csv
from itertools import pairwise

import gymnasium as gym
import pytest

from neat_rl_envs import ReactiveReader, ReactiveTextReader, Sentence, Word
from neat_rl_envs.analysis import Trial, fixation_table, record, summarize, word_measures, write_csv
from neat_rl_envs.reading.scene import Scene

SENTENCE = Sentence.from_text("One two three four, five six seven", language=None)


def trial_of(*fixations):
    """A trial with these (position, ticks) fixations."""
    scenes = [
        Scene(SENTENCE, position, (0,), (False,) * 7, int(tick == ticks), None)
        for position, ticks in fixations
        for tick in range(ticks + 1)
    ]
    return Trial(tuple(scenes), 0)


def test_first_pass_measures_follow_the_usual_definitions():
    # "two" is skipped and then regressed to, "three" refixated and then reread, "four" hit on its space.
    trial = trial_of((1, 8), (9, 4), (12, 6), (5, 7), (10, 9), (13, 10), (26, 3))
    measures = [
        (w.word, w.first_fixation, w.single_fixation, w.gaze, w.skipped, w.refixated, w.landing_position)
        for w in word_measures([trial])
    ]
    assert measures == [
        ("two", None, None, None, True, None, None),
        ("three", 100, None, 250, False, True, 2),
        ("four,", 250, 250, 250, False, False, 0),
        ("five", None, None, None, True, None, None),
    ]
    assert word_measures([trial], drop_regressions=True) == []
    four_letters = summarize(word_measures([trial]))[4]
    assert (four_letters["n"], four_letters["skipped"], four_letters["gaze"]) == (2, 0.5, 250)


def test_later_passes_regressions_and_launch_sites():
    # "three" is left for "two", and the trial ends during a return to "four".
    trial = trial_of((1, 8), (9, 4), (5, 7), (10, 9), (15, 10), (26, 3), (16, 2))
    measures = [
        (w.word, w.go_past, w.total_time, w.regression_out, w.regression_in, w.launch_site, w.cut_off)
        for w in word_measures([trial])
    ]
    assert measures == [
        ("two", None, 175, None, True, None, False),
        ("three", 500, 325, True, False, 6, False),
        ("four,", 250, 250, False, True, 3, True),
        ("five", None, None, None, False, None, False),
    ]
    assert [row["cut_off"] for row in fixation_table([trial])] == [0] * 6 + [1]


def test_fixations_and_flights_fill_each_trial():
    for trial in record(ReactiveTextReader(), gym.make("TextReading-v0"), 20):
        fixations = trial.fixations
        assert fixations[0].onset == 0
        assert all(b.onset == a.onset + a.duration + 25 for a, b in pairwise(fixations))
        assert trial.duration - fixations[-1].onset - fixations[-1].duration in (0, 25)
        assert trial.total_reward == len(trial.sentence.words) - trial.duration / 25


def test_anticipation_means_programming_before_the_word_is_identified():
    class Hasty:
        def predict(self, observation, **_):
            return (1 if observation[0] else 6), None

    env, sentence = gym.make("Reading-v0"), [Sentence.from_lengths([1, 7, 7])]
    assert record(Hasty(), env, sentence)[0].fixations[0].anticipated
    assert [f.anticipated for f in record(ReactiveReader(), env, sentence)[0].fixations] == [
        False,
        False,
        None,
    ]


def test_pymovements_reads_the_table_and_finds_the_same_measures(tmp_path):
    pm = pytest.importorskip("pymovements")
    polars = pytest.importorskip("polars")
    trials = record(ReactiveTextReader(), gym.make("TextReading-v0", motor_error=2), 30)
    write_csv(fixation_table(trials), tmp_path / "fixations.csv")
    events = pm.Events(polars.read_csv(tmp_path / "fixations.csv"), trial_columns="trial")
    assert len(events.fixations) == sum(len(trial.fixations) for trial in trials)

    areas = {
        index: polars.DataFrame(
            list(enumerate(trial.sentence.text.split())), ["word_idx", "word"], orient="row"
        )
        for index, trial in enumerate(trials)
    }
    table = polars.read_csv(tmp_path / "fixations.csv")
    theirs = pm.measure.reading.compute_reading_measures(table, areas, group_columns=["trial"])
    theirs = {(row["trial"], row["word_index"]): row for row in theirs.to_dicts()}
    words = word_measures(trials)
    assert any(word.skipped for word in words) and any(word.refixated for word in words)
    for word in words:
        row = theirs[word.trial, word.word_idx]
        ours = word.first_fixation, word.single_fixation, word.gaze
        assert [duration or 0 for duration in ours] == [row["FFD"], row["SFD"], row["FPRT"]]
        assert word.cut_off or (word.total_time or 0) == row["TFT"]
        assert word.skipped or word.go_past == row["RPD_inc"]


def test_words_that_look_like_formulas_stay_text(tmp_path):
    sentence = Sentence((Word("=SUM(A1)", 1), Word("@home", 1), Word("today", 1)))
    trials = record(ReactiveTextReader(), gym.make("TextReading-v0", motor_error=0), [sentence])
    write_csv(fixation_table(trials), tmp_path / "fixations.csv")
    with open(tmp_path / "fixations.csv") as file:
        assert [row["word"] for row in csv.DictReader(file)][:2] == ["'=SUM(A1)", "'@home"]


def test_recording_needs_a_reading_environment():
    with pytest.raises(ValueError, match="reading environment"):
        record(ReactiveReader(), gym.make("CartPole-v1"))
