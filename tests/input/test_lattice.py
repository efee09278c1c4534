"""Values that cover a period are put on their own grid, or refused with a remedy that works."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    TrendEstimator,
    fit_each,
    from_table,
    simulate,
)

N = 1000
Z = simulate(N - 1, 0.8, theta=0.01, kind="averages", random_state=0)
STEPS = np.arange(N, dtype=float)
DAYS = pd.date_range("2003-01-01", periods=N)
PERIODS = [{"kind": "averages"}, {"kind": "increments"}, {"kind": "levels", "exposure": 1}]
UNEVEN = {
    "rounded years": (2003 + STEPS / 365.25).round(3),
    "rounded weeks": (2003 + 7 * STEPS / 365.25).round(2),
    "one late": STEPS + (STEPS == 400) / 3,
    "one early": STEPS - (STEPS == 400) / 4,
    "later late": STEPS + (STEPS >= 500) / 3,
    "calendar years": np.asarray(DAYS.year + (DAYS.day_of_year - 0.5) / (365 + DAYS.is_leap_year)),
}


def advised_step(error):
    return float(re.search(r"h=(\S+)\. ", str(error.value))[1])


@pytest.mark.parametrize("options", PERIODS)
@pytest.mark.parametrize("name", UNEVEN)
def test_uneven_times_are_refused_and_the_remedy_works(name, options):
    kept = np.delete(np.arange(N), [7, 100, 101, 102, 800])
    t, model = UNEVEN[name][kept], MMFBMEstimator(0.8, **options)
    with pytest.raises(ValueError, match="regular grid") as error:
        model.fit(Z[kept], times=t)
    h = advised_step(error)
    assert_allclose(h, np.ptp(t) / (N - 1), rtol=1e-3)
    code = re.search(r"times=(t\[0\].*?cumsum\(\)\))", str(error.value))[1]
    model.fit(Z[kept], times=eval(code))
    gapped = np.where(np.isin(STEPS, kept), Z, np.nan)
    expected = MMFBMEstimator(0.8, h, **options).fit(gapped)
    assert_allclose([model.theta_, model.alpha2_], [expected.theta_, expected.alpha2_])


@pytest.mark.parametrize("options", PERIODS)
@pytest.mark.parametrize(
    "late",
    [STEPS == 400, STEPS >= 500, np.random.default_rng(0).random(N) < 0.5],
    ids=["one", "later", "any"],
)
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_half_steps_are_not_a_grid(late, jitter, options):
    with pytest.raises(ValueError, match="regular grid"):
        MMFBMEstimator(0.8, **options).fit(Z, times=STEPS + late / 2 + jitter * np.sin(STEPS))


@pytest.mark.parametrize("options", PERIODS)
def test_slightly_rounded_times_find_their_own_grid(options):
    model = MMFBMEstimator(0.8, **options).fit(Z, times=(STEPS / 30).round(2))
    expected = MMFBMEstimator(0.8, 1 / 30, **options).fit(Z)
    assert_allclose([model.theta_, model.alpha2_], [expected.theta_, expected.alpha2_], rtol=1e-5)


@pytest.mark.parametrize("share", [0.5, 0.2, 0.1])
def test_values_missing_at_random_keep_their_grid(share):
    for kept in np.random.default_rng(0).random((10, N)) < share:
        model = MMFBMEstimator(0.8, kind="averages")
        expected = model.fit(np.where(kept, Z, np.nan)).alpha2_
        assert_allclose(model.fit(Z[kept], times=STEPS[kept]).alpha2_, expected)


def test_a_misdated_quarter_does_not_make_months():
    dates = pd.date_range("2000", periods=40, freq="QS").to_series()
    dates.iloc[9] += pd.DateOffset(months=1)
    with pytest.raises(ValueError, match=r"regular grid.*2002-0[57]-01"):
        MMFBMEstimator(0.8, kind="averages", time_unit="year").fit(pd.Series(Z[:40], dates))


@pytest.mark.parametrize(
    ("starts", "yearly"), [(DAYS.day.isin([1, 11, 21]), 36), (DAYS.day_of_year % 8 == 1, 46)]
)
def test_dekads_and_composites_are_told_to_pass_h(starts, yearly):
    with pytest.raises(ValueError, match="drop the times") as error:
        MMFBMEstimator(kind="averages", time_unit="year").fit(Z[starts], times=DAYS[starts])
    assert_allclose(advised_step(error), 1 / yearly, rtol=5e-3)


@pytest.mark.parametrize("second", [15, 16])
def test_half_months_near_a_grid_are_on_it(second):
    starts = DAYS.day.isin([1, second])
    model = MMFBMEstimator(0.8, kind="averages", time_unit="year")
    expected = MMFBMEstimator(0.8, 1 / 24, kind="averages").fit(Z[starts])
    assert_allclose(model.fit(Z[starts], times=DAYS[starts]).theta_, expected.theta_, rtol=5e-3)


def table_of(**dates):
    parts = [pd.DataFrame({"id": k, "t": t, "z": Z[: len(t)]}) for k, t in dates.items()]
    return from_table(pd.concat(parts), "z", time="t", path="id")


def test_the_irregular_path_is_named():
    paths = table_of(a=STEPS[:50], b=STEPS[:50] + (STEPS[:50] >= 20) / 3, c=STEPS[:50])
    with pytest.raises(ValueError, match=r"time 20.3+ in path id=b comes 1.33"):
        fit_each(paths, 0.8, kind="averages")


@pytest.mark.parametrize("options", PERIODS)
@pytest.mark.parametrize("years", [4, 30, 200])
def test_a_coarser_path_is_named(years, options):
    months = pd.date_range("2000", periods=60, freq="MS")
    paths = table_of(a=months, b=pd.date_range("2000", periods=years, freq="YS"))
    options = {"hurst": 0.8, "time_unit": "year", **options}
    for call in (
        lambda: fit_each(paths, **options),
        lambda: MMFBMEstimator(**options).fit(paths),
        lambda: MMFBMTransformer(**options).fit(paths[0]).transform(paths),
    ):
        with pytest.warns(MMFBMWarning) as caught:
            call()
        assert any("path id=b on are mostly 1 apart" in str(each.message) for each in caught)


def test_years_that_start_in_different_months_are_years():
    years = pd.date_range("2000", periods=30, freq="YS")
    paths = table_of(a=years, b=years + pd.DateOffset(months=6))
    each = fit_each(paths, 0.8, kind="increments", time_unit="year")
    assert_allclose(each.theta, MMFBMEstimator(0.8, kind="increments").fit(Z[:30]).theta_)


def test_short_tracks_with_lost_frames_are_not_called_coarse():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.arange(8000) // 8, "t": np.arange(8000) % 8})
    table = table.assign(z=rng.normal(size=(1000, 8)).cumsum(axis=1).ravel())
    paths = from_table(table[rng.random(8000) < 0.7], "z", time="t", path="id")
    MMFBMEstimator(0.5, kind="levels", exposure=0.01).fit(paths[paths.lengths > 2])


@pytest.mark.parametrize("rate", [64, 70, 75, 90])
def test_times_rounded_to_most_of_their_step(rate):
    kept = np.delete(np.arange(N), [7, 100, 101, 102, 800])
    with pytest.warns(MMFBMWarning, match="only rounded") as caught:
        MMFBMEstimator(0.8, kind="averages").fit(Z[kept], times=(kept / rate).round(2))
    h = float(re.search(r"seems to be (\S+)\. ", str(caught[0].message))[1])
    assert_allclose(h, 1 / rate, rtol=0.01)


@pytest.mark.parametrize(("first_month", "frequency"), [(1, "Y"), (10, "Y-SEP")])
def test_yearly_peaks_are_told_to_use_periods(first_month, frequency):
    years = np.delete(np.arange(60), [7, 30])
    starts = pd.DatetimeIndex([f"{1950 + year}-{first_month}-01" for year in years])
    days = np.random.default_rng(0).integers(0, 365, len(years))
    peaks = pd.Series(Z[years], starts + pd.to_timedelta(days, "D"))
    model = MMFBMEstimator(0.8, kind="averages", time_unit="year")
    with pytest.raises(ValueError, match=f"to_period.*'{frequency}'.*TrendEstimator") as error:
        model.fit(peaks)
    assert "h=" not in str(error.value)
    expected = MMFBMEstimator(0.8, kind="averages").fit(Z[years], times=years)
    if pd.__version__.startswith("2.1."):
        frequency = frequency.replace("Y-", "A-")
        assert f"'{frequency}'" in str(error.value)
    assert_allclose(model.fit(peaks.to_period(frequency)).conf_int(), expected.conf_int())
    low, high = TrendEstimator().fit(peaks).conf_int().theta
    assert low < expected.theta_ < high


def two_rates(n_coarse, n_fine, ratio=2):
    return np.append(0, np.repeat([ratio, 1], [n_coarse - 1, n_fine]).cumsum())


@pytest.mark.parametrize("counts", [(80, 40), (60, 60), (40, 80), (115, 5), (80, 40, 4)])
@pytest.mark.parametrize("fine_first", [False, True])
def test_a_change_of_rate_keeps_the_finer_grid(counts, fine_first):
    kept = two_rates(*counts)
    if fine_first:
        kept = kept[-1] - kept[::-1]
    gapped = np.where(np.isin(STEPS, kept), Z, np.nan)
    expected = MMFBMEstimator(0.8, 6, kind="averages").fit(gapped).theta_
    dates = DAYS[0] + pd.to_timedelta(6 * kept, "D")
    jitter = pd.to_timedelta(np.arange(len(kept)) % 3, "ms")
    options = {"hurst": 0.8, "kind": "averages", "time_unit": "day"}
    for index in dates, dates + jitter:
        series = pd.Series(Z[kept], index)
        assert_allclose(MMFBMEstimator(**options).fit(series).theta_, expected)
        assert_allclose(fit_each([series, series[:-1]], **options).theta[0], expected)
    numbered = MMFBMEstimator(0.8, kind="averages").fit(Z[kept], times=6 * kept)
    assert_allclose(numbered.theta_, expected)


@pytest.mark.parametrize("counts", [(80, 40), (40, 80)])
def test_increments_at_two_rates_may_cover_either(counts):
    kept = two_rates(*counts)
    path = simulate(N, 0.5, theta=0.5, kind="levels", random_state=0)
    changes = np.diff(path[kept])
    with pytest.warns(MMFBMWarning, match="time 4 on.*2 apart.*covering 1.*running sum"):
        MMFBMEstimator(0.5, kind="increments").fit(changes, times=kept[1:])
    model = MMFBMEstimator(0.5, kind="levels").fit(np.append(0, changes.cumsum()), times=kept)
    assert_allclose(model.theta_, changes.sum() / kept[-1])
