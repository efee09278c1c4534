"""`rolling_forecast` gives what a refit at each origin would, and sees nothing later."""

import warnings

import numpy as np
import pandas as pd
import pytest

import mmfbm
from mmfbm import Decay, MMFBMEstimator, MMFBMWarning, Ramp
from mmfbm._fitting.forecast import forecast
from mmfbm._fitting.pooled import PooledFit
from mmfbm._recursions import System
from mmfbm._solvers import _simd

N = 120
FIELDS = ("mean", "std", "low", "high")
KINDS = ("path", "levels", "increments", "averages")
rng = np.random.default_rng(0)
IRREGULAR = np.cumsum(0.05 + rng.exponential(size=N))
SKIPPING = np.cumsum(rng.choice([1.0, 1.0, 1.0, 1.0, 3.0], N))
EXOG = rng.standard_normal((N, 2))
EVENTS = [Ramp(70), 30, Decay(30, 5), 40.5, 42.5, -3, Ramp(95.5)]

# The options of the estimator, and the arguments of `fit`.
CASES = {
    **{kind: ({"kind": kind, "h": 0.25}, {}) for kind in KINDS},
    **{f"{kind}, no drift": ({"kind": kind, "fit_drift": False}, {}) for kind in KINDS},
    **{f"{kind}, events": ({"kind": kind}, {"jumps": EVENTS}) for kind in KINDS},
    **{f"{kind}, skipped times": ({"kind": kind}, {"times": SKIPPING}) for kind in KINDS},
    **{f"{kind}, exog": ({"kind": kind, "seasons": 7.3}, {"exog": EXOG}) for kind in KINDS},
    **{
        f"{kind}, {extra}": ({"kind": kind, "extra_noise": extra}, {})
        for kind in KINDS
        for extra in ("white", "ar1")
    },
    "irregular path": ({"hurst": (0.3, 0.8)}, {"times": IRREGULAR, "jumps": 50}),
    "irregular levels": ({"kind": "levels", "extra_noise": "white"}, {"times": IRREGULAR}),
    "exposure": ({"kind": "levels", "exposure": 0.6}, {}),
    "rough averages": ({"kind": "averages", "hurst": 0.1}, {}),
    "steep averages": ({"kind": "averages", "hurst": 1.8}, {}),
    "cholesky": ({"solver": "cholesky"}, {}),
}


def series(kind, gaps, n=N):
    Z = mmfbm.simulate(n, 0.7, theta=0.3, kind=kind, extra_noise_std=2, random_state=1)[:n]
    if gaps:
        Z[[0, 9, 30, 41, 42, 43, 77, n - 1]] = np.nan
    return Z


def quietly(call, *arguments, **keywords):
    """Few of these data follow their model, and fits warn of that and of dropped events."""
    with warnings.catch_warnings(action="ignore", category=MMFBMWarning):
        return call(*arguments, **keywords)


def refit(model, Z, **arguments):
    """Return the fit of other data, with the noise held at the model's."""
    fit = model._fit
    if model.exact_:
        return quietly(MMFBMEstimator(**model.get_params()).fit, Z, **arguments)._fit
    # No public argument fixes an extra noise, so a fit with none gets the model's put in.
    plain = MMFBMEstimator(**model.get_params() | {"extra_noise": None})
    own = quietly(plain.fit, Z, **arguments)._fit
    held = PooledFit(own.dataset, fit.options, fit.estimates)
    likelihood = held.problem.likelihood
    inference = likelihood.infer(fit.estimates.parameters, likelihood.fit_ids)
    return PooledFit(own.dataset, fit.options, type(fit.estimates)(fit.estimates[0], inference))


