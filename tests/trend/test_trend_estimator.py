"""`TrendEstimator`, as a user calls it."""

import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from statsmodels import datasets

from mmfbm import Decay, MMFBMWarning, Ramp, TrendEstimator, simulate

STEPS = np.arange(480)
MONTHS = pd.date_range("1980", periods=480, freq="MS")
NOISE = simulate(479, 0.7, kind="averages", random_state=0)
Z = NOISE + 0.02 * STEPS
YEARLY = 4 * np.cos(2 * np.pi * STEPS / 12)


def numbers(model):
    return np.array([model.theta_, *model.conf_int().theta])


def assert_same(found, expected, share=1e-6):
    assert_allclose(found, expected, atol=share * np.ptp(expected), rtol=0)


def assert_covers(model, truths):
    frame = model.to_frame(0.999).loc[list(truths)]
    assert (frame.low < list(truths.values())).all()
    assert (frame.high > list(truths.values())).all()


# ---- Real series


def el_nino():
    table = datasets.elnino.load_pandas().data
    return pd.Series(
        table.iloc[:, 1:].to_numpy().ravel(), pd.date_range("1950", periods=732, freq="MS")
    )


def test_el_nino_has_the_trend_of_its_yearly_means():
    months = TrendEstimator().fit(el_nino())
    years = TrendEstimator().fit(el_nino().resample("YS").mean())
    assert_allclose(10 * numbers(months), [0.13, -0.05, 0.3], atol=0.03)
    assert_same(numbers(years), numbers(months), 0.1)
    assert "a yearly cycle" in months.summary()
    assert not len(years.coef_)


def test_carbon_dioxide_rises_and_bends():
    model = TrendEstimator().fit(datasets.co2.load_pandas().data.co2)
    assert_allclose(model.theta_, 1.3, atol=0.1)
    assert_allclose(np.hypot(*model.coef_[:2]), 2.8, atol=0.1)
    assert "The record bends" in model.summary()


def test_the_nile_has_a_jump_and_then_no_trend():
    flow = datasets.nile.load_pandas().data.set_index("year").volume
    model = TrendEstimator(find_jumps=True).fit(flow)
    assert model.jumps_.tolist() == [1899]
    assert model.test_theta().pvalue > 0.3
    assert "Jumps found: 1899" in model.summary()


def test_sunspots_have_a_cycle_and_no_trend():
    spots = datasets.sunspots.load_pandas().data.set_index("YEAR").SUNACTIVITY
    low, high = TrendEstimator(seasons=None).fit(spots).conf_int().theta
    assert -0.3 < low < 0.05 < high < 0.5


# ---- What the answer must not depend on


@pytest.mark.parametrize("scale", [1e-150, 3.7, 1e150])
def test_the_unit_of_the_values(scale):
    expected = TrendEstimator().fit(Z + YEARLY, times=MONTHS)
    model = TrendEstimator().fit(scale * (Z + YEARLY + 1e4), times=MONTHS)
    assert_same(numbers(model) / scale, numbers(expected))
    assert_allclose(model.to_frame().se / scale, expected.to_frame().se, rtol=1e-6)


@pytest.mark.parametrize(("step", "origin"), [(1e-9, 0), (1 / 12, 1980), (1000, 1.7e12)])
def test_the_unit_of_the_times(step, origin):
    model = TrendEstimator().fit(Z, times=origin + step * STEPS, jumps=origin + step * 200)
    assert_same(step * numbers(model), numbers(TrendEstimator().fit(Z, jumps=200)))


def test_the_time_unit_of_dates():
    series = pd.Series(Z + YEARLY, MONTHS)
    days = TrendEstimator(time_unit="day").fit(series)
    assert_same(365.25 * numbers(days), numbers(TrendEstimator().fit(series)))
    assert "per day" in days.summary()


def test_the_order_of_the_rows():
    frame = pd.DataFrame({"z": Z + YEARLY, "x": np.cos(STEPS**2)}, MONTHS)
    shuffled = frame.sample(frac=1, random_state=0)
    fits = [
        TrendEstimator().fit(each.z, jumps="2000", exog=each[["x"]]) for each in (frame, shuffled)
    ]
    assert_same(*map(numbers, fits))
    pd.testing.assert_series_equal(fits[1].trend(), fits[0].trend()[shuffled.index])


