"""Tracks that differ only in when they start share one run of the filter."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, from_table
from mmfbm._fitting import forecast


@pytest.mark.parametrize("value", ["x", ["x", "y"]], ids=str)
@pytest.mark.parametrize("kind", ["levels", "increments", "averages"])
def test_staggered_tracks(monkeypatch, kind, value):
    rng = np.random.default_rng(0)
    n_tracks, length = 60, 8
    starts = rng.integers(0, 30, n_tracks)
    times = starts[:, None] + np.arange(length)
    values = rng.normal(size=(2, n_tracks, length))
    if kind != "increments":
        values = values.cumsum(axis=2)
    values[:, ::2, 3] = np.nan
    values[:, ::3, -1] = np.nan
    table = pd.DataFrame({"track": np.arange(n_tracks).repeat(length), "t": times.ravel()})
    table["x"], table["y"] = values.reshape(2, -1)
    model = MMFBMEstimator(0.7, kind=kind).fit(from_table(table, value, time="t", path="track"))
    predict = Mock(wraps=forecast.predict)
    monkeypatch.setattr(forecast, "predict", predict)
    together = model.forecast(3)
    assert predict.call_count == 4  # one for each pattern of missing values

    for max_predictions in (1, 50):  # each row alone, and in blocks of four
        monkeypatch.setattr(forecast, "_MAX_PREDICTIONS", max_predictions)
        apart = model.forecast(3)
        assert_allclose(together.mean, apart.mean, atol=1e-9)
        assert_allclose(together.std, apart.std, rtol=1e-9)

    if value == "x":  # the same tracks, padded to shared times
        padded = np.full((n_tracks, times.max() + 1), np.nan)
        np.put_along_axis(padded, times, values[0], axis=1)
        expected = MMFBMEstimator(0.7, kind=kind).fit(padded).forecast(3)
        assert_allclose(together.mean, expected.mean, atol=1e-9)
        assert_allclose(together.std, expected.std, rtol=1e-9)