def refitted_forecast(model, Z, position, steps, times=None, exog=None, jumps=None):
    """Return the fields of one forecast, which are NaN if the fit is refused."""
    stop = position - steps + 1
    past = {"times": times, "exog": exog}
    past = {name: value[:stop] for name, value in past.items() if value is not None}
    try:
        fit = refit(model, Z[:stop], jumps=jumps, **past)
    except ValueError:
        return np.full(4, np.nan)
    ahead = slice(stop, position + 1)
    when = (steps, None) if times is None else (None, times[ahead])
    result = forecast(fit, *when, None if exog is None else exog[ahead], 0.9)
    return np.array([getattr(result, name)[-1] for name in FIELDS])


def stacked(result):
    return np.array([getattr(result, name) for name in FIELDS])


def assert_agree(found, expected):
    """Compare the four fields to 1e-8 of the standard error."""
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    np.testing.assert_allclose(found / expected[1], expected / expected[1], rtol=0, atol=1e-8)


def fitted(case, gaps):
    options, arguments = CASES[case]
    model = MMFBMEstimator(**{"hurst": 0.7} | options)
    Z = series(model.kind, gaps)
    own = {name: value for name, value in arguments.items() if name != "jumps"}
    return quietly(model.fit, Z, **arguments), Z, own


@pytest.mark.parametrize(("gaps", "steps"), [(False, 1), (True, 5)])
@pytest.mark.parametrize("case", CASES)
def test_it_matches_refits(case, gaps, steps):
    model, Z, own = fitted(case, gaps)
    found = stacked(quietly(model.rolling_forecast, Z, steps, level=0.9, **own))
    assert np.isnan(found[:, :steps]).all()
    origins = [12, 28, 29, 30, 31, 32, 42, 44, 69, 70, 71, 96, N - 1 - steps]
    if "times" not in own and "exog" not in own:  # a few values say little of their step
        origins += [0, 1, 2, 3, 4]
    for position in np.add(origins, steps):
        expected = refitted_forecast(model, Z, position, steps, **CASES[case][1])
        assert_agree(found[:, position], expected)
    assert np.isfinite(found[:, -1]).all()


@pytest.mark.parametrize("case", CASES)
def test_later_values_change_no_earlier_forecast(case):
    model, Z, own = fitted(case, gaps=True)
    before = stacked(quietly(model.rolling_forecast, Z, 3, **own))
    Z[60:] = 1e12 * (1 + Z[60:])
    after = stacked(quietly(model.rolling_forecast, Z, 3, **own))
    np.testing.assert_array_equal(after[:, :63], before[:, :63])
    assert (after[:, 63] != before[:, 63]).all()


@pytest.mark.parametrize("variant", _simd.VARIANTS)
@pytest.mark.parametrize(
    ("kind", "hurst"), [("path", 0.05), ("levels", 0.95), ("averages", 0.2), ("averages", 1.1)]
)
@pytest.mark.parametrize("missing", [[], [10]])
def test_a_long_series_matches_refits(missing, kind, hurst, variant, monkeypatch):
    monkeypatch.setattr(_simd, "active", variant)
    Z = mmfbm.simulate(5000, hurst, theta=3, kind=kind, random_state=0)
    Z[missing] = np.nan
    model = MMFBMEstimator(hurst, kind=kind).fit(Z[:100])
    found = stacked(model.rolling_forecast(Z, 22, level=0.9))
    for position in (30, 1500, 4999):
        assert_agree(found[:, position], refitted_forecast(model, Z, position, 22))


@pytest.mark.parametrize("times", [None, IRREGULAR])
@pytest.mark.parametrize("extra", ["white", "ar1"])
@pytest.mark.parametrize("kind", ["path", "levels"])
def test_a_motion_that_is_filtered_as_values_matches_refits(kind, extra, times):
    Z = series(kind, gaps=True) + 100 * EXOG[:, 0]
    model = quietly(MMFBMEstimator(0.05, kind=kind, extra_noise=extra).fit, Z, times=times)
    assert System(_simd.variant(), model._fit.noise, model._fit.dataset.groups[0].grid).on_values
    found = stacked(quietly(model.rolling_forecast, Z, 3, times=times, level=0.9))
    for position in (12, 44, N - 1):
        assert_agree(found[:, position], refitted_forecast(model, Z, position, 3, times))


