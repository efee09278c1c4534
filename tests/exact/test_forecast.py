import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import assert_rate, dense_fit, observed, random_times, with_holes
from scipy import stats

from mmfbm import MMFBMEstimator, simulate


def conditioned(row, n_future, fit, kind, hurst, **grid):
    """The best linear unbiased prediction of the next values, by dense algebra."""
    values, t, covariance = observed(np.append(row, np.zeros(n_future)), kind, hurst, **grid)
    past, future = np.s_[:-n_future, -n_future:]
    gain = np.linalg.solve(covariance[past, past], covariance[past, future]).T
    origin = row[~np.isnan(row)][0] if kind == "levels" else 0
    mean = origin + fit.theta * t[future] + gain @ (values[past] - fit.theta * t[past])
    variance = np.diag(covariance[future, future] - gain @ covariance[past, future])
    variance = variance + (t[future] - gain @ t[past]) ** 2 / fit.information
    return mean, np.sqrt(variance * fit.rss / (fit.n - 1))


@pytest.mark.parametrize("hurst", [0.05, 0.5, (0.3, 0.95)], ids=str)
@pytest.mark.parametrize(
    ("kind", "timed"), [("path", False), ("levels", False), ("levels", True), ("increments", False)]
)
def test_dense_gaussian_conditioning(hurst, kind, timed):
    times = random_times(36, 0) if timed else None
    past = times[:30] if timed else None
    Z = simulate(
        30 - (kind == "levels"),
        hurst,
        0.5,
        kind=kind,
        theta=1,
        times=past,
        n_paths=3,
        random_state=0,
    )
    Z[1], Z[2, 22:] = with_holes(Z[1], 0.2, 0), np.nan
    for data in (Z[0], Z):
        model = MMFBMEstimator(hurst, 0.5, kind=kind).fit(data, times=past)
        result = (
            model.forecast(times=times[30:], level=0.9) if timed else model.forecast(6, level=0.9)
        )
        fit = dense_fit(data, kind, hurst, 0.5, times=past)
        rows = [
            conditioned(row, 6, fit, kind, hurst, h=0.5, times=times) for row in np.atleast_2d(data)
        ]
        mean, std = np.squeeze(np.swapaxes(rows, 0, 1))
        half = stats.t.ppf(0.95, fit.n - 1) * std
        actual = result.mean, result.std, result.low, result.high
        assert_allclose(actual, [mean, std, mean - half, mean + half], rtol=1e-9, atol=1e-10)


def test_intervals_cover_after_five_observations():
    Z = simulate(8, 0.85, theta=2, n_paths=2500, kind="increments", random_state=0)
    results = [MMFBMEstimator(0.85, kind="increments").fit(row[:5]).forecast(3) for row in Z]
    covered = np.array(
        [(r.low < row[5:]) & (row[5:] < r.high) for r, row in zip(results, Z, strict=True)]
    )
    for ahead in covered.T:
        assert_rate(ahead, 0.95)


@pytest.mark.parametrize(("kind", "first"), [("path", 10.5), ("levels", 10.0)])
def test_steps_and_times_agree(kind, first):
    model = MMFBMEstimator(0.7, 0.5, kind=kind).fit(simulate(20, 0.7, random_state=0))
    by_steps = model.forecast(4)
    assert_allclose(by_steps.times, first + 0.5 * np.arange(4))
    assert_allclose(model.forecast(times=by_steps.times[[1, 3]]).high, by_steps.high[[1, 3]])
    assert_allclose(model.forecast(times=first).low, by_steps.low[:1])
    assert_allclose(model.forecast().mean, by_steps.mean[:1])


def test_a_long_brownian_path():
    Z = simulate(50_000, 0.5, random_state=0)
    model, ahead = MMFBMEstimator(0.5).fit(Z), np.array([1e-3, 1, 1e9])
    result = model.forecast(times=50_000 + ahead)
    assert_allclose(result.mean, Z[-1] + model.theta_ * ahead)
    assert_allclose(result.std**2, model.alpha2_unbiased_ * (ahead + ahead**2 / 50_000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 2}, "irregular times"),
        ({"steps": 2, "times": [99]}, "not both"),
        ({"times": [1]}, "follow the last observation"),
        ({"times": [1e20]}, "ratio may be at most"),
    ],
)
def test_refusals(options, message):
    model = MMFBMEstimator(0.7).fit(simulate(10, 0.7, random_state=0), times=random_times(10, 0))
    with pytest.raises(ValueError, match=message):
        model.forecast(**options)
