"""White and AR(1) noise together, against dense algebra and through every door."""

import pickle
from functools import cache

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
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
    log_density,
    maximum,
    with_gaps,
)
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from reference import assert_rate
from sklearn.base import clone

from mmfbm import MMFBMEstimator, MMFBMTransformer, fit_cube, fit_each, plot

BOTH = ("white", "ar1")
N, STDS, TIME = 120, (1.0, 2.0), 1.0
# Each fractional part is smaller than the extra noises over one step, and unlike both of them.
HURST = {"path": 0.7, "levels": 0.7, "increments": 0.9, "averages": 1.7}
ALPHA = {"path": 0.5, "levels": 0.5, "increments": 1.0, "averages": 0.2}
kinds = pytest.mark.parametrize("kind", KINDS)


def covariance(times, kind, alpha, stds, time):
    extra = stds[0] ** 2 * ar1(times, 0) + stds[1] ** 2 * ar1(times, time)
    return alpha**2 * fractional(times, kind, HURST[kind]) + extra


def fitted_covariance(model, times):
    stds, time = model.extra_noise_std_, model.extra_noise_time_
    return covariance(times, model.kind, model.alpha2_**0.5, stds, time)


def draw(kind, n_paths=None, n=N):
    times = grid_times(kind, n)
    rows = contrasts(times, kind)
    root = np.linalg.cholesky(rows @ covariance(times, kind, ALPHA[kind], STDS, TIME) @ rows.T)
    shocks = np.random.default_rng(0).normal(size=(n_paths or 1, len(root)))
    Z = shocks @ root.T @ np.linalg.pinv(rows).T + 0.5 * drift(times, kind)
    return Z if n_paths else Z[0]


def options(kind, extra_noise=BOTH):
    return {"hurst": HURST[kind], "h": STEP, "kind": kind, "extra_noise": extra_noise}


@cache
def fitted(kind, method="reml", extra_noise=BOTH):
    return MMFBMEstimator(**options(kind, extra_noise), method=method).fit(with_gaps(draw(kind)))


def dense_fit(kind, alpha, stds, time):
    times = grid_times(kind, N)
    return gls(values(kind), drift(times, kind), covariance(times, kind, alpha, stds, time), kind)


@cache
def values(kind):
    return with_gaps(draw(kind))


# A search for three unknowns takes seconds with whole matrices.
CHOLESKY = pytest.param("cholesky", marks=pytest.mark.slow)


@kinds
@pytest.mark.parametrize("solver", [CHOLESKY, "levinson", "statespace"])
def test_fits_and_forecasts_are_dense_algebra(kind, solver):
    Z, times = draw(kind) if solver == "levinson" else values(kind), grid_times(kind, N + 5)
    model = MMFBMEstimator(**options(kind), solver=solver).fit(Z)
    assert (model.extra_noise_std_ > 0).all()
    scaled = fitted_covariance(model, times) / model.alpha2_
    assert_is_dense(model, Z, drift(times, kind)[:, None], scaled)


@kinds
def test_the_cholesky_solver_is_dense_algebra_at_a_stored_fit(kind):
    state = fitted(kind).__getstate__()
    state["fit"]["options"]["solver"] = "cholesky"
    model, times = MMFBMEstimator(), grid_times(kind, N + 5)
    model.__setstate__(state)
    assert model._fit.problem.likelihood.solver.name == "cholesky"
    expected = fitted_covariance(model, times)
    assert_is_dense(model, values(kind), drift(times, kind)[:, None], expected / model.alpha2_)
    residuals = values(kind) - model.theta_ * drift(times[:N], kind)
    assert_allclose(model.score(), log_density(residuals, expected[:N, :N], kind), rtol=1e-9)


@pytest.mark.parametrize("kind", ["path", "levels"])
@pytest.mark.parametrize("solver", [CHOLESKY, "statespace"])
def test_on_irregular_times(kind, solver):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.05, 0.5, N + 5))
    root = np.linalg.cholesky(covariance(times, kind, ALPHA[kind], STDS, TIME))
    Z = with_gaps(root @ rng.normal(size=N + 5))[:N]
    model = MMFBMEstimator(HURST[kind], kind=kind, extra_noise=BOTH, solver=solver)
    model.fit(Z, times=times[:N])
    assert (model.extra_noise_std_ > 0).all()
    scaled = fitted_covariance(model, times) / model.alpha2_
    assert_is_dense(model, Z, times[:, None], scaled, times=times[N:])


