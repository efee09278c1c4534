"""`Forecast.to_frame` labels each forecast as the data were labelled."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mmfbm
from mmfbm import MMFBMEstimator

DAYS = pd.bdate_range("2024-01-01", periods=30, name="day")
ROWS = mmfbm.simulate(29, 0.6, kind="levels", n_paths=2, random_state=0)


def fit(Z, **options):
    return MMFBMEstimator(0.6, kind="levels", **options).fit(Z)


def rolling_frame(Z, **options):
    return fit(Z, **options).rolling_forecast(Z).to_frame()


def test_an_array_is_labelled_by_its_times():
    result = fit(ROWS[0], h=0.5).forecast(2)
    frame = pickle.loads(pickle.dumps(result)).to_frame()
    assert frame.columns.tolist() == ["mean", "std", "low", "high"]
    assert frame.index.tolist() == [15, 15.5]
    for name in frame:
        np.testing.assert_array_equal(frame[name], getattr(result, name))
    assert rolling_frame(ROWS[0], h=0.5).index.tolist() == (0.5 * np.arange(30)).tolist()


@pytest.mark.parametrize("time_unit", [None, "day"])
@pytest.mark.parametrize("index", [DAYS, DAYS.tz_localize("Asia/Tokyo")])
def test_a_series_keeps_its_dates(index, time_unit):
    Z = pd.Series(ROWS[0], index)
    for container in (Z, Z.to_frame()):
        frame = rolling_frame(container, time_unit=time_unit)
        pd.testing.assert_index_equal(frame.index, index)


def test_future_dates_are_known_only_with_a_time_unit():
    Z = pd.Series(ROWS[0], pd.date_range("2024-01-01", periods=30))
    assert fit(Z).forecast().to_frame().index.tolist() == [30]
    assert fit(Z, time_unit="day").forecast().to_frame().index[0] == pd.Timestamp("2024-01-31")


def test_several_paths_add_a_first_level():
    Z = pd.DataFrame(ROWS, ["a", "b"], DAYS)
    frame = rolling_frame(Z)
    assert frame.index.names == ["path", "day"]
    pd.testing.assert_frame_equal(frame.loc["b"], rolling_frame(Z.loc["b"]), check_freq=False)
    assert fit(Z).forecast().to_frame().index.tolist() == [("a", 30), ("b", 30)]


def test_a_data_array_keeps_its_coordinate():
    xr = pytest.importorskip("xarray")
    frame = rolling_frame(xr.DataArray(ROWS[0], {"time": DAYS.to_numpy()}))
    assert frame.index.tolist() == DAYS.tolist()


@pytest.mark.parametrize("time_unit", [None, "day"])
def test_paths_of_unequal_length_are_not_padded(time_unit):
    Z = [pd.Series(ROWS[0], DAYS), pd.Series(ROWS[1], DAYS)[10:]]
    frame = rolling_frame(Z, time_unit=time_unit)
    assert frame.index.tolist() == [(path, day) for path in (0, 1) for day in Z[path].index]


def test_axes_add_a_last_level():
    table = pd.DataFrame({"x": ROWS[0], "y": ROWS[1], "t": range(30), "id": [7] * 20 + [9] * 10})
    tracks = mmfbm.from_table(table, ["x", "y"], time="t", path="id")
    result = fit(tracks).rolling_forecast(tracks)
    frame = result.to_frame()
    assert frame.index.names == ["id", "time", "axis"]
    assert len(frame) == 60
    assert frame.loc[(9, 25, "y"), "mean"] == result.mean[1, 5, 1]
    assert fit(tracks).forecast(3).to_frame().shape == (12, 4)


@pytest.mark.parametrize("freq", ["Y", "Q-NOV", "M", "W", "D"])
def test_periods_go_on_as_periods(freq):
    periods = pd.period_range("2000", periods=33, freq=freq, name="time")
    Z = pd.Series(ROWS[0], periods[:30])
    wide = pd.DataFrame(ROWS, columns=Z.index)
    for container in (Z, Z.to_frame(), wide, wide.T, [Z, Z[5:]]):
        result = fit(container, time_unit="year").forecast(3)
        pd.testing.assert_index_equal(
            result.to_frame().index.get_level_values("time")[:3], periods[30:]
        )
        np.testing.assert_array_equal(result.times, periods[30:].to_timestamp())


def test_times_within_a_period_stay_dates():
    Z = pd.Series(ROWS[0], pd.period_range("2000", periods=30, freq="M"))
    frame = fit(Z, time_unit="year").forecast(times=["2003-01-01", "2003-01-20"]).to_frame()
    assert frame.index.tolist() == pd.to_datetime(["2003-01-01", "2003-01-20"]).tolist()
    assert fit(Z).forecast().to_frame().index.tolist() == [30]