def test_a_steep_line_that_is_added():
    assert_same(
        numbers(TrendEstimator().fit(Z + 1e6 * STEPS)) - 1e6, numbers(TrendEstimator().fit(Z)), 1e-4
    )


def test_whether_a_missing_value_has_a_row():
    series = pd.Series(Z + YEARLY, MONTHS).mask((STEPS < 7) | (STEPS % 17 == 0))
    model = TrendEstimator().fit(series)
    pd.testing.assert_frame_equal(
        model.to_frame(), TrendEstimator().fit(series.dropna()).to_frame()
    )
    assert model.n_obs_ == series.count()
    assert model.trend().notna().all()


@pytest.mark.parametrize("hurst", [0.5, 1.0, 1.4])
def test_days_months_and_years_agree(hurst):
    days = pd.date_range("1970", "2019-12-31")
    noise = simulate(len(days) - 1, hurst, kind="averages", random_state=0)
    daily = pd.Series(noise + 3 * np.sin(2 * np.pi * np.arange(len(days)) / 365.25), days)
    records = daily, daily.resample("MS").mean(), daily.resample("YS").mean()
    widths = [np.ptp(TrendEstimator().fit(each).conf_int().theta) for each in records]
    assert max(widths) < 1.25 * min(widths)


# ---- Results


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_the_test_agrees_with_the_interval(level):
    model = TrendEstimator().fit(Z)
    low, high = model.conf_int(level).theta
    assert_allclose([model.test_theta(end).pvalue for end in (low, high)], 1 - level, rtol=1e-4)
    assert_allclose(model.test_theta(low, "greater").pvalue, (1 - level) / 2, rtol=1e-4)
    assert_allclose(model.test_theta(low, "less").pvalue, (1 + level) / 2, rtol=1e-4)
    assert_allclose(model.test_theta(model.theta_).pvalue, 1, atol=1e-4)


def test_events_and_regressors_are_recovered():
    rng = np.random.default_rng(1)  # the noise was drawn from stream 0
    exog = pd.DataFrame({"fast": rng.normal(size=480), "slow": np.sin(STEPS / 25)})
    after = np.maximum(STEPS - 300, 0)
    values = Z + 6 * (STEPS >= 100) + 0.05 * np.maximum(STEPS - 200, 0) + 4 * np.log1p(after / 5)
    model = TrendEstimator().fit(
        values + exog @ [2, -3], jumps=[100, Ramp(200), Decay(300, 5)], exog=exog
    )
    truths = {
        "theta": 0.02,
        "jump(100)": 6,
        "ramp(200)": 0.05,
        "decay(300, 5)": 4,
        "fast": 2,
        "slow": -3,
    }
    assert model.to_frame().index.tolist() == list(truths)
    assert_covers(model, truths)
    assert_allclose(model.conf_int().coef, model.to_frame()[["low", "high"]][1:])
    assert np.std(values + exog @ [2, -3] - model.trend()) < 1.05 * NOISE.std()


def test_intervals_of_fast_regressors_cover_in_red_noise():
    rng = np.random.default_rng(0)
    rows = simulate(999, 1.3, kind="averages", n_paths=100, random_state=rng)
    fits = [TrendEstimator(seasons=7).fit(row, exog=rng.normal(size=1000)) for row in rows]
    pvalues = np.array([fit.to_frame().pvalue[1:] for fit in fits])
    assert 0.13 < np.mean(pvalues < 0.2) < 0.27


def test_two_pulses_in_one_bin_get_errors():
    pulses = np.array([STEPS == 200, STEPS == 201], float).T
    frame = TrendEstimator().fit(NOISE, exog=pulses).to_frame()
    assert (frame.se[1:] > 0.5 * NOISE.std()).all()


def test_many_regressors_get_bins_of_their_own():
    exog = np.random.default_rng(0).normal(size=(120, 70))
    assert_covers(TrendEstimator().fit(Z[:120] + exog.sum(axis=1), exog=exog), {"theta": 0.02})


