"""Averages, exposure, extra noise and regressors in the public calls, against dense algebra."""

from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from reference import assert_rate, with_holes
from scipy import linalg, optimize, stats

import mmfbm
from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, simulate

STEP, PERIOD, JUMP = 0.25, 1.7, 6.1
NOISES = {
    "stationary averages": {"kind": "averages", "hurst": 0.7},
    "mixed averages": {"kind": "averages", "hurst": (0.5, 1.2, 1.8), "weights": (1, 0.5, 0.1)},
    "blur": {"kind": "levels", "hurst": 0.4, "exposure": 0.6},
    "levels": {"kind": "levels", "hurst": 0.6},
    "path": {"kind": "path", "hurst": 0.3},
    "increments": {"kind": "increments", "hurst": 0.8},
}
EXTRAS = {None: {}, "white": {"extra_noise_std": 1.5}}
EXTRAS["ar1"] = {"extra_noise_std": 3.0, "extra_noise_time": 0.3}
noises = pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)


def second_difference(lags, width, power):
    return sum(c * np.abs(lags + k * width) ** power for k, c in ((-1, 1), (0, -2), (1, 1)))


def value_covariance(times, kind, hurst, weights=None, exposure=0, extra=0, tau=None):
    """The covariance at alpha = 1, up to a constant where the level is free."""
    lags, hurst = np.abs(times[:, None] - times), np.atleast_1d(hurst)
    total = extra * (np.exp(-lags / tau) if tau else lags == 0)
    for a, w in zip(2 * hurst, np.ones(len(hurst)) if weights is None else weights, strict=True):
        if kind == "averages":
            part = second_difference(lags, STEP, a) / (4 - 2**a) / STEP**2
        elif kind == "increments":
            part = second_difference(lags, STEP, a) / 2
        elif exposure:
            part = second_difference(lags, exposure * STEP, a + 2)
            part /= -2 * (exposure * STEP) ** 2 * (a + 1) * (a + 2)
        else:
            part = (times[:, None] ** a + times**a - lags**a) / 2
        total = total + w * part
    return total


def times_of(kind, width):
    return STEP * (np.arange(width) + (kind in ("path", "increments")))


def columns(times, kind, exog):
    phase = 2 * np.pi * (times - times[0]) / PERIOD
    drift = np.full(len(times), STEP) if kind == "increments" else times
    return np.column_stack([drift, np.cos(phase), np.sin(phase), times >= JUMP, exog])


def contrasts(seen, kind):
    """The rows that take observed values to what the likelihood sees."""
    rows = np.eye(len(seen))[seen]
    return np.diff(rows, axis=0) if kind in ("levels", "averages") else rows


def dense(Z, design, covariance, kind):
    maps = [contrasts(~np.isnan(row), kind) for row in np.atleast_2d(Z)]
    y = np.concatenate(
        [m @ np.nan_to_num(row) for m, row in zip(maps, np.atleast_2d(Z), strict=True)]
    )
    sigma = linalg.block_diag(*(m @ covariance @ m.T for m in maps))
    return sm.GLS(y, np.vstack([m @ design for m in maps]), sigma).fit()


def case(noise, extra, n_paths=None, holes=0.1, n=60):
    Z = simulate(n, h=STEP, **noise, **EXTRAS[extra], n_paths=n_paths, random_state=1)
    width = Z.shape[-1]
    times, exog = (
        times_of(noise["kind"], width + 3),
        np.random.default_rng(2).normal(size=width + 3),
    )
    design = columns(times, noise["kind"], exog)
    Z = with_holes(Z + design[:width] @ [0.5, 1, -2, 3, 0.7], holes, 3)
    options = {"h": STEP, **noise, "extra_noise": extra, "seasons": PERIOD}
    given = {"jumps": JUMP, "exog": exog[:width]}
    return SimpleNamespace(Z=Z, times=times, design=design, options=options, given=given, exog=exog)


