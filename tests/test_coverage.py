"""The coverage study of benchmarks/, small enough for every test run."""

import pytest
from coverage_study import covered
from scipy import stats
from simulations import SIMULATIONS

RUNS = 150


@pytest.mark.parametrize("method", SIMULATIONS)
def test_intervals_hold_the_truth_as_often_as_the_binomial_distribution_allows(method):
    outcomes = [
        covered(method, SIMULATIONS[method][1][-1], "normal", run)[0] for run in range(RUNS)
    ]
    fewest = stats.binom.ppf(0.001, RUNS, 0.95)
    for name in outcomes[0]:
        assert fewest <= sum(each[name] for each in outcomes) < RUNS, name