def test_each_path_is_forecast_from_its_own_past():
    rows = list(mmfbm.simulate(40, 0.7, theta=1, n_paths=4, random_state=0))
    rows[1] = rows[1][:25]
    rows[2][[5, 6]] = np.nan
    model = MMFBMEstimator(0.7).fit(rows)
    found = stacked(model.rolling_forecast(rows, 2))
    assert np.isnan(found[:, 1, 25:]).all()
    for path, row in enumerate(rows):
        assert_agree(found[:, path, : len(row)], stacked(model.rolling_forecast(row, 2)))


def test_the_axes_of_a_path_share_alpha2():
    x, y = mmfbm.simulate(59, 0.6, kind="levels", n_paths=2, random_state=0)
    y[[1, 20, 21]] = np.nan
    table = pd.DataFrame({"x": x, "y": y, "t": np.arange(60) % 30, "id": np.repeat(["a", "b"], 30)})

    def tracks(rows):
        return mmfbm.from_table(rows, ["x", "y"], time="t", path="id")

    model = MMFBMEstimator(0.6, kind="levels").fit(tracks(table))
    found = stacked(model.rolling_forecast(tracks(table), 2))
    for path, origin in [(0, 2), (0, 21), (0, 27), (1, 10)]:
        past = tracks(table[30 * path :][: origin + 1])
        expected = quietly(MMFBMEstimator(0.6, kind="levels").fit, past).forecast(2)
        assert_agree(found[:, path, origin + 2], stacked(expected)[:, -1])


def test_new_dates_keep_the_jumps_and_seasons_of_the_fit():
    Z = pd.Series(series("averages", gaps=True), pd.date_range("2020-01-01", periods=N))
    options = {"hurst": 0.7, "kind": "averages", "seasons": 7, "time_unit": "day"}
    jumps = ["2020-01-15", "2020-03-01"]
    model = quietly(MMFBMEstimator(**options).fit, Z[:90], jumps=jumps)
    result = model.rolling_forecast(Z[20:], 4, level=0.9)
    np.testing.assert_array_equal(result.times, Z.index[20:])
    for position in (30, 43, 44, 99):
        expected = refitted_forecast(model, Z[20:], position, 4, jumps=jumps)
        assert_agree(stacked(result)[:, position], expected)


def test_a_regressor_that_is_missing_or_first_needed_gives_nan():
    Z = series("levels", gaps=False)
    exog = np.where(np.arange(N) < 50, 0, EXOG[:, 0])
    exog[80] = np.nan
    model = quietly(MMFBMEstimator(0.7, kind="levels").fit, Z, exog=exog)
    is_nan = np.isnan(stacked(model.rolling_forecast(Z, exog=exog)))
    assert (is_nan == np.isin(np.arange(N), [0, 1, 2, 50, 80])).all()


def test_values_with_no_noise_so_far_give_nan():
    Z = series("levels", gaps=False)
    model = quietly(MMFBMEstimator(0.7, kind="levels").fit, Z)
    Z[:10] = 0.1 * np.arange(10)
    assert np.isnan(model.rolling_forecast(Z).mean).sum() == 11


def test_bad_arguments_are_named():
    Z = series("levels", gaps=False)
    model = quietly(MMFBMEstimator(0.7, kind="levels").fit, Z)
    for name, value in [("steps", 0), ("steps", 1.5), ("level", 95), ("exog", EXOG)]:
        with pytest.raises(ValueError, match=name):
            model.rolling_forecast(Z, **{name: value})
    with pytest.raises(ValueError, match="exog"):
        quietly(model.fit, Z, exog=EXOG).rolling_forecast(Z)
    with pytest.warns(MMFBMWarning, match="Every forecast is NaN"):
        model.rolling_forecast(Z, 1e30, exog=EXOG)
