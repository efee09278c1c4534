"""Values whose only noise is the rounding of their type are refused, as exact ones are."""

import numpy as np
import pytest

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each

STEPS = np.arange(1.0, 201)
X, NOISE = np.random.default_rng(0).normal(size=(2, 200))
WAVE = np.sin(2 * np.pi * STEPS / 12.3)
TYPES = ["f8", "f4"]


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("hurst", [0.6, None])
@pytest.mark.parametrize("kind", ["levels", "averages", "increments", "path"])
def test_values_that_the_mean_explains(kind, hurst, dtype):
    line = {"increments": 1.3, "path": 0.01 * STEPS}.get(kind, 28 + 0.01 * STEPS)
    values = (line + 2 * X).astype(dtype)
    values[[3, 50]] = np.nan
    with pytest.raises(ValueError, match="explain Z exactly"):
        MMFBMEstimator(hurst, kind=kind).fit(values, exog=X)
    if kind != "path":
        with pytest.raises(ValueError, match="explain Z exactly"):
            MMFBMEstimator(hurst, kind=kind, seasons=12.3).fit((line + WAVE).astype(dtype))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("kind", ["levels", "averages", "path"])
def test_a_line(kind, dtype):
    with pytest.raises(ValueError, match="exact line"):
        MMFBMEstimator(0.6, kind=kind).fit((1 + 0.137 * STEPS).astype(dtype))


def test_only_the_explained_row_is_lost():
    rows = np.array([2 * X + NOISE, 2 * X, 2 * X + 1e-5 * NOISE], "f4")
    with pytest.warns(MMFBMWarning, match="In 1 of the 3 rows: The regressors explain"):
        result = fit_each(rows, 0.5, kind="increments", exog=X)
    assert np.isnan(result.theta).tolist() == [False, True, False]


def test_coarse_readings_are_fitted():
    """Halves of this size are numbers of half precision too, but they are honest ones."""
    values = np.round(2 * (600 + 0.05 * STEPS + 50 * WAVE + 0.15 * NOISE)) / 2
    model = MMFBMEstimator(0.5, kind="averages", seasons=12.3).fit(values)
    assert model.theta_ == pytest.approx(0.05, abs=1e-3)
