"""Values whose only noise is the rounding of their type are refused, as exact ones are."""

import numpy as np
import pytest

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, simulate

STEPS = np.arange(1.0, 201)
X, NOISE = np.random.default_rng(0).normal(size=(2, 200))
WAVE = np.sin(2 * np.pi * STEPS / 12.3)
TYPES = ["f8", "f4", "f2"]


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


def test_noise_in_half_precision_is_fitted():
    values = 0.137 * STEPS + simulate(199, 0.5, alpha=0.1, kind="levels", random_state=1)
    model = MMFBMEstimator(0.5, kind="levels")
    assert model.fit(values.astype("f2")).theta_ == pytest.approx(0.137, abs=0.03)
    assert model.fit((values + X).astype("f2"), exog=X).coef_ == pytest.approx([1], abs=0.03)