def test_a_pickle_keeps_everything():
    values = np.where(STEPS == 30, -999, Z + YEARLY + 12 * (STEPS >= 250))
    model = TrendEstimator(find_jumps=True, drop_outliers=True).fit(pd.Series(values, MONTHS))
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.summary() == model.summary()
    pd.testing.assert_series_equal(loaded.trend(), model.trend())
    assert_array_equal(loaded.jumps_, model.jumps_)


def test_the_estimator_keeps_a_copy_and_a_failed_fit_changes_nothing():
    values = Z.copy()
    model = TrendEstimator().fit(values)
    summary, trend = model.summary(), model.trend()
    values[:] = 1
    with pytest.raises(ValueError, match="constant"):
        model.fit(values)
    assert model.summary() == summary
    assert_array_equal(model.trend(), trend)


def test_an_unfitted_estimator_says_so():
    with pytest.raises(NotFittedError):
        TrendEstimator().summary()


def test_memory_is_a_few_times_the_input():
    series = pd.Series(np.resize(NOISE, 10**6), pd.date_range("1900", periods=10**6, freq="h"))
    series += np.random.default_rng(0).normal(size=10**6)
    tracemalloc.start()
    TrendEstimator().fit(series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * series.to_numpy().nbytes


# ---- Seasons


def test_only_the_harmonics_in_the_data_are_fitted():
    model = TrendEstimator().fit(Z + YEARLY + np.sin(2 * np.pi * STEPS / 4), times=MONTHS)
    assert model.coef_names_.tolist() == ["cos(1)", "sin(1)", "cos(0.333333)", "sin(0.333333)"]
    assert_allclose(model.coef_, [4, 0, 0, 1], atol=0.15)
    assert not len(TrendEstimator().fit(Z, times=MONTHS).coef_)


def test_a_short_record_is_not_tilted_by_its_season():
    days = np.arange(900)
    values = 10 * np.sin(2 * np.pi * days / 365.25) + np.random.default_rng(0).normal(size=900)
    low, high = (
        TrendEstimator().fit(values, times=pd.date_range("2020", periods=900)).conf_int().theta
    )
    assert -0.5 < low < 0 < high < 0.5


def test_hourly_values_get_a_daily_cycle():
    hours = pd.date_range("2020", periods=480, freq="h")
    model = TrendEstimator(time_unit="day").fit(Z + 3 * np.cos(2 * np.pi * STEPS / 24), times=hours)
    assert model.coef_names_.tolist() == ["cos(1)", "sin(1)"]
    assert "a daily cycle" in model.summary()


@pytest.mark.parametrize("seasons", ["auto", (1, 0.5)])
def test_quarters_keep_the_cosine_that_they_can_see(seasons):
    values = Z[:120] + np.resize([5, -1, 2, -6], 120)
    model = TrendEstimator(seasons=seasons).fit(
        values, times=pd.date_range("1990", periods=120, freq="QS")
    )
    assert model.coef_names_.tolist() == ["cos(1)", "sin(1)", "cos(0.5)"]
    assert_covers(model, {"theta": 0.08, "cos(0.5)": 3.5})


def test_a_sampling_season_that_drifts_makes_no_trend():
    is_sampled = (STEPS % 12 >= STEPS // 80) & (STEPS % 12 < STEPS // 80 + 5)
    model = TrendEstimator().fit((NOISE + 5 * YEARLY)[is_sampled], times=MONTHS[is_sampled])
    assert_covers(model, {"theta": 0})
    assert np.ptp(model.conf_int().theta) < 0.2


def test_one_peak_a_year_has_no_season():
    dates = pd.date_range("1950-04", periods=60, freq="12MS")
    dates += pd.to_timedelta(np.random.default_rng(0).integers(-60, 60, 60), "D")
    model = TrendEstimator().fit(NOISE[:60] + 0.1 * STEPS[:60], times=dates)
    assert not len(model.coef_)
    assert_covers(model, {"theta": 0.1})


@pytest.mark.parametrize(("times", "period"), [(None, 12), (1980 + STEPS / 12, 1)])
def test_a_clear_cycle_without_dates_draws_a_warning_whose_remedy_works(times, period):
    with pytest.warns(MMFBMWarning, match=f"seasons={period} would fit"):
        TrendEstimator().fit(Z + YEARLY, times=times)
    assert_allclose(
        TrendEstimator(seasons=period).fit(Z + YEARLY, times=times).coef_, [4, 0], atol=0.2
    )
    assert not len(TrendEstimator(seasons=None).fit(Z + YEARLY, times=times).coef_)


# ---- Jumps, outliers and bends


def test_a_raw_record_is_cleaned_and_all_of_that_is_reported():
    values = Z + YEARLY + 9 * (STEPS >= 150) - 12 * (STEPS >= 333)
    values[[40, 41, 400]] = -999, -999, values[400] + 15
    series = pd.Series(values, MONTHS)
    model = TrendEstimator(find_jumps=True, drop_outliers=True).fit(series, jumps=MONTHS[150])
    assert_array_equal(model.jumps_, MONTHS[[333]])
    assert_array_equal(model.outliers_, MONTHS[[40, 41, 400]])
    assert model.n_obs_ == 477
    assert "Jumps found: 2007-10-01" in model.summary()
    assert "Outliers dropped: 3, at 1983-05-01" in model.summary()
    by_hand = TrendEstimator().fit(series.drop(model.outliers_), jumps=[MONTHS[150], *model.jumps_])
    pd.testing.assert_frame_equal(model.to_frame(), by_hand.to_frame())


@pytest.mark.parametrize(
    ("values", "warning", "remedy"),
    [
        (
            np.where(STEPS == 70, -999, Z),
            "-999 at position 70.*drop_outliers=True",
            "drop_outliers",
        ),
        (Z + 15 * (STEPS >= 70), "jumps at position 70.*find_jumps=True", "find_jumps"),
    ],
)
def test_gross_faults_draw_a_warning_whose_remedy_works(values, warning, remedy):
    with pytest.warns(MMFBMWarning, match=warning):
        model = TrendEstimator().fit(values)
    assert model.n_obs_ == 480
    assert "Warning:" in model.summary()
    assert_covers(TrendEstimator(**{remedy: True}).fit(values), {"theta": 0.02})
    assert abs(TrendEstimator(**{remedy: True}).fit(values).theta_ - 0.02) < 0.002


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_gross_shift_of_the_last_few_values_is_an_outlier(count, direction):
    values = (Z[:30] + 30 * (STEPS[:30] >= 30 - count))[::direction]
    with pytest.warns(MMFBMWarning, match="drop_outliers=True"):
        TrendEstimator().fit(values)
    assert len(TrendEstimator(drop_outliers=True).fit(values).outliers_) == count


def test_a_negative_code_among_flows_is_a_fill_value():
    flows = np.where(STEPS < 50, -999, 1500 * np.exp(np.tanh(NOISE)))
    assert TrendEstimator(drop_outliers=True).fit(flows).outliers_.tolist() == list(range(50))


def test_the_stairs_of_rounded_values_are_no_jumps():
    stairs = np.round(STEPS / 100 + 0.05 * NOISE)
    assert not len(TrendEstimator(find_jumps=True).fit(stairs).jumps_)
    assert TrendEstimator(find_jumps=True).fit(stairs + 5 * (STEPS >= 200)).jumps_.tolist() == [200]


def test_the_order_of_values_at_one_time_does_not_sway_the_searches():
    times = np.sort(np.append(STEPS[:60], [5, 17, 30, 44]))
    values = NOISE[:64] + 8 * (STEPS[:64] > times.searchsorted(30))
    model = TrendEstimator(find_jumps=True, drop_outliers=True)
    forward, backward = (numbers(model.fit(values[::k], times=times[::k])) for k in (1, -1))
    assert_same(backward, forward)


def test_a_jump_that_is_dated_late_draws_a_warning():
    with pytest.warns(MMFBMWarning, match="position 15"):
        TrendEstimator().fit(Z[:40] + 50 * (STEPS[:40] >= 15), jumps=16)


def test_a_mistyped_date_draws_a_warning():
    with pytest.warns(MMFBMWarning, match="1900-01-01 is far in time"):
        TrendEstimator().fit(Z, times=MONTHS[:-1].append(pd.DatetimeIndex(["1900"])))


def test_a_sampling_date_that_drifts_draws_a_warning_whose_remedy_works():
    days = 60 + 368 * STEPS[:20]
    values = NOISE[:20] / 3 + 10 * np.cos(2 * np.pi * days / 365.25)
    series = pd.Series(values, pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    with pytest.warns(MMFBMWarning, match="yearly cycle would pass for a trend.*seasons=1,"):
        TrendEstimator().fit(series)
    assert_covers(TrendEstimator(seasons=1).fit(series), {"theta": 0})


@pytest.mark.parametrize(("period", "warning"), [(12, r"seasons=\(12, 1\)"), (365, "longer than")])
def test_a_season_in_the_wrong_unit_draws_a_warning(period, warning):
    with pytest.warns(MMFBMWarning) as caught:
        TrendEstimator(seasons=period).fit(Z + YEARLY, times=MONTHS)
    assert any(re.search(warning, str(each.message)) for each in caught)


def test_two_campaigns_are_enough():
    days = np.r_[0:60, 6570:6630]
    dates = pd.Timestamp("2000") + pd.to_timedelta(days, "D")
    assert_covers(TrendEstimator().fit(NOISE[:120] + days / 365.25, times=dates), {"theta": 1})


def test_noise_of_a_few_units_in_the_last_place_is_still_noise():
    assert_covers(TrendEstimator().fit((1e6 + Z / 10).astype("f4")), {"theta": 0.002})


def test_a_given_jump_in_a_walk_draws_no_warning():
    walk = simulate(49_999, 1.5, kind="averages", random_state=0)
    assert_covers(TrendEstimator().fit(walk, jumps=20_000), {"jump(20000)": 0})


def test_a_bend_is_told_and_its_ramp_mends_it():
    values = NOISE + 0.05 * np.maximum(STEPS - 300, 0)
    summary = " ".join(TrendEstimator().fit(values).summary().split())
    time = float(summary.partition("mmfbm.Ramp(")[2].partition(")")[0])
    assert abs(time - 300) < 20
    assert "bends" not in TrendEstimator().fit(values, jumps=Ramp(time)).summary()
    assert "bends" not in TrendEstimator().fit(Z).summary()


@pytest.mark.parametrize(
    ("times", "unit"),
    [(None, "per step"), (STEPS / 4, "per unit of the times"), (MONTHS, "per year")],
)
def test_the_summary_names_the_unit(times, unit):
    assert unit in TrendEstimator().fit(Z, times=times).summary().splitlines()[0]


# ---- Series that have no trend to give


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        (np.zeros(50), {}, "constant"),
        (np.full(50, 0.1), {}, "constant"),
        (280 + 0.01 * STEPS, {}, "exactly on a line"),
        ((280 + 0.01 * STEPS).astype("f4"), {}, "exactly on a line"),
        (Z, {"exog": 3 * Z}, "exactly on a line, or on the fitted mean"),
        (Z[:9], {}, "9 values. A trend needs at least 10"),
        (Z[:11], {"jumps": [3, 6]}, "11 values and 2 regressors"),
        (np.full(20, np.nan), {}, "no values|missing"),
        (np.where(STEPS == 5, np.inf, Z), {}, "position 5 is infinite"),
        (np.where(STEPS == 5, np.finfo(float).min, Z), {}, "position 5 is infinite, or nearly"),
        (Z, {"exog": STEPS}, "cannot be told apart.*Remove it from exog"),
        (Z, {"exog": np.ones(480)}, "cannot be told apart"),
        (Z, {"times": STEPS + 10**7 * (STEPS >= 240)}, "crowd into 2 short stretches"),
        (np.array([Z, Z]), {}, "find_trends"),
    ],
)
def test_refusals_name_their_cause(values, arguments, message):
    with pytest.raises(ValueError, match=message):
        TrendEstimator().fit(values, **arguments)


def test_a_season_that_cannot_be_seen_is_refused():
    with pytest.raises(ValueError, match="Remove it from seasons"):
        TrendEstimator(seasons=1).fit(Z)


def test_ten_values_are_enough():
    assert_covers(TrendEstimator().fit(Z[:10]), {"theta": 0.02})


def test_a_jump_outside_the_data_is_dropped_with_a_warning():
    with pytest.warns(MMFBMWarning, match="jump at 900 cannot be estimated"):
        model = TrendEstimator().fit(Z, jumps=900)
    assert model.theta_ == TrendEstimator().fit(Z).theta_
