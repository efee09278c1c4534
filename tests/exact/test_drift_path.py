import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import PAPER, random_times, with_holes

from mmfbm import MMFBMEstimator, information, simulate


@pytest.mark.parametrize("n_paths", [1, 3])
@pytest.mark.parametrize(
    ("kind", "timed"), [("path", False), ("levels", True), ("increments", False)]
)
def test_each_entry_is_the_fit_of_a_prefix(kind, timed, n_paths):
    times = random_times(30, 0) if timed else None
    Z = simulate(
        30 - timed, PAPER, kind=kind, theta=2, times=times, n_paths=n_paths, random_state=0
    )
    Z[:, 3:] = with_holes(Z[:, 3:], 0.2, 0)
    model = MMFBMEstimator(PAPER, kind=kind)
    path = model.fit(Z, times=times).drift_path(0.9)
    assert path.exact
    for stop in range(3, 31):
        model.fit(Z[:, :stop], times=times[:stop] if timed else None)
        (at,) = np.flatnonzero(path.n == model.n_obs_)
        expected = model.theta_, *model.conf_int(0.9).theta
        assert_allclose([path.theta[at], path.low[at], path.high[at]], expected, rtol=1e-9)


def test_a_long_path():
    Z, model = simulate(5000, 0.7, 0.5, random_state=0), MMFBMEstimator(0.7, 0.5)
    path = model.fit(Z).drift_path()
    assert_allclose([path.n, path.times], [np.arange(1, 5001), 0.5 * np.arange(1, 5001)])
    assert (path.low[0], path.theta[0], path.high[0]) == (-np.inf, pytest.approx(2 * Z[0]), np.inf)
    for n in (2, 1000, 1001, 5000):
        assert_allclose(path.high[n - 1], model.fit(Z[:n]).conf_int().theta.high, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")  # a unit vector is an outlier
def test_the_papers_covariance_and_independent_increments():
    """The path is linear in the data, so unit vectors give its exact covariance."""
    n, model = 12, MMFBMEstimator(PAPER, kind="increments")
    operator = np.transpose([model.fit(unit).drift_path().theta for unit in np.eye(n)])
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    noise = sum(
        (lags + 1) ** (2 * H) + abs(lags - 1) ** (2 * H) - 2 * lags ** (2 * H) for H in PAPER
    )
    covariance = operator @ (noise / 2) @ operator.T

    variances = np.array([1 / information(k, PAPER) for k in range(1, n + 1)])
    assert_allclose(covariance, variances[np.maximum.outer(np.arange(n), np.arange(n))], rtol=1e-10)
    of_increments = np.diff(np.diff(covariance, axis=0), axis=1)
    assert_allclose(of_increments, np.diag(-np.diff(variances)), atol=1e-12)