def fitted_covariance(model, times, noise):
    extra = model.extra_noise_std_**2 / model.alpha2_
    return value_covariance(times, **noise, extra=extra, tau=model.extra_noise_time_)


@noises
@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("n_paths", [None, 3])
def test_a_fit_is_generalised_least_squares(noise, extra, n_paths):
    c = case(noise, extra, n_paths)
    model = MMFBMEstimator(**c.options).fit(c.Z, **c.given)
    gls = dense(c.Z, c.design[:-3], fitted_covariance(model, c.times[:-3], noise), noise["kind"])
    assert_allclose([model.theta_, *model.coef_], gls.params, rtol=1e-6)
    assert_allclose([model.theta_se_, *model.coef_se_], gls.bse, rtol=1e-6)
    assert_allclose([model.log_likelihood_, model.df_], [gls.llf, gls.df_resid], rtol=1e-7)
    assert_allclose(model.score() * (n_paths or 1), gls.llf, rtol=1e-7)
    assert_allclose(model.score(c.Z, exog=c.given["exog"]), model.score())
    assert list(model.coef_names_) == ["cos(1.7)", "sin(1.7)", "jump(6.1)", "x0"]
    if extra is None:
        intervals = model.conf_int()
        assert_allclose([intervals.theta, *intervals.coef], gls.conf_int(), rtol=1e-6)
        assert_allclose(model.test_theta().pvalue, gls.pvalues[0], rtol=1e-5)
        assert_allclose(model.to_frame().pvalue.dropna(), gls.pvalues, rtol=1e-5)


@noises
@pytest.mark.parametrize("extra", EXTRAS)
def test_a_forecast_is_universal_kriging(noise, extra):
    c, kind = case(noise, extra), noise["kind"]
    model = MMFBMEstimator(**c.options).fit(c.Z, **c.given)
    seen = np.flatnonzero(~np.isnan(c.Z))
    design = c.design
    if kind in ("levels", "averages"):
        design = np.column_stack([design, np.ones(len(design))])
    covariance, p = fitted_covariance(model, c.times, noise), design.shape[1]
    system = np.block(
        [[covariance[np.ix_(seen, seen)], design[seen]], [design[seen].T, np.zeros((p, p))]]
    )
    targets = np.vstack([covariance[seen, -3:], design[-3:].T])
    weights = np.linalg.solve(system, targets)
    variance = covariance.diagonal()[-3:] - (weights * targets).sum(axis=0)
    future = model.forecast(3, exog=c.exog[-3:])
    assert_allclose(future.times, c.times[-3:])
    assert_allclose(future.mean, c.Z[seen] @ weights[:-p], rtol=1e-6)
    assert_allclose(future.std**2, model.alpha2_unbiased_ * variance, rtol=1e-6)


@noises
def test_solvers_and_separate_fits_agree(noise):
    c = case(noise, "white", 2, holes=0)
    separate = fit_each(c.Z, **c.options, **c.given)
    for solver in ("cholesky", "levinson", "statespace"):
        if solver == "levinson" and noise["kind"] == "path":  # its origin has no error
            continue
        model = MMFBMEstimator(**c.options, solver=solver).fit(c.Z[1], **c.given)
        assert_allclose(separate.coef[1], model.coef_, rtol=1e-6)
        assert_allclose(separate.extra_noise_std[1], model.extra_noise_std_, rtol=1e-5, atol=1e-9)
        assert_allclose(
            np.array(separate.conf_int().coef)[..., 1], model.conf_int().coef, rtol=1e-5
        )


@noises
@pytest.mark.parametrize("extra", EXTRAS)
def test_draws_have_the_models_covariance(noise, extra):
    truth = EXTRAS[extra]
    Z = simulate(6, h=STEP, **noise, **truth, n_paths=4000, random_state=0)
    covariance = value_covariance(
        times_of(noise["kind"], Z.shape[1]),
        **noise,
        extra=truth.get("extra_noise_std", 0) ** 2,
        tau=truth.get("extra_noise_time"),
    )
    rows = contrasts(np.ones(Z.shape[1], bool), noise["kind"])
    white = np.linalg.solve(np.linalg.cholesky(rows @ covariance @ rows.T), rows @ Z.T)
    assert_allclose(np.cov(white), np.eye(6), atol=4.5 * (2 / len(Z)) ** 0.5)