@kinds
@pytest.mark.parametrize("method", ["ml", "reml"])
def test_no_other_search_finds_a_better_optimum(kind, method):
    def objective(stds, time):
        return getattr(dense_fit(kind, 1, stds, time), method)

    def reached(model, places):
        stds = np.zeros(2)
        stds[places] = model.extra_noise_std_ / model.alpha2_**0.5
        return objective(stds, model.extra_noise_time_)

    best = reached(fitted(kind, method), [0, 1])
    for place, alone in enumerate(BOTH):
        assert best >= reached(fitted(kind, method, alone), place) - 1e-6
    starts = [[0.5, 1.5, 0], [1, 0, 2], [-1, 1, -2]]
    bounds = [(-8, 8), (-8, 8), (-4, 8)]
    assert best >= maximum(lambda x: objective(np.exp(x[:2]), np.exp(x[2])), starts, bounds) - 1e-6


def test_results_are_in_the_order_given():
    model, swapped = fitted("levels"), fitted("levels", extra_noise=BOTH[::-1])
    assert model.extra_noise_std_.shape == (2,)
    assert_allclose(swapped.extra_noise_std_[::-1], model.extra_noise_std_, rtol=1e-3)
    assert_allclose(swapped.extra_noise_time_, model.extra_noise_time_, rtol=1e-3)
    ends, swapped_ends = (np.array(each.conf_int().extra_noise_std) for each in (model, swapped))
    assert ends.shape == (2, 2)
    assert_allclose(swapped_ends[::-1], ends, rtol=1e-2)
    assert (ends[:, 0] <= model.extra_noise_std_).all()
    assert (model.extra_noise_std_ < ends[:, 1]).all()


@pytest.mark.parametrize(
    ("kind", "method"), [("levels", "reml"), pytest.param("averages", "ml", marks=pytest.mark.slow)]
)
def test_intervals_end_where_the_dense_profile_has_fallen(kind, method):
    model = fitted(kind, method)
    assert model._fit.widening == 1
    estimate = np.log([model.alpha2_**0.5, *model.extra_noise_std_, model.extra_noise_time_])
    # The long lags may be the work of the fractional part, or of an AR(1) noise that is so slow
    # that it is a random walk. Each makes a peak of its own.
    starts = np.array([estimate, np.log([2, 0.5, 1, 0.5]), np.log([0.1, 1, 500, 1e5])])

    def profile(place, value):
        def objective(others):
            alpha, *stds, time = np.insert(np.exp(others), place, value)
            return dense_fit(kind, alpha, stds, time).unscaled[method]

        return maximum(objective, np.delete(starts, place, axis=1), [(-9, 14)] * 3)

    intervals, best = model.conf_int(), profile(1, model.extra_noise_std_[0])
    for place, ends in enumerate([*intervals.extra_noise_std, intervals.extra_noise_time], 1):
        for end in ends:
            drop = best - profile(place, end)
            if 0 < end < 100:
                assert_allclose(drop, DROP, atol=5e-3)
            else:  # the data set no limit on this side
                assert drop < DROP + 5e-3


def test_the_table_and_the_summary_have_a_row_for_each():
    model = fitted("levels")
    table, intervals = model.to_frame(), model.conf_int()
    rows = table.loc[["extra_noise_std_0", "extra_noise_std_1", "extra_noise_time"]]
    assert_array_equal(rows.estimate, [*model.extra_noise_std_, model.extra_noise_time_])
    assert_allclose(rows[["low", "high"]], [*intervals.extra_noise_std, intervals.extra_noise_time])
    lines = [line.split() for line in model.summary().splitlines() if line.startswith("extra_")]
    assert_allclose(np.array(lines)[:, 1:].astype(float), rows.iloc[:, :3], rtol=1e-5)


