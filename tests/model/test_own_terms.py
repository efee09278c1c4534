"""A new regressor or a new noise is one class: these two are known to nothing in the package."""

import pickle
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest
from dense_model import (
    DROP,
    KINDS,
    STEP,
    ar1,
    assert_is_dense,
    contrasts,
    drift,
    fractional,
    gls,
    grid_times,
    maximum,
    ramp,
    with_gaps,
)
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, plot, simulate
from mmfbm._model.events import Event
from mmfbm._model.extra_noise import EXTRA_NOISES, ExtraNoise
from mmfbm._model.noise import Exponential

N = 100


@dataclass(frozen=True)
class Relaxation(Event):
    tau: float

    def response(self, elapsed):
        return -np.expm1(-elapsed / self.tau)


@dataclass(frozen=True)
class Pulse(Event):
    """Unlike the package's curved events, this one starts with a step."""

    tau: float

    def response(self, elapsed):
        return np.exp(-elapsed / self.tau)


class TwoScales(ExtraNoise):
    """Half of its variance has a correlation time, and half has five times that."""

    name = "two scales"
    label = "noise of two scales"
    n_times = 1

    def exponentials(self, variance, times):
        return [Exponential(variance / 2, times[0]), Exponential(variance / 2, 5 * times[0])]


def curves(picture, *arguments):
    ax = picture(*arguments, ax=Figure().subplots())
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def event_columns(times):
    pulse = (times >= 15) * np.exp(-ramp(times, 15) / 3)
    return np.column_stack([1 - np.exp(-ramp(times, 5.1) / 2), pulse])


def fit_events(kind):
    Z = simulate(N, 0.7, STEP, kind=kind, random_state=0)[:N]
    Z = with_gaps(Z + event_columns(grid_times(kind, N)) @ [10, -8])
    return Z, MMFBMEstimator(0.7, STEP, kind=kind).fit(Z, jumps=[Relaxation(5.1, 2), Pulse(15, 3)])


@pytest.mark.parametrize("kind", KINDS)
def test_a_regressor_gets_fits_forecasts_and_pickles(kind):
    (Z, model), times = fit_events(kind), grid_times(kind, N + 5)
    design = np.column_stack([drift(times, kind), event_columns(times)])
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert each.coef_names_.tolist() == ["relaxation(5.1, 2)", "pulse(15, 3)"]
        assert_is_dense(each, Z, design, fractional(times, kind, 0.7))
    fits = fit_each(Z[None], 0.7, STEP, kind=kind, jumps=[Relaxation(5.1, 2), Pulse(15, 3)])
    assert_allclose(fits.coef, [model.coef_], rtol=1e-9)
    with pytest.raises(ValueError, match=r"sensitivity cannot allow for.*relaxation"):
        model.sensitivity()


def test_a_regressor_gets_plots():
    _, model = fit_events("path")
    drawn = curves(plot.trend, model)
    times, line = drawn["trend"]
    assert_allclose(line, model.theta_ * times + event_columns(times) @ model.coef_, atol=1e-9)
    between = np.linspace(0, N * STEP, 1001)
    expected = model.theta_ * between + event_columns(between) @ model.coef_
    assert_allclose(np.interp(between, times, line), expected, atol=1e-3 * np.ptp(expected))
    assert (drawn["relaxation"][0, 0], drawn["pulse"][0, 0]) == (5.1, 15)
    assert_allclose(curves(plot.forecast, model, 10)["forecast"][1], model.forecast(10).mean)


def test_only_a_regressor_that_starts_with_a_step_shows_at_the_last_value():
    Z, last = simulate(N, 0.7, random_state=0), N
    with pytest.warns(MMFBMWarning, match=f"relaxation at {last}.*dropped"):
        model = MMFBMEstimator(0.7).fit(Z, jumps=[Relaxation(last, 2), Pulse(last, 3)])
    assert_allclose(model.coef_, MMFBMEstimator(0.7).fit(Z, jumps=last).coef_, rtol=1e-9)
    assert_allclose(curves(plot.trend, model)["trend"][1, -1], model.trend()[-1])