@noises
def test_the_trend_is_the_mean_of_the_samples(noise):
    c = case(noise, "white", holes=0)
    model = MMFBMEstimator(**c.options).fit(c.Z, **c.given)
    mean, draws = c.design[:-3] @ [model.theta_, *model.coef_], model.sample(2000, random_state=0)
    if noise["kind"] in ("levels", "averages"):
        mean += (c.Z - mean).mean()
        draws += mean[0] - draws[:, :1]
    assert_allclose(model.trend(), mean, atol=1e-10)
    assert (np.abs(draws.mean(0) - mean) <= 1e-10 + 4.5 * draws.std(0) / len(draws) ** 0.5).all()


@pytest.mark.parametrize("name", ["stationary averages", "mixed averages", "blur"])
@pytest.mark.parametrize("df", [2, 50])
def test_the_laws_are_exact(name, df):
    noise, rng = NOISES[name], np.random.default_rng(df)
    times, truth = times_of(noise["kind"], df + 6) + JUMP - 1.1, np.array([0.5, 1, -2, 3, 0.7])
    exog, rows = rng.normal(size=len(times)), np.diff(np.eye(len(times)), axis=0)
    factor = np.linalg.cholesky(rows @ value_covariance(times, **noise) @ rows.T)
    steps = 2 * rng.standard_normal((10_000, len(factor))) @ factor.T
    Z = columns(times, noise["kind"], exog) @ truth + np.pad(steps.cumsum(1), ((0, 0), (1, 0)))
    fits = fit_each(Z, **noise, seasons=PERIOD, times=times, jumps=JUMP, exog=exog)
    assert (fits.df == df).all()
    estimates = np.column_stack([fits.theta, fits.coef])
    pivots = (estimates - truth) / np.column_stack([fits.theta_se, fits.coef_se])
    intervals = fits.conf_int()
    for pivot, (low, high), true in zip(
        pivots.T, [intervals.theta, *intervals.coef], truth, strict=True
    ):
        assert stats.kstest(pivot, stats.t(df).cdf).pvalue > 1e-3
        assert_rate((low < true) & (true < high), 0.95)
    assert stats.kstest(df * fits.alpha2_unbiased / 4, stats.chi2(df).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", ["stationary averages", "levels"])
def test_the_extra_noise_has_its_profile_interval(name):
    noise = NOISES[name] | {"hurst": NOISES[name]["hurst"] + 0.3 * (name != "levels") + 0.1}
    Z = simulate(150, h=STEP, **noise, extra_noise_std=1.0, random_state=0)
    model = MMFBMEstimator(h=STEP, **noise, extra_noise="white", method="ml").fit(Z)
    times, rows = times_of("levels", len(Z)), np.diff(np.eye(len(Z)), axis=0)
    fractional = rows @ value_covariance(times, **noise) @ rows.T

    def profile(std):
        def loss(log_alpha2):
            sigma = np.exp(log_alpha2) * fractional + std**2 * rows @ rows.T
            fit = sm.GLS(rows @ Z, rows @ times, sigma).fit()
            return (np.linalg.slogdet(2 * np.pi * sigma)[1] + fit.ssr) / 2

        return -optimize.minimize_scalar(loss, bounds=(-8, 4)).fun

    assert_allclose(profile(model.extra_noise_std_), model.log_likelihood_, atol=1e-6)
    drops = [model.log_likelihood_ - profile(end) for end in model.conf_int().extra_noise_std]
    assert_allclose(drops, stats.chi2.ppf(0.95, 1) / 2, atol=5e-3)


def test_an_extra_noise_of_zero_is_an_ordinary_answer():
    fits = fit_each(simulate(200, 0.6, n_paths=20, random_state=0), 0.6, extra_noise="white")
    assert 3 < np.count_nonzero(fits.extra_noise_std == 0) < 17
    low, high = fits.conf_int().extra_noise_std
    assert (low[fits.extra_noise_std == 0] == 0).all()
    assert (high > fits.extra_noise_std).all()


def test_there_is_no_seam_at_flicker_noise():
    Z = simulate(300, 1, kind="averages", random_state=0)
    fits = [MMFBMEstimator(H, kind="averages").fit(Z) for H in (1 - 1e-9, 1, 1 + 1e-9)]
    table = np.array([[fit.theta_, fit.alpha2_, fit.log_likelihood_] for fit in fits])
    assert_allclose(table[1], table[::2].mean(axis=0), rtol=1e-11)
    assert_allclose(table[0], table[2], rtol=1e-7)


def test_without_a_drift():
    Z = simulate(40, 0.5, kind="levels", random_state=0)
    model = MMFBMEstimator(0.5, kind="levels", fit_drift=False).fit(Z)
    assert (model.theta_, model.df_) == (0, 40)
    assert_allclose(model.alpha2_unbiased_, np.mean(np.diff(Z) ** 2))
    with pytest.raises(ValueError, match="fit_drift=False"):
        model.test_theta()


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, {"exog": np.arange(40.0)}, "'x0' is collinear.*the drift"),
        ({}, {"exog": np.ones(40)}, "'x0' is collinear.*free level"),
        ({"seasons": (2, 2)}, {}, r"cannot see.*cos\(2\)"),
        ({"seasons": 1}, {}, r"cannot see.*cos\(1\)"),
        ({"seasons": (7, 7)}, {}, r"cos\(7\)"),
        ({}, {"exog": np.eye(40)[:, 2:]}, "degree of freedom.*'x37'"),
        ({}, {"times": np.arange(40) ** 1.5}, "regular grid.*kind='levels'"),
    ],
)
def test_errors_name_the_column(options, given, message):
    Z = simulate(39, 0.8, kind="averages", random_state=0)
    with pytest.raises(ValueError, match=message):
        MMFBMEstimator(0.8, kind="averages", **options).fit(Z, **given)


