"""Latin squares, crossed factors, power, and what a comparison with people is judged against."""

from collections import Counter
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from neat_rl_envs import Sentence, TrainedReader, Word, builtin_corpus
from neat_rl_envs.experiments import (
    boundary_experiment,
    compare_with_people,
    item_experiment,
    power_analysis,
    read_human_data,
)
from neat_rl_envs.experiments.factors import crossed_contrasts

READER, ENV = TrainedReader.built_in("TextReading-v2"), gym.make("TextReading-v2")
SENTENCES = builtin_corpus("test")[:12]


def versions(**frequencies):
    return [
        Sentence((*s.words[:3], Word("window", frequency), *s.words[4:7]), str(item), condition, 3)
        for item, s in enumerate(SENTENCES)
        for condition, frequency in frequencies.items()
    ]


def test_a_latin_square_is_balanced_and_its_intervals_are_wider():
    items = versions(a=500, b=50, c=5)
    latin, paired = (item_experiment(READER, ENV, items, readers=12, design=d) for d in ("latin", "paired"))
    met = [(t.reader, t.sentence.item, t.sentence.condition) for t in latin.trials]
    assert [
        set(Counter((each[i], each[j]) for each in met).values()) for i, j in ((0, 1), (0, 2), (1, 2))
    ] == [{1}, {4}, {4}]
    wide, narrow = (np.ptp(result.effect("gaze", "b")[1:3]) for result in (latin, paired))
    assert wide > 2 * narrow
    assert "far narrower" in str(paired) and "far narrower" not in str(latin)


def test_crossed_factors_get_main_effects_and_interactions():
    assert crossed_contrasts(["a/x", "a/y", "b/x", "b/y"]) == {
        "b less a": [-0.5, -0.5, 0.5, 0.5],
        "y less x": [-0.5, 0.5, -0.5, 0.5],
        "(b less a) x (y less x)": [1, -1, -1, 1],
    }
    assert len(crossed_contrasts([f"{a}/{b}" for a in "123" for b in "12"])) == 5
    assert crossed_contrasts(["a/x", "a/y", "b/x"]) == crossed_contrasts(["a", "b"]) == {}
    result = boundary_experiment(READER, ENV, versions(high=500, low=5), readers=8, design="latin")
    gaze = {condition: result.mean("gaze", condition).mean for condition in result.conditions}
    benefits = [gaze[f"{level}/masked"] - gaze[f"{level}/valid"] for level in ("high", "low")]
    assert result.effect("gaze", "masked less valid").mean == pytest.approx(np.mean(benefits))
    assert result.effect("gaze", "(low less high) x (masked less valid)").mean == pytest.approx(
        np.diff(benefits)[0]
    )
    assert "masked less valid" in str(result) and result.rows()[-1].keys() == result.rows()[0].keys()


def test_power_is_near_5_percent_without_an_effect_and_grows_with_one():
    items = versions(base=100, same=100, rare=1)
    result = power_analysis(READER, ENV, items, readers=[12, 36], item_counts=[12, 36], studies=300)
    null, real = ([cell.power for cell in cells] for cells in result.by_effect().values())
    assert 0.02 < np.mean(null) < 0.07
    assert real[0] < min(real[1:3]) and max(real[1:3]) < real[3] > 0.8
    assert "further ones" in str(result)
    with pytest.raises(ValueError, match="two or more conditions"):
        power_analysis(READER, ENV, versions(only=100))


def test_the_ceiling_is_the_truth_s_correlation_and_the_baseline_uses_surprisal(saved):
    rng, lines, truth = np.random.default_rng(0), ["subject,item,wn,word,surprisal,gaze"], {}
    for s, sentence in enumerate(builtin_corpus("test")[:40]):
        for w, word in enumerate(sentence.words):
            bits = rng.uniform(0, 10)
            truth[s, w] = 300 + 8 * bits
            lines += [f"{r},{s},{w},{word.bare},{bits},{truth[s, w] + rng.normal(0, 60)}" for r in range(8)]
    data = read_human_data(saved("\n".join(lines)))
    result = compare_with_people(READER, ENV, data, readers=6)
    gaze = result.measures["gaze"]
    perfect = np.corrcoef([truth[place] for place in gaze.places], gaze.people)[0, 1]
    assert (gaze.ceiling, gaze.surprisal_r) == pytest.approx((perfect, perfect), abs=0.06)
    assert gaze.baseline_agreement.r < 0.2 and "ceiling" in str(result) and "+surprisal" in str(result)
    assert "ceiling" not in str(compare_with_people(READER, ENV, replace(data, by_reader={}), readers=2))