def test_a_pickle_names_a_regressor_that_is_no_longer_defined(monkeypatch):
    stored = pickle.dumps(fit_events("path")[1])
    monkeypatch.delitem(Event.types, "relaxation")
    with pytest.raises(ValueError, match=r"'relaxation'.*Import the module"):
        pickle.loads(stored)


@pytest.fixture
def _two_scales(monkeypatch):
    monkeypatch.setitem(EXTRA_NOISES, TwoScales.name, TwoScales())


own_noise = pytest.mark.usefixtures("_two_scales")


def covariance(times, kind, alpha, std, time):
    extra = (ar1(times, time) + ar1(times, 5 * time)) / 2
    return alpha**2 * fractional(times, kind, 0.8) + std**2 * extra


def fitted_covariance(model, times):
    alpha = model.alpha2_**0.5
    return covariance(times, model.kind, alpha, model.extra_noise_std_, model.extra_noise_time_)


def fit_noise(kind, solver="auto"):
    times = grid_times(kind, N)
    rows = contrasts(times, kind)
    root = np.linalg.cholesky(rows @ covariance(times, kind, 1, 3, 0.3) @ rows.T)
    Z = np.linalg.pinv(rows) @ root @ np.random.default_rng(0).normal(size=len(root))
    Z = Z if solver == "levinson" else with_gaps(Z)
    model = MMFBMEstimator(0.8, STEP, kind=kind, extra_noise="two scales", solver=solver)
    return Z, model.fit(Z)


@own_noise
@pytest.mark.parametrize(
    ("kind", "solver"), [*product(KINDS, ["levinson", "statespace"]), ("levels", "cholesky")]
)
def test_a_noise_gets_fits_and_forecasts(kind, solver):
    (Z, model), times = fit_noise(kind, solver), grid_times(kind, N + 5)
    assert min(model.extra_noise_std_, model.extra_noise_time_) > 0
    scaled = fitted_covariance(model, times) / model.alpha2_
    assert_is_dense(model, Z, drift(times, kind)[:, None], scaled)


@own_noise
def test_a_noise_gets_profile_intervals():
    (Z, model), times = fit_noise("levels"), grid_times("levels", N)
    assert model._fit.widening == 1
    estimate = np.log([model.alpha2_**0.5, model.extra_noise_std_, model.extra_noise_time_])

    def profile(place, value):
        def objective(others):
            sigma = covariance(times, "levels", *np.insert(np.exp(others), place, value))
            return gls(Z, times, sigma, "levels").unscaled["reml"]

        return maximum(objective, [np.delete(estimate, place)], [(-9, 9)] * 2)

    best, intervals = profile(2, model.extra_noise_time_), model.conf_int()
    for place, ends in enumerate([intervals.extra_noise_std, intervals.extra_noise_time], 1):
        assert_allclose([best - profile(place, end) for end in ends], DROP, atol=5e-3)


@own_noise
def test_a_noise_gets_draws_plots_and_pickles():
    _, model = fit_noise("levels")
    draws, times = model.sample(20_000, n=6, random_state=0), grid_times("levels", 7)
    rows = contrasts(times, "levels")
    root = np.linalg.cholesky(rows @ fitted_covariance(model, times) @ rows.T)
    white = np.linalg.solve(root, rows @ draws.T)
    assert_allclose(np.cov(white), np.eye(6), atol=4.5 * (2 / len(draws)) ** 0.5)

    lags, displacement = curves(plot.scaling, model)["noise of two scales"]
    kept = np.exp(-lags / model.extra_noise_time_)
    assert_allclose(displacement, model.extra_noise_std_**2 * (2 - kept - kept**0.2))

    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).to_frame(), model.to_frame())
    assert "extra_noise_time" in model.summary()