@pytest.mark.parametrize("unseen", [-1, 0, 40, 11.5])
def test_a_jump_that_cannot_be_seen_is_dropped(unseen):
    Z, model = simulate(39, 0.8, kind="averages", random_state=0), MMFBMEstimator(kind="averages")
    Z[10:13] = np.nan
    with pytest.warns(MMFBMWarning, match=f"jump at {unseen}.*dropped"):
        coef = model.fit(Z, jumps=[10, unseen]).coef_
    assert_allclose(coef, model.fit(Z, jumps=10).coef_)


@pytest.mark.parametrize("call", ["sensitivity", "drift_path"])
def test_a_call_refuses_a_term_by_name(call):
    model = MMFBMEstimator(0.8, kind="averages", seasons=12)
    with pytest.raises(ValueError, match=f"{call} cannot allow for seasons"):
        getattr(model.fit(simulate(39, 0.8, kind="averages", random_state=0)), call)()


@pytest.mark.parametrize("H", [0.7, 1.4])
def test_the_studies_take_averages(H):
    design = {"hurst": H, "h": STEP, "kind": "averages"}
    Z = simulate(50, **design, theta=1, random_state=0)
    model, times = MMFBMEstimator(**design).fit(Z), times_of("averages", 51)
    gls = dense(Z, times[:, None], value_covariance(times, "averages", H), "averages")
    assert_allclose(mmfbm.information(50, **design), 1 / gls.normalized_cov_params[0, 0])
    assert_allclose(model.drift_path().theta[19], MMFBMEstimator(**design).fit(Z[:21]).theta_)
    study = mmfbm.monte_carlo(50, **design, theta=1, n_replications=4000, random_state=0)
    assert_rate(np.abs(study.theta.values - 1) < 1.96 * model.information_**-0.5, 0.95)

    wrong = MMFBMEstimator(**design | {"hurst": H - 0.2})
    draws = fit_each(
        simulate(50, **design, n_paths=4000, random_state=1), **design | {"hurst": H - 0.2}
    )
    coverage = wrong.fit(Z).sensitivity(true_hurst=H, exact=True).theta_coverage
    assert_rate(draws.test_theta().pvalue > 0.05, np.ravel(coverage)[0])


