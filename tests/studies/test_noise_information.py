"""The Fisher information of the noise, against dense traces."""

import functools
from contextlib import nullcontext

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import DAILY, PAPER, random_times
from scipy import linalg

from mmfbm import MMFBMWarning, noise_information


def variogram(lag, H, h, averaged):
    """The variance of one component's change over `lag` steps of length h."""
    a = 2 * H
    if not averaged:
        return (h * lag) ** a
    second_difference = (lag + 1) ** a - 2 * lag**a + abs(lag - 1) ** a
    return 2 * h ** (a - 2) * (second_difference - 2) / (2**a - 4)


def dense_information(starts, ends, hurst, weights, h=1.0, averaged=False):
    """Return tr(C^-1 C_i C^-1 C_j) / 2 for intervals counted in steps of h.

    The entries of C and its derivatives are computed in 50 digits, and then rounded.
    """

    def covariance(function):
        at = np.frompyfunc(functools.cache(function), 1, 1)
        crossed = at(abs(high[:, None] - low))
        total = crossed + crossed.T - at(abs(high[:, None] - high)) - at(abs(low[:, None] - low))
        return total.astype(float) / 2

    with mpmath.workdps(50):
        low, high = (np.array([mpmath.mpf(float(t)) for t in ts]) for ts in (starts, ends))
        tiny, h = mpmath.mpf("1e-15"), mpmath.mpf(h)
        parts, slopes = [], []
        for H, w in zip(hurst, weights, strict=True):
            # H = 1 is a removable singularity of averages, and neither of these lies on it.
            above, below = (
                functools.cache(functools.partial(variogram, H=H + e, h=h, averaged=averaged))
                for e in (tiny, -tiny)
            )
            parts.append(covariance(lambda t, f=above, g=below: (f(t) + g(t)) / 2))
            slopes.append(w * covariance(lambda t, f=above, g=below: (f(t) - g(t)) / (2 * tiny)))
    factor = linalg.cho_factor(np.tensordot(weights, parts, 1))
    solved = np.array([linalg.cho_solve(factor, derivative) for derivative in parts + slopes])
    return np.einsum("iab,jba->ij", solved, solved) / 2


def scaled_error(found, expected):
    """The largest error, each over the geometric mean of its two diagonal entries."""
    sizes = np.sqrt(expected.diagonal())
    return np.max(np.abs(found - expected) / np.outer(sizes, sizes))


#: Hurst parameters as fractions of their range, their weights, and the step.
NOISES = [
    ((0.5,), (1.0,), 1.0),
    ((1e-7,), (2.0,), DAILY),
    ((0.999,), (1.0,), 1e3),
    (PAPER, (1.0, 1.0, 1.0), DAILY),
    ((0.001, 0.999), (1.0, 1.0), 1.0),
    ((0.025, 0.975), (1.0, 1e-4), 1 / 12),
    ((0.3, 0.8), (1e-12, 1.0), 1e-6),
    ((0.3, 0.8), (1e6, 1e-6), 1e3),
    ((0.7, 0.7), (1.0, 3.0), 0.5),
]


@pytest.mark.parametrize(("fractions", "weights", "h"), NOISES)
@pytest.mark.parametrize("kind", ["path", "levels", "increments", "averages"])
@pytest.mark.parametrize("has_gaps", [False, True])
def test_matches_dense_traces(fractions, weights, h, kind, has_gaps):
    averaged = kind == "averages"
    hurst = np.multiply(fractions, 2 if averaged else 1)
    ticks = np.delete(np.arange(25.0), [5, 11, 12, 13, 20] if has_gaps else [])
    times = h * (ticks if kind in ("levels", "averages") else ticks[1:]) if has_gaps else None
    # A tiny, steep component under a stationary one is beyond the promise, and always says so.
    is_beyond = averaged and fractions == (0.025, 0.975)
    with pytest.warns(MMFBMWarning, match="less accurate") if is_beyond else nullcontext():
        found = noise_information(len(ticks) - 1, hurst, h, weights=weights, kind=kind, times=times)

    starts, ends = ticks[1:] - 1 if kind == "increments" else ticks[:-1], ticks[1:]
    expected = dense_information(starts, ends, hurst, weights, h, averaged)
    assert scaled_error(found, expected) < (1e-3 if is_beyond else 1e-5)
    assert (found == found.T).all()


@pytest.mark.parametrize(("hurst", "weights", "h"), NOISES)
def test_matches_dense_traces_with_steps_over_six_orders_of_magnitude(hurst, weights, h):
    times = h * np.append(0, np.cumsum(10 ** np.random.default_rng(0).uniform(-6, 0, 15)))
    found = noise_information(None, hurst, weights=weights, kind="levels", times=times)
    assert scaled_error(found, dense_information(times[:-1], times[1:], hurst, weights)) < 1e-5


def test_a_long_series_has_n_over_two_for_its_log_scale():
    n, weights = 20_000, np.array([1, 1e-4])
    scales = noise_information(n, (0.05, 1.95), weights=weights, kind="averages")[:2, :2]
    assert weights @ scales @ weights == pytest.approx(n / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("n", "hurst", "h", "known", "unknown"),
    [
        (500, PAPER, DAILY, [0.76, 4.0, 5.9], [25, 190, 82]),
        (500, PAPER, 1 / 12, [1.2, 3.8, 3.3], [38, 150, 38]),
        (50_000, PAPER, DAILY, [0.090, 0.50, 0.78], [0.94, 6.0, 2.2]),
        (500, (0.25, 0.5, 0.75), DAILY, [0.13, 1.5, 3.3], [0.92, 16, 13]),
    ],
)
def test_standard_errors_in_the_papers_design(n, hurst, h, known, unknown):
    def standard_errors(fisher):
        return [float(f"{error:.2g}") for error in np.sqrt(np.linalg.inv(fisher).diagonal())]

    fisher = noise_information(n, hurst, h)
    assert standard_errors(fisher[:3, :3]) == known
    assert standard_errors(fisher)[3:] == unknown


def test_alpha_and_weights_act_through_their_product():
    times = random_times(30, 0)
    found = noise_information(30, (0.3, 0.8), weights=(1, 2), alpha=3, times=times)
    assert_allclose(found, noise_information(30, (0.3, 0.8), weights=(9, 18), times=times), 1e-7)


def test_an_absent_component_has_information_on_its_scale_alone():
    found = noise_information(20, (0.5, 0.8), weights=(1, 0))
    expected = dense_information(np.arange(20), np.arange(1, 21), (0.5, 0.8), (1, 0))
    assert scaled_error(found[:3, :3], expected[:3, :3]) < 1e-5
    assert not found[3].any()


def test_lost_digits_draw_a_warning():
    with pytest.warns(MMFBMWarning, match="less accurate than 1e-5"):
        noise_information(None, 1 - 1e-7, times=random_times(30, 0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 1}, "n must be"),
        ({"n": 10**9}, "n must be at most"),
        ({"hurst": (0.5, None)}, "must be numbers"),
        ({"alpha": 0}, "alpha must be positive"),
        ({"alpha": 1e-50, "hurst": (0.1, 0.9), "weights": (1e-50, 0), "h": 1e50}, "overflows"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        noise_information(**{"n": 10, "hurst": 0.7} | arguments)
