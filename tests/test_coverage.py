"""The coverage study of benchmarks/, small enough for every test run."""

import numpy as np
import pytest
from coverage_study import covered
from scipy import stats
from simulations import SETTINGS
from simulations.parts import ERRORS

from metroreport import compute

RUNS = 150


@pytest.mark.parametrize("method", SETTINGS)
@pytest.mark.slow
def test_intervals_hold_the_truth_as_often_as_the_binomial_distribution_allows(method):
    outcomes = [covered(method, 0, "normal", run) for run in range(RUNS)]
    fewest = stats.binom.ppf(0.001, RUNS, 0.95)
    for name in outcomes[0]:
        assert fewest <= sum(each[name][0] for each in outcomes) < RUNS, name


@pytest.mark.parametrize("method", SETTINGS)
def test_each_simulated_job_uses_all_its_columns(method):
    """Otherwise the study measures another job than the one that it names."""
    for setting in SETTINGS[method]:
        job, _ = setting.simulate(np.random.default_rng(1), setting.size, ERRORS["normal"], 1)
        assert "column_unused" not in [each.code for each in compute(job).warnings], setting.name
