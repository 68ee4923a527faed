import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from neat_rl_agent.compare import Evaluation, Median, Run
from neat_rl_agent.compare.plots import aligned_curves
from neat_rl_agent.compare.summary import bootstrap_interval, censored_median, interquartile_mean
from neat_rl_agent.compare.wording import score, short


def test_the_interquartile_mean_ignores_the_outer_quarters():
    assert interquartile_mean(np.array([900, 1, 2, -50, 3, 6, -70, 800])) == 3


def test_the_interval_agrees_with_scipys_bootstrap():
    values = np.random.default_rng(1).normal(size=20)
    expected = stats.bootstrap(
        (values,),
        lambda sample, axis: np.sort(sample)[..., 5:15].mean(axis),
        method="percentile",
        random_state=np.random.default_rng(2),
    ).confidence_interval
    assert bootstrap_interval(values) == pytest.approx(tuple(expected), abs=0.03)


def test_misses_count_against_the_median():
    assert censored_median([(1, 9), (5, 9), (None, 9)]) == Median(5, more_than=False)
    assert censored_median([(1, 9), (None, 8), (None, 9)]) == Median(8, more_than=True)
    assert censored_median([(1, 9), (None, 9)]) == Median(5, more_than=True)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(1, 20), min_size=1, max_size=8), st.integers(1, 20))
def test_a_capped_median_is_the_true_one_or_a_lower_bound(costs, cap):
    median = censored_median([(cost if cost <= cap else None, cap) for cost in costs])
    assert median.value < np.median(costs) if median.more_than else median.value == np.median(costs)


def test_curves_never_show_a_score_before_it_was_reached():
    def run(*points):
        curve = tuple(Evaluation(0, seconds, value, 1) for seconds, value in points)
        return Run("env", "algorithm", 0, "finished", "timesteps", "default", curve=curve)

    grid, scores = aligned_curves([run((1, 10), (4, 40)), run((2, 20), (3, 30))], "seconds")
    assert grid.tolist() == [2, 3, 4]
    assert scores.tolist() == [[10, 20], [10, 30], [40, 30]]


def test_figures_are_written_briefly():
    assert [short(value) for value in (0.04123, 999.7, 4_610, 999_999)] == ["0.0412", "1k", "4.61k", "1M"]
    assert [score(value) for value in (-68.331, 500.0, 12_345.6)] == ["-68.33", "500", "12346"]
