import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import DAILY, PAPER, assert_rate, gamma, observed, random_times, with_holes
from scipy import linalg, stats

from mmfbm import MMFBMEstimator, fit_each, sensitivity, simulate
from mmfbm._studies.quadratic import below_sum, sum_cdf


@pytest.mark.parametrize(
    ("n", "published"),
    [
        (100, [0.7710, 0.8723, 0.9230, 0.9500, 0.9706, 0.9897, 0.9994]),
        (500, [0.6911, 0.8385, 0.9126, 0.9500, 0.9758, 0.9948, 1.0000]),
    ],
)
def test_the_papers_approximate_coverage(n, published):
    table = MMFBMEstimator(PAPER, DAILY).fit(simulate(n, PAPER, random_state=0)).sensitivity()
    assert_allclose(table.theta_coverage_approx, published, atol=5e-5, rtol=0)
    assert_allclose(table.assumed_hurst, table.true_hurst + table.delta[:, None])
    assert table.theta_coverage is table.alpha2_coverage is None
    assert f"{published[0]:.4f}" in repr(table).splitlines()[1]


@pytest.mark.parametrize(
    ("n", "delta", "b", "q", "theta", "alpha2"),
    [
        (100, -0.10, 0.30823, 0.82823, 0.7669, 0.0000),
        (100, -0.02, 0.78096, 0.96274, 0.9227, 0.6186),
        (100, +0.02, 1.28879, 1.03880, 0.9708, 0.5314),
        (500, -0.05, 0.54432, 1.06885, 0.8381, 0.0000),
        (500, -0.02, 0.78049, 1.02695, 0.9125, 0.0250),
        (500, +0.02, 1.28952, 0.97379, 0.9758, 0.0200),
    ],
)
def test_values_from_dense_algebra_and_imhofs_inversion(n, delta, b, q, theta, alpha2):
    result = sensitivity(n, PAPER, DAILY, delta=delta, exact=True)
    assert_allclose([result.b_N, result.q_N], [b, q], atol=5e-6, rtol=0)
    assert_allclose(
        [result.theta_coverage, result.alpha2_coverage], [theta, alpha2], atol=1e-4, rtol=0
    )
    assert isinstance(result.b_N, float)


@pytest.mark.parametrize(("kind", "timed"), [("levels", True), ("increments", False)])
def test_pooled_paths_with_holes_against_dense_algebra_and_simulation(kind, timed):
    true, assumed, times = (0.3, 0.9), (0.6,), random_times(9, 0) if timed else None
    Z = simulate(9 - timed, true, kind=kind, times=times, n_paths=4, random_state=0)
    Z[:2] = with_holes(Z[:2], 0.3, 1)
    model = MMFBMEstimator(assumed, kind=kind).fit(Z, times=times)
    result = model.sensitivity(true_hurst=true, level=0.9, exact=True)

    truth, used = (
        linalg.block_diag(*(observed(row, kind, hurst, times=times)[2] for row in Z))
        for hurst in (true, assumed)
    )
    t = np.concatenate([observed(row, kind, true, times=times)[1] for row in Z])
    n, inverse = len(t), linalg.inv(used)
    b, q = np.trace(inverse @ truth) / n, t @ inverse @ truth @ inverse @ t / (t @ inverse @ t)
    assert_allclose([result.b_N, result.q_N, result.alpha2_ratio], [b, q, b - q / n], rtol=1e-10)

    x = np.random.default_rng(0).standard_normal((200_000, n)) @ linalg.cholesky(truth)
    explained = (x @ inverse @ t) ** 2 / (t @ inverse @ t)
    rss = (x @ inverse * x).sum(axis=1) - explained
    assert_rate(explained / rss * (n - 1) < stats.f.ppf(0.9, 1, n - 1), result.theta_coverage)
    assert_rate(np.abs(stats.chi2.cdf(rss, n - 1) - 0.5) < 0.45, result.alpha2_coverage)


@pytest.mark.parametrize("n", [2, 3])
def test_exact_coverage_of_the_shortest_series(n):
    result = sensitivity(n, 0.6, 0.1, delta=0.3, exact=True)
    Z = simulate(n, 0.6, 0.1, kind="increments", n_paths=100_000, random_state=0)
    intervals = fit_each(Z, 0.9, 0.1, kind="increments").conf_int()
    assert_rate((intervals.theta.low < 0) & (intervals.theta.high > 0), result.theta_coverage)
    assert_rate((intervals.alpha2.low < 1) & (intervals.alpha2.high > 1), result.alpha2_coverage)


@pytest.mark.parametrize("n", [2, 3, 10, 300])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_coverage_is_the_level_when_nothing_is_wrong(n, level):
    result = sensitivity(n, PAPER, DAILY, delta=0, level=level, exact=True)
    coverages = [result.theta_coverage, result.alpha2_coverage, result.theta_coverage_approx]
    assert_allclose(coverages, level, atol=1e-8, rtol=0)


@pytest.mark.parametrize("n", [2, 3, 50])
@pytest.mark.parametrize("h", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("assumed", "true"), [(0.001, 0.999), (0.999, 0.001)])
def test_gross_errors_stay_probabilities(n, h, assumed, true):
    result = sensitivity(n, assumed, h, true_hurst=true, exact=True)
    assert 0 <= result.theta_coverage <= 1
    assert 0 <= result.alpha2_coverage <= 1


@pytest.mark.parametrize("df", [1, 2, 30, 10**6])
@pytest.mark.parametrize("p", [1e-6, 0.3, 1 - 1e-6])
def test_inversions_against_closed_forms(df, p):
    counts = np.array([df])
    assert sum_cdf(np.array([2.0]), counts, 2 * stats.chi2.ppf(p, df)) == pytest.approx(p, abs=1e-8)
    assert below_sum(stats.f.ppf([p], 1, df) / df, counts) == pytest.approx(p, abs=1e-8)


def test_default_deltas_stay_inside_the_unit_interval():
    assert sensitivity(20, 0.96).delta.tolist() == [-0.1, -0.05, -0.02, 0, 0.02]


def test_weights_carry_over():
    times, weights = np.arange(1.0, 21), (1.0, 4.0)
    ratio = linalg.solve(gamma(times, (0.3, 0.7), weights), gamma(times, (0.4, 0.6), weights))
    result = sensitivity(20, (0.3, 0.7), weights=weights, true_hurst=(0.4, 0.6))
    assert_allclose(result.b_N, np.trace(ratio) / 20)
    ratio = linalg.solve(gamma(times, (0.3, 0.7), weights), gamma(times, 0.6, [5.0]))
    result = sensitivity(20, (0.3, 0.7), weights=weights, true_hurst=0.6)
    assert_allclose(result.b_N, np.trace(ratio) / 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 10**7, "exact": True}, "at most 2,000"),
        ({"delta": 0.5}, r"out of \(0, 1\)"),
        ({"delta": 0.1, "true_hurst": 0.5}, "not both"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        sensitivity(**{"n": 20, "hurst": (0.3, 0.7)} | options)
