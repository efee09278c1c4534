"""An index whose levels are a year and parts of it is one series, at the dates that they spell."""

import calendar

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, MMFBMWarning, TrendEstimator, fit_each, simulate

Z = simulate(119, 0.7, theta=0.1, kind="averages", random_state=0)
YEARS = range(1990, 2000)
NUMBERS = range(1, 13)
WIDE = pd.DataFrame(Z.reshape(10, 12), YEARS, calendar.month_abbr[1:])
MONTHS = pd.date_range("1990", periods=120, freq="MS")
QUARTERS = pd.date_range("1990", periods=120, freq="QS")
DAYS = pd.date_range("1990-11-01", periods=120)
KNOWN = {"hurst": 0.7, "kind": "averages"}


def product(*levels, names=None):
    return pd.Series(Z, pd.MultiIndex.from_product(levels, names=names or [None] * len(levels)))


def theta(values, **options):
    return MMFBMEstimator(**KNOWN, **options).fit(values).theta_


FORMS = {
    "stacked": (WIDE.stack(), MONTHS),
    "capitals": (product(YEARS, [name.upper() for name in calendar.month_name[1:]]), MONTHS),
    "categories": (product(YEARS, pd.Categorical(WIDE.columns)), MONTHS),
    "y and m": (product(YEARS, NUMBERS, names=["y", "m"]), MONTHS),
    "unnamed": (product(YEARS, NUMBERS), MONTHS),
    "floats": (product(np.array(YEARS, float), np.array(NUMBERS, float)), MONTHS),
    "text": (product(list(map(str, YEARS)), list(map(str, NUMBERS)), names=["YR", "MO"]), MONTHS),
    "one site": (product(["a"], YEARS, NUMBERS, names=["site", "Year", "Month"]), MONTHS),
    "xarray": (xr.DataArray(WIDE, dims=("year", "month")).stack(t=("year", "month")), MONTHS),
    "quarters": (product(range(1990, 2020), range(1, 5), names=["y", "q"]), QUARTERS),
    "named quarters": (product(range(1990, 2020), ["Q1", "Q2", "Q3", "Q4"]), QUARTERS),
    "days": (pd.Series(Z, [DAYS.year, DAYS.month, DAYS.day]).rename_axis(list("ymd")), DAYS),
}


@pytest.mark.parametrize("form", FORMS)
def test_parts_are_read_as_their_dates(form):
    values, dates = FORMS[form]
    dated = pd.Series(Z, dates)
    assert_allclose(theta(values), theta(Z))
    assert_allclose(theta(values, time_unit="year"), theta(dated, time_unit="year"))
    assert_allclose(
        fit_each(values, time_unit="year", **KNOWN).theta, theta(dated, time_unit="year")
    )
    assert_allclose(TrendEstimator().fit(values).theta_, TrendEstimator().fit(dated).theta_)


def test_months_sorted_by_the_alphabet():
    shuffled = WIDE.stack().sort_index()
    with pytest.warns(MMFBMWarning, match=r"not sorted.*'Apr'.*its number.*sort_index"):
        theta(shuffled)
    numbers = dict(zip(WIDE.columns, NUMBERS, strict=True))
    assert_allclose(theta(shuffled.rename(numbers, level=1).sort_index()), theta(Z))
    assert_allclose(
        TrendEstimator().fit(shuffled).theta_, TrendEstimator().fit(WIDE.stack()).theta_
    )


def test_lost_months_are_holes():
    kept = np.arange(120) // 10 != 3
    with pytest.warns(MMFBMWarning, match="1 hole.*time_unit"):
        theta(WIDE.stack()[kept])
    assert_allclose(theta(WIDE.stack()[kept], time_unit="month"), theta(np.where(kept, Z, np.nan)))


@pytest.mark.parametrize(
    "parts", [np.roll(WIDE.columns, 3), ["DJF", "MAM", "JJA", "SON"], range(1, 5)], ids=str
)
def test_other_parts_of_a_year_keep_their_order_but_give_no_dates(parts):
    values = product(range(1990, 1990 + 120 // len(parts)), parts)
    assert_allclose(theta(values), theta(Z))
    with pytest.raises(ValueError, match=r"parts of a year.*times="):
        TrendEstimator().fit(values)
    assert_allclose(
        TrendEstimator().fit(values, times=np.arange(120)).theta_, TrendEstimator().fit(Z).theta_
    )


@pytest.mark.parametrize(
    "values",
    [product(YEARS, NUMBERS, names=["y", "x"]), product(YEARS, NUMBERS, names=["site", "month"])],
)
def test_other_levels_are_several_series(values):
    with pytest.warns(MMFBMWarning, match="several series"):
        theta(values)


def test_a_frame_of_years_and_months_is_told_to_stack():
    with pytest.warns(MMFBMWarning, match=r"Z\.stack\(\)"):
        theta(WIDE)
