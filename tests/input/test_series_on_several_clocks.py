"""A series in a list gets the trend that it has alone, or the list is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mmfbm import TrendEstimator, find_trends

STEPS = np.arange(100)
Z = 0.02 * STEPS + np.random.default_rng(0).normal(size=100)
NANOSECONDS = pd.Series(Z, 17 * 10**17 + 1000 * STEPS)


def in_unit(times, unit):
    return xr.DataArray(Z, {"time": ("time", times, {"units": unit})})


@pytest.mark.parametrize("time_unit", ["year", "day"])
@pytest.mark.parametrize(
    "series",
    [
        [in_unit(STEPS, "days")],
        [in_unit(STEPS, "days"), in_unit(24.0 * STEPS, "hours")[10:]],
        [pd.Series(Z, 1900 + STEPS), Z],
        [NANOSECONDS, NANOSECONDS[10:]],
    ],
)
def test_each_has_its_own_trend(series, time_unit):
    alone = [TrendEstimator(time_unit=time_unit).fit(each).theta_ for each in series]
    assert_allclose(find_trends(series, time_unit=time_unit).theta, alone)


@pytest.mark.parametrize(
    "other", [in_unit(STEPS, "days"), pd.Series(Z, pd.date_range("2000", periods=100)), NANOSECONDS]
)
def test_times_that_cannot_share_a_clock_with_small_numbers(other):
    with pytest.raises(ValueError, match="in separate calls"):
        find_trends([pd.Series(Z, 1900 + STEPS), other])
