import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import DAILY, PAPER, assert_rate, gamma, random_times
from scipy import stats

from mmfbm import (
    drift_variance_bounds,
    fit_each,
    information,
    power,
    required_sample_size,
    simulate,
)
from mmfbm._studies import planning


@pytest.mark.parametrize(
    ("h", "published"),
    [
        (DAILY, [3.0215, 2.1818, 1.8245, 1.6482, 1.4547]),
        (1 / 12, [1.3769, 1.0430, 0.8963, 0.8223, 0.7397]),
    ],
)
def test_the_papers_exact_standard_deviations(h, published):
    deviations = [information(n, PAPER, h) ** -0.5 for n in (30, 100, 200, 300, 500)]
    assert_allclose(deviations, published, atol=5e-5, rtol=0)


def test_information_on_irregular_times():
    t = random_times(30, 0)
    assert_allclose(information(None, PAPER, times=t), t @ np.linalg.solve(gamma(t, PAPER), t))


@pytest.mark.parametrize("n", [1, 2, 30, 500])
def test_variance_bounds(n):
    t, weights = DAILY * np.arange(1, n + 1), (1.0, 2.0, 0.5)
    bounds = drift_variance_bounds(n, PAPER, DAILY, alpha=2, weights=weights)
    terms = list(zip(PAPER, weights, strict=True))
    expected = [
        1 / (t @ np.linalg.solve(gamma(t, PAPER, weights), t)),
        t.sum() * sum(w * (t ** (2 * H + 1)).sum() for H, w in terms) / (t @ t) ** 2,
        4.5 * sum(w * t[-1] ** (2 * H - 2) for H, w in terms),
    ]
    assert_allclose(bounds, 4 * np.array(expected))
    assert bounds.exact <= bounds.sharp * (1 + 1e-12) <= bounds.simple


def test_the_variance_approaches_its_asymptote():
    H, n = 0.85, 10**5
    constant = 2 * H * math.gamma(3 - 2 * H) * math.gamma(H + 0.5) / math.gamma(1.5 - H)
    assert_allclose(drift_variance_bounds(n, H).exact, constant * n ** (2 * H - 2), rtol=1e-6)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_power_is_the_rejection_rate(alternative):
    truth = {"theta": 1.0, "alpha": 0.8}
    Z = simulate(6, PAPER, **truth, kind="increments", n_paths=50_000, random_state=0)
    pvalues = fit_each(Z, PAPER, kind="increments").test_theta(0, alternative).pvalue
    assert_rate(pvalues < 0.1, power(6, PAPER, **truth, level=0.9, alternative=alternative))
    assert_allclose(power(6, PAPER, theta=0, alternative=alternative), 0.05)


@pytest.mark.parametrize("n", [2, 3, 100, 10**5])
@pytest.mark.parametrize("level", [0.95, 1 - 1e-6])
def test_power_rises_to_one(n, level):
    drifts = np.append(np.logspace(-4, 8, 25), 1e300)
    values = [power(n, 0.7, theta=theta, level=level) for theta in drifts]
    assert np.diff(values).min() > -1e-9
    assert values[-1] == 1


@pytest.mark.parametrize("half_width", [100, 1, 0.3, 0.15])
def test_smallest_size_for_a_half_width(half_width):
    def width(n):
        return 2 * stats.t.ppf(0.975, n - 1) / information(n, 0.7) ** 0.5 if n > 1 else math.inf

    size = required_sample_size(0.7, half_width=half_width, alpha=2)
    assert width(size.n) <= half_width < width(size.n - 1)
    assert not size.extrapolated


@pytest.mark.parametrize(("theta", "alternative"), [(0.3, "two-sided"), (-0.5, "less")])
def test_smallest_size_for_a_power(theta, alternative):
    test = {"theta": theta, "alternative": alternative}
    n = required_sample_size((0.3, 0.7), power=0.8, **test).n
    assert power(n - 1, (0.3, 0.7), **test) < 0.8 <= power(n, (0.3, 0.7), **test)


@pytest.mark.parametrize(("hurst", "half_width"), [(0.2, 1e-4), (0.8, 0.2), ((0.3, 0.7), 0.05)])
def test_extrapolation_is_close_to_the_exact_answer(hurst, half_width, monkeypatch):
    exact = required_sample_size(hurst, half_width=half_width)
    monkeypatch.setattr(planning, "SEARCHED", (2**12,))
    estimate = required_sample_size(hurst, half_width=half_width)
    assert (exact.extrapolated, estimate.extrapolated) == (False, True)
    assert_allclose(estimate.n, exact.n, rtol=0.01)


def test_astronomical_sizes():
    size = required_sample_size(0.999, power=0.9, theta=1e-3)
    assert (size.n, size.extrapolated) == (math.inf, True)
    assert_allclose(
        size.log10_n, 1000 * math.log10(1e3 * stats.norm.ppf([0.975, 0.9]).sum()), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either half_width"),
        ({"half_width": 1, "power": 0.8}, "either half_width"),
        ({"power": 0.8, "theta": 0}, "No sample size"),
        ({"power": 0.8, "theta": 1, "alternative": "less"}, "No sample size"),
        ({"power": 80, "theta": 1}, "pass 0.8"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        required_sample_size(0.7, **options)


def test_where_the_papers_text_differs():
    steps = (1, 1 / 12, DAILY)
    bounds = np.array(
        [[drift_variance_bounds(n, PAPER, h) for n in (30, 100, 200, 300, 500)] for h in steps]
    )
    exact, sharp, simple = bounds.T
    ratios = [(simple / exact).min(), (simple / exact).max(), (sharp / exact).max()]
    assert_allclose(ratios, [4.548, 4.571, 1.311], atol=5e-4)
    limits = [drift_variance_bounds(500, 0.85, h).exact for h in steps]
    assert_allclose(exact[-1] / limits, [1.375, 1.71, 2.65], atol=5e-3)
    assert_allclose((exact[-1, 1] / exact[-1, 2]) ** 0.5, 0.508, atol=5e-4)
