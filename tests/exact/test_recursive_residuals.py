"""Recursive residuals are the standardised errors of refits to the earlier values."""

import numpy as np
from numpy.testing import assert_allclose

from mmfbm._least_squares import recursive_residuals


def test_they_match_refits_and_are_nan_where_a_regressor_first_shows():
    rng = np.random.default_rng(0)
    columns = np.array([np.arange(20) >= 8, np.ones(20), rng.normal(size=20)])
    data = rng.normal(size=20)
    expected = np.full(20, np.nan)
    for t in [*range(2, 8), *range(9, 20)]:
        weights = columns[:, t] @ np.linalg.pinv(columns[:, :t].T)
        expected[t] = (data[t] - weights @ data[:t]) / np.sqrt(1 + weights @ weights)
    assert_allclose(recursive_residuals(columns, data), expected)
