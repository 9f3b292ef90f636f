import numpy as np
import pytest
from scipy import stats

from metroreport.stats import normality


@pytest.mark.parametrize("count", [8, 9, 11, 12, 13, 50, 338, 5000])
@pytest.mark.parametrize("kind", ["standard_normal", "random", "standard_exponential", "slip"])
def test_shapiro_wilk_agrees_with_scipy(count, kind):
    rng = np.random.default_rng(count)
    values = np.eye(count)[0] if kind == "slip" else getattr(rng, kind)(count)
    w, p_value = normality.shapiro_wilk(1e-9 * values)
    expected = stats.shapiro(values)
    assert w == pytest.approx(expected.statistic, abs=1e-7)
    assert stats.norm.isf(p_value) == pytest.approx(stats.norm.isf(expected.pvalue), abs=1e-5)
