import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from drawn import band, legend, line
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import mmfbm
from mmfbm import MMFBMEstimator, plot

OF_MODEL = [plot.trend, plot.drift_path, plot.forecast, plot.diagnostics, plot.scaling]


@pytest.fixture(scope="module")
def model():
    return MMFBMEstimator(0.7, 0.5).fit(draw(200, h=0.5))


@pytest.fixture(scope="module")
def study():
    return mmfbm.monte_carlo(30, 0.8, theta=1.5, alpha=2, n_replications=3000, random_state=0)


def draw(n, **options):
    return mmfbm.simulate(n, 0.7, theta=0.5, random_state=0, **options)


def test_matplotlib_is_optional():
    script = (
        "import sys, mmfbm\n"
        "print('matplotlib' in sys.modules)\n"
        "sys.modules['matplotlib'] = None\n"
        "mmfbm.plot"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == ["False"]
    assert "ImportError: mmfbm.plot needs Matplotlib" in run.stderr
    assert "plot extra" in run.stderr


@pytest.mark.parametrize("name", plot.__all__)
def test_every_picture_renders_with_labels_and_no_side_effect(name, model, study, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    subject = {"coverage": model.sensitivity(), "histogram": study, "qq": study}.get(name, model)
    settings = dict(matplotlib.rcParams)
    axes = np.ravel(getattr(plot, name)(subject))
    axes[0].figure.savefig(io.BytesIO(), dpi=30)
    assert all(panel.get_xlabel() and panel.get_ylabel() for panel in axes)
    assert dict(matplotlib.rcParams) == settings


@pytest.mark.parametrize("name", plot.__all__)
def test_given_axes_are_used_and_returned(name, model, study):
    subject = {"coverage": model.sensitivity(), "histogram": study, "qq": study}.get(name, model)
    axes = Figure().subplots(1, 3 if name == "diagnostics" else 1)
    assert_array_equal(getattr(plot, name)(subject, ax=axes), axes)
    assert not plt.get_fignums()


def test_trend_of_a_path_starts_at_the_origin(model, ax):
    plot.trend(model, level=0.9, ax=ax)
    low, high = model.conf_int(0.9).theta
    assert_allclose(line(ax, "data"), [0.5 * np.arange(201), np.append(0, draw(200, h=0.5))])
    assert_allclose(line(ax, "trend"), [[0, 100], [0, 100 * model.theta_]])
    assert_allclose(band(ax), [[0, 100], [0, 100 * low], [0, 100 * high]])
    assert "90% confidence band" in legend(ax)


def test_trend_of_levels_starts_at_the_first_observed_value(ax):
    times = 2000 + np.cumsum(np.random.default_rng(0).uniform(0.1, 1, 50))
    Z = 100 + draw(None, kind="levels", times=times)
    Z[[0, 1, 20, 22]] = np.nan
    model = MMFBMEstimator(0.7, kind="levels").fit(Z, times=times)
    plot.trend(model, ax=ax)
    rise = model.theta_ * (times[-1] - times[2])
    assert_allclose(line(ax, "data"), [times, Z])
    assert_allclose(line(ax, "trend"), [times[[2, -1]], [Z[2], Z[2] + rise]])
    assert np.flatnonzero(ax.lines[0].get_markevery()).tolist() == [21]


def test_trend_of_increments_is_their_mean(ax):
    Z = draw(50, h=0.25, kind="increments")
    model = MMFBMEstimator(0.7, 0.25, kind="increments").fit(Z)
    plot.trend(model, ax=ax)
    assert_allclose(line(ax, "data"), [0.25 * np.arange(1, 51), Z])
    assert_allclose(line(ax, "mean")[1], model.theta_ / 4)
    assert_allclose(np.transpose(band(ax)[1:]), [np.divide(model.conf_int().theta, 4)] * 2)


def test_pooled_levels_are_capped_and_start_on_the_trend(ax):
    Z = draw(30, kind="levels", n_paths=25) + 100 * np.arange(25)[:, None]
    Z[1, :10] = np.nan
    model = MMFBMEstimator(0.7, kind="levels").fit(Z)
    score = model.score()
    plot.trend(model, ax=ax)
    assert len(ax.lines) == 21
    assert legend(ax)[0] == "first 20 of 25 paths"
    assert_allclose(ax.lines[1].get_ydata(), Z[1] - Z[1, 10] + 10 * model.theta_)
    assert_allclose(ax.lines[2].get_ydata(), Z[2] - Z[2, 0])
    assert model.score() == score


def test_a_long_series_is_thinned_but_keeps_its_spikes_and_gaps(ax):
    Z = draw(100_000, kind="increments")
    Z[[12_345, 77_777]] = 50, -60
    Z[40_000:45_000] = np.nan
    Z[42_000] = 1
    with pytest.warns(mmfbm.MMFBMWarning, match=r"Z\[77777\] is -60"):
        model = MMFBMEstimator(0.7, kind="increments").fit(Z)
    plot.trend(model, ax=ax)
    x, y = line(ax, "data")
    assert len(x) <= 4000
    assert (np.nanmax(y), np.nanmin(y), x[0], x[-1]) == (50, -60, 1, 100_000)
    assert_allclose(x[np.nanargmax(y)], 12_346, atol=51)
    assert np.isnan(y[(x > 42_100) & (x < 44_900)]).all()
    assert set(y[ax.lines[0].get_markevery()]) == {1}


def test_drift_path_draws_the_finite_intervals(model, ax):
    path = model.drift_path(0.8)
    plot.drift_path(model, level=0.8, ax=ax)
    assert_allclose(line(ax, "estimate so far"), [path.times, path.theta])
    assert_allclose(band(ax), [path.times[1:], path.low[1:], path.high[1:]])


def test_drift_path_limits_leave_out_only_the_early_intervals(model, ax):
    path = model.drift_path()
    bottom, top = plot.drift_path(model, ax=ax).get_ylim()
    assert path.low[1] < bottom < path.low[20:].min()
    assert path.high[20:].max() < top < path.high[1]


def test_drift_path_of_two_increments_shows_its_one_interval(ax):
    model = MMFBMEstimator(0.7).fit([1.0, 2.5])
    bottom, top = plot.drift_path(model, ax=ax).get_ylim()
    low, high = model.conf_int().theta
    assert -np.inf < bottom < low < high < top < np.inf


def test_forecast_follows_the_recent_data(model, ax):
    result = model.forecast(20, level=0.9)
    plot.forecast(model, 20, level=0.9, ax=ax)
    assert_allclose(line(ax, "data"), [0.5 * np.arange(140, 201), draw(200, h=0.5)[-61:]])
    assert_allclose(line(ax, "forecast"), [result.times, result.mean])
    assert_allclose(band(ax), [result.times, result.low, result.high])


def test_a_few_forecasts_get_error_bars(model, ax):
    result = model.forecast(times=[101, 105])
    plot.forecast(model, times=[101, 105], ax=ax)
    x, y = line(ax, "95% prediction interval").reshape(2, 2, 3)
    assert_allclose([x[:, 0], y[:, 0], y[:, 1]], [result.times, result.low, result.high])
    assert len(line(ax, "data")[0]) == 50


def test_pooled_forecasts_each_follow_their_own_path(ax):
    Z = draw(100, n_paths=5)
    Z[2, 10:] = np.nan
    model = MMFBMEstimator(0.7).fit(Z)
    plot.forecast(model, 10, ax=ax)
    assert legend(ax) == ["first 3 of 5 paths", "forecast", "95% prediction interval"]
    assert_allclose(ax.lines[4].get_ydata(), Z[2])
    assert_allclose(band(ax, 2)[1], model.forecast(10).low[2])


def test_diagnostics_draws_the_residuals_and_their_tests(model):
    result = model.diagnose()
    series, quantiles, lagged = plot.diagnostics(model, ax=list(Figure().subplots(3)))
    centred = result.residuals - result.residuals.mean()
    correlation = np.correlate(centred, centred, "full")[199:219] / (centred @ centred)
    assert_allclose(series.lines[0].get_ydata(), result.residuals)
    assert_allclose(quantiles.lines[0].get_ydata(), np.sort(result.residuals))
    assert_allclose(stats.norm.cdf(quantiles.lines[0].get_xdata()), np.arange(0.5, 199) / 199)
    assert_allclose([bar.get_height() for bar in lagged.containers[0]], correlation)
    assert series.get_title() == f"Constant variance: p = {result.constant_variance.pvalue:.3f}"
    assert quantiles.get_title() == f"Normality: p = {result.normality.pvalue:.3f}"
    assert lagged.get_title() == f"Independence: p = {result.independence.pvalue:.3f}"


def test_diagnostics_shows_a_tiny_pvalue_as_a_bound():
    axes = plot.diagnostics(MMFBMEstimator(0.2).fit(draw(500)), ax=Figure().subplots(3))
    assert axes[2].get_title() == "Independence: p < 0.001"


@pytest.mark.parametrize("picture", OF_MODEL)
@pytest.mark.parametrize(
    ("hurst", "weights", "caveat"),
    [(0.7, None, None), (None, None, "$H$"), ((0.2, 0.9), "estimate", "weights")],
)
def test_pictures_say_what_was_estimated(picture, hurst, weights, caveat):
    Z = mmfbm.simulate(300, (0.2, 0.9), random_state=0)
    model = MMFBMEstimator(hurst, weights=weights).fit(Z)
    ax = np.ravel(picture(model, ax=Figure().subplots(3 if picture is plot.diagnostics else 1)))[0]
    text = ax.get_ylabel() if picture is plot.diagnostics else " ".join(legend(ax))
    assert f"estimated {caveat}" in text if caveat else "estimated" not in text


def test_coverage_draws_each_curve_in_order_of_delta(ax):
    table = mmfbm.sensitivity(30, 0.7, 0.01, delta=[0.05, -0.05, 0], level=0.9, exact=True)
    plot.coverage(table, ax=ax)
    order, delta = [1, 2, 0], [-0.05, 0, 0.05]
    assert_allclose(line(ax, r"$\theta$, exact"), [delta, table.theta_coverage[order]])
    assert_allclose(line(ax, r"$\theta$, approximate")[1], table.theta_coverage_approx[order])
    assert_allclose(line(ax, r"$\alpha^2$, exact")[1], table.alpha2_coverage[order])
    assert_allclose(line(ax, "nominal 90%")[1], 0.9)


def test_coverage_without_exact_curves(model, ax):
    plot.coverage(model.sensitivity(), ax=ax)
    assert legend(ax) == [r"$\theta$, approximate", "nominal 95%"]


@pytest.mark.parametrize(
    ("parameter", "law"),
    [
        ("theta", stats.norm(1.5, 2 / mmfbm.information(30, 0.8) ** 0.5)),
        ("alpha2", stats.gamma(29 / 2, scale=2 * 4 / 30)),
    ],
)
def test_histogram_is_under_the_exact_density(study, parameter, law, ax):
    plot.histogram(study, parameter, ax=ax)
    estimates = getattr(study, parameter)
    heights, edges, _ = ax.patches[0].get_data()
    x, density = line(ax, "exact law")
    assert_allclose(heights, np.histogram(estimates.values, edges, density=True)[0])
    assert_allclose(density, law.pdf(x))
    assert_allclose(line(ax, "true value")[0], estimates.true)


def test_qq_of_theta_is_against_the_standard_normal(study, ax):
    x, y = line(plot.qq(study, ax=ax), "simulated")
    assert_allclose(y, np.sort(study.theta.values - 1.5) * study.information**0.5 / 2)
    assert_allclose(stats.norm.cdf(x), np.arange(0.5, 3000) / 3000)


def test_qq_of_alpha2_is_against_the_chi_square(study, ax):
    x, y = line(plot.qq(study, "alpha2", ax=ax), "simulated")
    assert_allclose(y, 30 * np.sort(study.alpha2.values) / 4)
    assert_allclose(stats.chi2.cdf(x, 29), np.arange(0.5, 3000) / 3000)


def test_a_large_qq_is_thinned_but_keeps_its_tails(ax):
    study = mmfbm.monte_carlo(5, 0.8, n_replications=20_000, random_state=0)
    x, y = line(plot.qq(study, ax=ax), "simulated")
    ranks = np.rint(20_000 * stats.norm.cdf(x) - 0.5).astype(int)
    assert len(x) <= 4000
    assert_allclose(y, np.sort(study.theta.values)[ranks] / study.theta.exact_std)
    assert {*range(100), *range(19_900, 20_000)} <= set(ranks)


@pytest.mark.parametrize("picture", [plot.histogram, plot.qq])
def test_a_wrong_hurst_leaves_only_the_law_of_theta_exact(picture):
    study = mmfbm.monte_carlo(30, 0.8, assumed_hurst=0.6, random_state=0)
    assert "exact law" in legend(picture(study, "theta", ax=Figure().subplots()))
    assert "assumed law" in legend(picture(study, "alpha2", ax=Figure().subplots()))


@pytest.mark.parametrize("picture", OF_MODEL)
def test_a_model_must_be_a_fitted_estimator(picture, model):
    with pytest.raises(NotFittedError):
        picture(MMFBMEstimator())
    with pytest.raises(TypeError, match=r"its last step.*got Pipeline"):
        picture(make_pipeline(model))
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m, s: plot.trend(m, level=95), ValueError, "pass 0.95"),
        (lambda m, s: plot.trend(m, ax=Figure()), TypeError, "ax must be one"),
        (lambda m, s: plot.forecast(m, 2, times=[200]), ValueError, "not both"),
        (lambda m, s: plot.diagnostics(m, ax=Figure().subplots()), TypeError, "three"),
        (lambda m, s: plot.diagnostics(m, ax=[1, 2, 3]), TypeError, "three"),
        (lambda m, s: plot.coverage(m), TypeError, "result of sensitivity"),
        (lambda m, s: plot.coverage(m.sensitivity(0.1)), ValueError, "one case"),
        (lambda m, s: plot.coverage(m.sensitivity(true_hurst=0.6)), ValueError, "one case"),
        (lambda m, s: plot.histogram(m), TypeError, "result of monte_carlo"),
        (lambda m, s: plot.qq(s, "alpha"), ValueError, "'theta', 'alpha2'; got 'alpha'"),
    ],
)
def test_wrong_arguments_are_named_and_leave_no_figure(call, error, message, model, study):
    with pytest.raises(error, match=message):
        call(model, study)
    assert not plt.get_fignums()
