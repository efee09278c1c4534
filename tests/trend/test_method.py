"""The steps of the method, each against dense algebra or an integral."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special, stats

from mmfbm import TrendEstimator, covariance, simulate
from mmfbm._trend import parts, prior
from mmfbm._trend.bins import N_BINS, make_bins
from mmfbm._trend.laws import Laws


def square(triangle, n):
    matrix = np.zeros((n, n))
    matrix[np.tril_indices(n)] = triangle
    return matrix + np.tril(matrix, -1).T


def averaging(bins):
    return linalg.block_diag(*(np.full(count, 1 / count) for count in bins.counts))


@pytest.mark.parametrize("hurst", [0.3, 0.8, 1.2, 1.9])
def test_a_power_law_is_the_noise_of_averages(hurst):
    n = 256
    bins = make_bins(np.arange(n, dtype=float), 1.0, [100])
    found = parts.covariances(parts.tabulate([parts.power_law(hurst)]), bins)[1]
    # The contrasts between bins are sums of the values' increments.
    contrasts = np.diff(np.eye(len(bins.counts)), axis=0)
    on_increments = -(contrasts @ averaging(bins)).cumsum(axis=1)[:, :-1]
    of_values = covariance(n - 1, hurst, 1 / n, kind="averages")
    if of_values.shape[0] == n:
        of_values = np.diff(np.diff(of_values, axis=0), axis=1)
    expected = on_increments @ of_values @ on_increments.T
    found = square(found, len(bins.counts))
    assert_allclose(contrasts @ found @ contrasts.T, expected, atol=1e-4 * expected.max())
    assert np.linalg.eigvalsh(found).min() > 0


@pytest.mark.parametrize(
    ("part", "autocovariance"),
    [
        (parts.autoregression(0.03), lambda t: np.exp(-t / 0.03)),
        (
            parts.cycle(0.1, 0.08),
            lambda t: (
                np.exp(-t / 0.08)
                * (np.cos(20 * np.pi * t) + np.sin(20 * np.pi * t) / (20 * np.pi * 0.08))
            ),
        ),
    ],
)
def test_a_stationary_part_is_its_autocovariance_averaged_over_the_bins(part, autocovariance):
    n = 1024
    bins = make_bins(np.arange(n, dtype=float), 1.0, [])
    found = square(parts.covariances(parts.tabulate([part]), bins)[1], N_BINS)
    means = averaging(bins)
    assert_allclose(
        found, means @ linalg.toeplitz(autocovariance(np.arange(n) / n)) @ means.T, atol=1e-3
    )


def test_missing_values_add_to_the_variance_of_a_bin():
    n, rng = 2048, np.random.default_rng(0)
    times = np.flatnonzero(rng.random(n) < 0.3).astype(float)
    bins = make_bins(times, 1.0, [])
    found = square(
        parts.covariances(parts.tabulate([parts.autoregression(0.002)]), bins)[1], N_BINS
    )
    means = averaging(bins)
    exact = means @ np.exp(-np.abs(times[:, None] - times) / n / 0.002) @ means.T
    assert_allclose(np.trace(found), np.trace(exact), rtol=0.1)


def test_a_jump_starts_a_bin_with_a_narrow_one_on_each_side():
    bins = make_bins(np.arange(5600.0), 1.0, [1250])
    at = bins.starts.tolist().index(1250)
    assert bins.counts[at - 1 : at + 1].tolist() == [21, 21]
    assert_allclose(bins.lengths, bins.counts)


def test_bins_are_narrowed_to_make_up_for_a_long_gap():
    times = np.delete(np.arange(2000.0), np.s_[500:1500])
    assert abs(len(make_bins(times, 1.0, []).counts) - N_BINS) <= 2


def dense_average(Z, jump):
    """Return the weights and the Student laws of the slope under each noise of the prior."""
    noises, times = prior.the_prior(), np.arange(len(Z), dtype=float)
    bins = make_bins(times, 1.0, [jump])
    matrices = np.array(
        [square(each, len(bins.counts)) for each in parts.covariances(noises.table, bins)]
    )
    C = np.einsum("gkl,gkij->glij", noises.sizes, matrices[noises.part_of]).reshape(
        -1, *matrices.shape[1:]
    )
    X, y = averaging(bins) @ np.transpose([times, times**0, times >= jump]), averaging(bins) @ Z
    precision = np.linalg.inv(C)
    information = X.T @ precision @ X
    coef = np.linalg.solve(information, (X.T @ precision @ y)[..., None])[..., 0]
    residuals, df = y - coef @ X.T, len(y) - 3
    rss = np.einsum("ki,kij,kj->k", residuals, precision, residuals)
    log_det = np.linalg.slogdet(C)[1] + np.linalg.slogdet(information)[1]
    weights = special.softmax(noises.log_weights - log_det / 2 - df / 2 * np.log(rss))
    return weights, stats.t(df, coef[:, 0], np.sqrt(rss / df * np.linalg.inv(information)[:, 0, 0]))


@pytest.mark.parametrize("hurst", [0.5, 1.0, 1.5])
def test_the_interval_is_that_of_the_dense_average(hurst):
    Z = simulate(299, hurst, theta=0.1, kind="averages", random_state=0)
    weights, laws = dense_average(Z, 120)
    expected = [
        optimize.brentq(lambda x, p=p: weights @ laws.cdf(x) - p, -10, 10)
        for p in (0.025, 0.5, 0.975)
    ]
    model = TrendEstimator().fit(Z, jumps=120)
    low, high = model.conf_int().theta
    assert_allclose([low, model.theta_, high], expected, atol=0.01 * (high - low))


def test_a_finer_grid_of_noises_changes_little(monkeypatch):
    rows = [simulate(499, H, kind="averages", random_state=0) for H in np.arange(0.4, 1.8, 0.15)]
    widths = np.array([np.ptp(TrendEstimator().fit(Z).conf_int().theta) for Z in rows])
    finer = [model._replace(n_groups=4 * model.n_groups) for model in prior.MODELS]
    monkeypatch.setattr(prior, "MODELS", finer)
    fine_prior = prior.the_prior.__wrapped__()
    for module in "regression", "single":
        monkeypatch.setattr(f"mmfbm._trend.{module}.the_prior", lambda: fine_prior)
    fine_widths = [np.ptp(TrendEstimator().fit(Z).conf_int().theta) for Z in rows]
    assert_allclose(widths, fine_widths, rtol=0.08)


def test_one_student_law_keeps_its_quantiles_and_far_tails():
    laws = Laws.merge(np.ones((1, 1)), np.array([[3.0]]), np.log([[0.2]]), 20)
    expected = stats.t(20, 3, 0.2)
    assert_allclose(np.ravel(laws.interval(0.999)), expected.interval(0.999))
    assert_allclose(laws.standard_error(), 0.2)
    assert_allclose(np.ravel(laws.test(0, "greater")), [15, expected.cdf(0), 20])
    assert_allclose(laws.test(6, "two-sided").pvalue, 2 * expected.sf(6))
