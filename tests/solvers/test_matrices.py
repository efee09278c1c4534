"""Variograms and covariance matrices against mpmath."""

import mpmath
import numpy as np
import oracle
import pytest
from cases import CASES, MODELS, assert_close, factor_of, make_grid
from numpy.testing import assert_allclose

from mmfbm._model import Form, Noise
from mmfbm._solvers import matrices, variogram

WINDOWED = [
    *(Noise((H,), (2.0,), averaged=True) for H in (1e-4, 0.5, 1 - 1e-9, 1.0, 1.5, 2 - 1e-4)),
    *(
        Noise((H,), (2.0,), exposure=exposure)
        for H in (1e-4, 0.5, 0.999)
        for exposure in (1e-9, 0.01, 0.5, 0.51, 0.999, 1.0)
    ),
]


@pytest.mark.parametrize("H", [0.001, 0.3, 0.5 - 1e-9, 0.5 + 1e-9, 0.75, 0.999])
def test_autocovariance_does_not_cancel(H):
    lags = [0, 1, 2, 3, 9, 10, 99, 100, 30_000, 10**6]
    with mpmath.workdps(60):
        a = 2 * mpmath.mpf(H)
        expected = [float(((k + 1) ** a + abs(k - 1) ** a) / 2 - k**a) for k in lags]
    actual = matrices.autocovariance(Noise((H,), (1.0,)), 1.0, 10**6 + 1)[lags]
    assert_allclose(actual, expected, rtol=1e-13)


@pytest.mark.parametrize("noise", WINDOWED, ids=lambda n: f"{n.hurst[0]} {n.exposure or 'mean'}")
def test_a_window_costs_no_digits(noise):
    lags = [0, 1, 2, 3, 10, 1000, 10**6]
    expected = [float(oracle.variogram(noise, 0.5, lag)) for lag in lags]
    assert_allclose(variogram(noise, 0.5, lags), expected, rtol=1e-13)

    lags = [0, 1, 2, 3, 4, 7, 20, 300, 4999]
    with mpmath.workdps(oracle.DIGITS):
        around = [[oracle.variogram(noise, 0.5, abs(k + i)) for i in (-1, 0, 1)] for k in lags]
        expected = [float((before + after) / 2 - at) for before, at, after in around]
    assert_close(matrices.autocovariance(noise, 0.5, 5000)[lags], expected, 1e-13)


def test_averages_have_the_allan_variance_that_defines_them():
    noise, size = Noise((0.3, 1.0, 1.8), (1.0, 2.0, 0.5), averaged=True), 4
    lags = np.abs(np.subtract.outer(np.arange(2 * size), np.arange(2 * size)))
    change = np.repeat([-1, 1], size) / size
    allan = -change @ variogram(noise, 0.5, lags) @ change / 4
    assert_allclose(allan, noise.step_variances(0.5 * size).sum(), rtol=1e-13)


@pytest.mark.parametrize(("name", "pattern"), CASES)
def test_matrices(name, pattern):
    noise, form = MODELS[name]
    grid = make_grid(70, pattern, form)
    expected = factor_of(noise, grid).covariance
    assert_close(matrices.mirror(matrices.increment_covariance(noise, grid)), expected, 1e-13)
    if grid.regular and form != Form.PATH:
        assert_close(matrices.autocovariance(noise, grid.unit, 70, form), expected[0], 1e-13)
    if form != Form.INCREMENTS and not (noise.extra or noise.averaged or noise.exposure):
        actual = matrices.path_covariance(noise, grid.unit * grid.lengths.cumsum())
        assert_close(matrices.mirror(actual), expected.cumsum(axis=0).cumsum(axis=1), 1e-13)