def test_every_door_gives_the_estimators_answer():
    Z, given = with_gaps(draw("averages", 2)), options("averages")
    fits = fit_each(Z, **given)
    table, ends = fits.to_frame(), np.array(fits.conf_int().extra_noise_std)
    assert fits.extra_noise_std.shape == (2, 2)
    for row, path in enumerate(Z):
        alone = MMFBMEstimator(**given).fit(path).to_frame().drop("hurst")
        for suffix, column in {"": "estimate", "_low": "low", "_high": "high"}.items():
            assert_allclose(table.loc[row, alone.index + suffix], alone[column], rtol=1e-6)
        sizes = alone.loc[["extra_noise_std_0", "extra_noise_std_1"]]
        assert_allclose(fits.extra_noise_std[row], sizes.estimate, rtol=1e-6)
        assert_allclose(ends[..., row], sizes[["low", "high"]], rtol=1e-6)

    transformer = MMFBMTransformer(**given).set_output(transform="pandas")
    features = transformer.fit_transform(Z).drop(columns="theta_t")
    assert list(features)[2:] == ["extra_noise_std_0", "extra_noise_std_1", "extra_noise_time"]
    assert_allclose(features, table[list(features)], rtol=1e-6)

    cube = xr.DataArray(np.vstack([Z, np.full(N, np.nan)]), dims=("cell", "time"))
    with dask.config.set(scheduler="synchronous"):
        for held in (cube, cube.chunk(cell=1)):
            maps = fit_cube(held, **given).compute().to_dataframe()
            assert list(maps) == list(table)
            assert_allclose(maps[:2], table, rtol=1e-6)
            assert maps.loc[2].filter(like="extra_noise").isna().all()


@kinds
def test_draws_and_scores_have_the_fitted_covariance(kind):
    model = fitted(kind)
    draws = model.sample(20_000, n=6, random_state=0)
    times = grid_times(kind, draws.shape[1])
    rows, expected = contrasts(times, kind), fitted_covariance(model, times)
    white = np.linalg.solve(np.linalg.cholesky(rows @ expected @ rows.T), rows @ draws.T)
    assert_allclose(np.cov(white), np.eye(6), atol=4.5 * (2 / len(draws)) ** 0.5)
    residuals = draws[0] - model.theta_ * drift(times, kind)
    assert_allclose(model.score(draws[0]), log_density(residuals, expected, kind), rtol=1e-9)


def test_the_scaling_plot_draws_each_noise():
    model = fitted("levels")
    curves = {
        line.get_label(): line.get_xydata().T
        for line in plot.scaling(model, ax=Figure().subplots()).lines
    }
    lags, white = curves["white noise"]
    assert_allclose(white, 2 * model.extra_noise_std_[0] ** 2)
    lags, correlated = curves["AR(1) noise"]
    renewed = 1 - np.exp(-lags / model.extra_noise_time_)
    assert_allclose(correlated, 2 * model.extra_noise_std_[1] ** 2 * renewed)
    (total,) = (curve[1] for label, curve in curves.items() if label.startswith("model"))
    assert_allclose(total, white + correlated + model.alpha2_ * lags ** (2 * HURST["levels"]))


@pytest.mark.parametrize("extra_noise", [BOTH, BOTH[::-1]])
def test_pickles_and_clones(extra_noise):
    model = fitted("levels", extra_noise=extra_noise)
    refit = clone(model).set_params(extra_noise=list(extra_noise)).fit(values("levels"))
    for copy in (pickle.loads(pickle.dumps(model)), refit):
        pd.testing.assert_frame_equal(copy.to_frame(), model.to_frame(), rtol=1e-9)
        assert_allclose(copy.forecast(3).high, model.forecast(3).high, rtol=1e-12)


@pytest.mark.parametrize("bad", [("white", "white"), ("white", "pink"), ("white", None)], ids=str)
def test_a_bad_pair_is_refused(bad):
    with pytest.raises(ValueError, match="extra_noise"):
        MMFBMEstimator(extra_noise=bad).fit(values("path"))


@pytest.mark.slow
def test_intervals_cover():
    fits = fit_each(with_gaps(draw("levels", 300, n=500)), **options("levels"))
    intervals = fits.conf_int()
    for (low, high), truth in zip(
        [intervals.theta, *intervals.extra_noise_std, intervals.extra_noise_time],
        [0.5, *STDS, TIME],
        strict=True,
    ):
        assert_rate((low <= truth) & (truth <= high), 0.95)
