"""A fill value in a regressor draws a warning, and an honest regressor draws none."""

import numpy as np
import pytest

from mmfbm import MMFBMEstimator, MMFBMWarning, TrendEstimator, find_trends, fit_each
from mmfbm._fitting.checks.exog_fills import find_fill

RNG = np.random.default_rng(0)
X, U, *NOISES = RNG.normal(size=(5, 200))
ROWS = 2 * X + np.array(NOISES)
Z = ROWS[0]


def model():
    return MMFBMEstimator(0.5, kind="increments")


def filled(column, fill=-999, at=(7, 90)):
    column = column.astype(float)
    column[list(at)] = fill
    return column


def test_the_verdict_blames_the_regressor_and_not_the_values():
    with pytest.warns(MMFBMWarning):
        fitted = model().fit(Z, exog={"rain": filled(X)})
    verdict = " ".join(fitted.summary().partition("Verdict:")[2].split())
    assert verdict.startswith("a check clearly fails. - The column 'rain' of exog is -999 at Z[7]")


@pytest.mark.parametrize("fill", [-9999, -999, 999.9, np.float32(-99.99), -32768, 1e20, 9.97e36])
@pytest.mark.parametrize("at", [[7], range(7, 150)])
def test_a_fill_value_is_named(fill, at):
    exog = {"u": U, "rain": filled(X, fill, at)}
    with pytest.warns(MMFBMWarning) as caught:
        model().fit(Z, exog=exog)
    assert f"'rain' of exog is {fill:.7g} at Z[7]" in str(caught[0].message)
    with pytest.warns(MMFBMWarning, match=r"'rain' of exog is \S+ at position 7"):
        TrendEstimator().fit(Z, exog=exog)


def test_the_path_is_named():
    exog = np.array([X, filled(X), 1e4 * X])
    with pytest.warns(MMFBMWarning, match=r"In 1 of the 3 rows: .*'x0'.* -999 at Z\[1, 7\]"):
        fit_each(ROWS, 0.5, kind="increments", exog=exog)
    with pytest.warns(MMFBMWarning, match=r"In 1 of the 3 series: .*-999 at position 7.*series 1"):
        find_trends(ROWS, exog=exog)
    with pytest.warns(MMFBMWarning, match=r"-999 at Z\[1, 7\]"):
        model().fit(ROWS[:2], exog=exog[:2])


def test_forecasts_and_scores_warn_too():
    fitted = model().fit(Z, exog=X)
    with pytest.warns(MMFBMWarning, match="-999 at row 1"):
        fitted.forecast(2, exog=[0.3, -999])
    for call in (fitted.rolling_forecast, fitted.score):
        with pytest.warns(MMFBMWarning, match=r"-999 at Z\[7\]"):
            call(Z, exog=filled(X))


def test_a_fill_value_beside_a_missing_value_does_no_harm():
    for estimator in (model(), TrendEstimator()):
        estimator.fit(filled(Z, np.nan), exog=filled(X))


@pytest.mark.parametrize(
    "column",
    [
        filled(X > 0),
        filled(3000 * np.abs(X)),
        filled(filled(X), 999, [20]),
        filled(filled(X, 1e20), 9.97e36, [20]),
    ],
)
def test_harder_fill_values(column):
    assert find_fill(column[:, None]) == (7, 0)


def test_honest_regressors():
    rng = np.random.default_rng(1)
    shape = 200, 500
    is_rare = rng.random(shape) < 0.01
    for columns in (
        is_rare * 1.0,
        is_rare * 999.0,
        is_rare * 1e20,
        is_rare + 1e-17 * rng.normal(size=shape),
        rng.lognormal(20, 4, shape),
        rng.standard_cauchy(shape),
        rng.lognormal(1, 1.2, shape).round(),
        (1010 + 5 * rng.normal(size=shape)).round(),
        np.arange(-99.0, 101)[:, None],
    ):
        assert find_fill(columns) is None
