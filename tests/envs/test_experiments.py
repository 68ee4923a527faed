from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from neat_rl_envs import ReactiveTextReader, Sentence, TrainedReader, Word, builtin_corpus
from neat_rl_envs.analysis.intervals import Observation, mean_interval
from neat_rl_envs.experiments import boundary_experiment, item_experiment, window_experiment

SENTENCES = [Sentence(sentence.words[:7]) for sentence in builtin_corpus("test")[:12]]


@pytest.fixture(scope="module")
def env():
    return gym.make("TextReading-v1")


def versions(target=3, **words):
    return [
        Sentence((*sentence.words[:3], word, *sentence.words[4:]), str(item), condition, target)
        for item, sentence in enumerate(SENTENCES)
        for condition, word in words.items()
    ]


def test_intervals_over_items_alone_are_students():
    first, second = np.random.default_rng(0).normal(size=(2, 9))
    a, b = ([Observation(item, None, value) for item, value in enumerate(side)] for side in (first, second))
    assert mean_interval(a)[1:3] == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval())
    assert mean_interval(a, b)[1:3] == pytest.approx(stats.ttest_rel(first, second).confidence_interval())


def test_intervals_cover_the_truth_when_items_and_readers_both_vary():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        values = rng.normal(size=(12, 1)) + rng.normal(size=10) + rng.normal(size=(12, 10))
        interval = mean_interval([Observation(*place, value) for place, value in np.ndenumerate(values)])
        covered.append(interval.low < 0 < interval.high)
    assert 0.92 < np.mean(covered) < 0.99


def test_a_rare_target_is_read_for_longer(env):
    items = versions(target=None, high=Word("window", 500), low=Word("gibbet", 0.5))
    result = item_experiment(TrainedReader(), env, items, readers=8)
    assert result.effect("gaze", "low").low > 0
    gazes = [w.gaze for w in result.words if w.word == "gibbet" and not w.skipped]
    assert result.mean("gaze", "low").mean == pytest.approx(np.mean(gazes))
    assert "the word in which the versions differ" in str(result)


def test_conditions_share_their_luck_and_readers_take_the_policies_in_turn(env):
    items = versions(a=Word("window", 50), b=Word("window", 50))[:6]
    result = item_experiment([TrainedReader(), ReactiveTextReader()], env, items, readers=2)
    assert result.effect("gaze", "b").mean == 0
    assert all(e.mean.low >= 0 and e.mean.high <= 1 for e in result.estimates if e.measure == "skipped")
    assert "only 2 readers" in str(result)
    alone = item_experiment(ReactiveTextReader(), env, items, readers=2)
    assert result.trials[6:] == alone.trials[6:] and result.trials[:6] != alone.trials[:6]


def test_targets_that_cannot_be_measured_are_named(env):
    items = [replace(SENTENCES[0], item="end", target=6), replace(SENTENCES[1], item="bare")]
    with pytest.raises(
        ValueError, match=r"\(end\) whose target is the first or last.*\(bare\) with no target"
    ):
        item_experiment(TrainedReader(), env, items)
    result = item_experiment(TrainedReader(), env, [*items, replace(SENTENCES[2], target=3)], readers=1)
    assert len(result.trials) == 1 and str(result).count("Left out") == 2


def test_a_masked_preview_costs_time(env):
    result = boundary_experiment(TrainedReader(), env, SENTENCES, readers=8)
    assert result.conditions == ["valid", "masked"]
    assert result.effect("gaze", "masked").low > 0


def test_reading_speeds_up_with_the_window_until_it_hides_nothing(env):
    result = window_experiment(TrainedReader(), env, SENTENCES, [100, 1, 5], readers=1)
    rates = [result.mean("words_per_minute", name).mean for name in ("1", "5", "100", "no window")]
    assert rates[0] < rates[1] < rates[2] == rates[3]
    normal = [trial for trial in result.trials if trial.sentence.condition == "no window"]
    assert rates[3] == pytest.approx(7 * 12 * 60_000 / sum(trial.duration for trial in normal))
    with pytest.raises(ValueError, match="only the TextReading"):
        window_experiment(TrainedReader(), gym.make("Reading-v0"), SENTENCES)