def test_how_long_until_a_trend_shows():
    design = {"hurst": 0.8, "theta": 0.02, "alpha": 0.2, "kind": "averages"}
    n = mmfbm.required_sample_size(**design, power=0.8).n
    assert mmfbm.power(n - 1, **design) < 0.8 <= mmfbm.power(n, **design)
    fits = fit_each(simulate(n, **design, n_paths=4000, random_state=0), 0.8, kind="averages")
    assert_rate(fits.test_theta().pvalue < 0.05, mmfbm.power(n, **design))


@pytest.mark.parametrize(
    ("series", "h", "theta", "se", "interval", "hurst"),
    [
        ("elnino", 1, 0.013985, 0.004460, (0.0021, 0.0248), 0.3872),
        ("gdp", 0.25, 0.031052, 0.003866, (0.0225, 0.0395), 1.5475),
    ],
)
def test_real_trends(series, h, theta, se, interval, hurst):
    """The figures are from an independent implementation of the model."""
    if series == "gdp":
        Z = np.log(sm.datasets.macrodata.load().data["realgdp"])
    else:
        Z = sm.datasets.elnino.load().data.drop(columns="YEAR").mean(axis=1)
    model = MMFBMEstimator(h=h, kind="averages").fit(Z)
    assert_allclose([model.theta_, model.theta_se_], [theta, se], atol=se / 100)
    assert_allclose(model.hurst_, hurst, atol=1e-3)
    assert_allclose(model.conf_int().theta, interval, atol=np.ptp(interval) / 50)


def test_measured_brownian_motion_has_its_own_hurst():
    rng = np.random.default_rng(0)
    fine = simulate(6000, 0.5, n_paths=40, random_state=rng).reshape(40, 300, 20)
    noisy = fine[..., 0] + 20**0.5 * rng.standard_normal((40, 300))
    for Z, options, true in [
        (fine.mean(axis=2), {"kind": "levels", "exposure": 1}, 0.5),
        (fine.mean(axis=2), {"kind": "averages"}, 1.5),
        (noisy, {"kind": "levels", "extra_noise": "white"}, 0.5),
    ]:
        low, high = MMFBMEstimator(**options).fit(Z).conf_int(0.999).hurst[0]
        assert true - 0.07 < low < true < high < true + 0.07


def test_a_trend_in_stationary_noise_is_sent_to_averages():
    Z = 0.01 * np.arange(300) + simulate(300, 0.8, kind="increments", n_paths=200, random_state=0)
    with pytest.warns(MMFBMWarning, match="kind='averages'") as caught:
        list(map(MMFBMEstimator(kind="levels").fit, Z))
    assert len(caught) > len(Z) / 2
    low, high = fit_each(Z, kind="averages").conf_int().theta
    assert_rate((low < 0.01) & (high > 0.01), 0.95)


def test_regressors_given_as_y_are_not_ignored_in_silence():
    Z = simulate(99, 0.7, kind="levels", random_state=0)
    with pytest.warns(MMFBMWarning, match="exog="):
        MMFBMEstimator(kind="levels").fit(Z, np.random.default_rng(0).normal(size=(100, 2)))


@pytest.mark.parametrize("hurst", [None, 0.5])
def test_paths_with_opposite_drifts_are_not_pooled_in_silence(hurst):
    Z = simulate(299, 0.5, theta=0.5, kind="levels", n_paths=2, random_state=0) * [[1], [-1]]
    with pytest.warns(MMFBMWarning, match="disagree about the drift"):
        MMFBMEstimator(hurst, kind="levels").fit(Z)
