"""The draft rule against the exact one, and the filter in lanes against the blocked one."""

import numpy as np
import pytest
from cases import CASES, MODELS, PLAIN, make_batch, make_grid
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, simulate
from mmfbm._model import Exponential
from mmfbm._solvers import StateSpace, statespace
from mmfbm._solvers import variant as variant_index


def varied(noise, count):
    """Return several noises around one. Their extra noises differ enough to change their form."""
    shifts = np.linspace(-0.1, 0.1, count)
    sizes = 10 ** (20 * shifts)
    extra = tuple(
        Exponential(part.variance * sizes, part.time * sizes**0.2) for part in noise.extra
    )
    return noise._replace(hurst=np.add.outer(shifts, noise.hurst), extra=extra)


def grams(factors):
    return factors.transpose(0, 2, 1) @ factors


def assert_same(found, expected, tolerance, n):
    norms = np.sqrt(np.diagonal(grams(expected[0]), axis1=1, axis2=2))
    errors = np.abs(grams(found[0]) - grams(expected[0])) / norms[:, :, None] / norms[:, None, :]
    assert errors.max() < tolerance
    assert_allclose(found[1], expected[1], atol=tolerance * n, rtol=0)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(("name", "pattern"), CASES)
def test_a_draft_is_near_the_exact_rule_and_the_same_in_lanes(name, pattern):
    noise, form = MODELS[name]
    solver = StateSpace([make_batch(noise, make_grid(n, pattern, form), 2) for n in (5, 257)])
    rows, noise_ids = np.divmod(np.arange(22), 11)
    jobs = variant_index(), varied(noise, 11), noise_ids, 1 + rows * 2, noise_ids, 11
    blocked = solver._compiled.reduce(*jobs, True)
    # This moves the end of an interval by under a hundredth of a standard error.
    assert_same(blocked, solver._compiled.reduce(*jobs), 5e-3, 262)
    assert_same(solver._compiled.reduce(*jobs, True, 22), blocked, 1e-7, 262)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [2, 255, 256, 513])
def test_each_lane_takes_its_own_row(n):
    solver = StateSpace([make_batch(PLAIN, make_grid(n + 3, "many holes"), 9)])
    ids = np.arange(9)
    jobs = variant_index(), varied(PLAIN, 9), ids, ids[::-1], ids, 9, True
    assert_same(solver._compiled.reduce(*jobs, 9), solver._compiled.reduce(*jobs), 1e-8, n)
    assert_same(solver._compiled.reduce(*jobs, 4), solver._compiled.reduce(*jobs), 1e-8, n)


def results(Z, **options):
    frame = MMFBMEstimator(**options).fit(Z).to_frame()
    return frame.estimate, frame[["low", "high"]]


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
@pytest.mark.parametrize("white", [0, 1])
def test_a_fit_on_the_draft_has_the_results_of_the_exact_rule(white, monkeypatch):
    Z = simulate(599, 1.1, kind="averages", extra_noise_std=white, random_state=0)
    Z[np.random.default_rng(1).random(600) < 0.05] = np.nan
    estimates, ends = results(Z, kind="averages", extra_noise="white")
    monkeypatch.setattr(StateSpace, "draft", lambda solver: solver)
    exact_estimates, exact_ends = results(Z, kind="averages", extra_noise="white")
    errors = (exact_ends.high - exact_ends.low) / 3.92
    assert ((estimates - exact_estimates).abs() / errors).max() < 1e-3
    assert (ends - exact_ends).abs().div(errors, axis=0).max(axis=None) < 0.02


def test_a_draft_that_is_too_rough_is_not_used(monkeypatch):
    Z = simulate(299, 1.1, kind="averages", extra_noise_std=1, random_state=0)
    Z[::20] = np.nan
    expected = results(Z, kind="averages", extra_noise="white")
    reduce = statespace._Draft.reduce

    def spoilt(self, noise, noise_ids, *jobs):
        factor, log_det = reduce(self, noise, noise_ids, *jobs)
        return factor, log_det + 40 * noise.hurst[noise_ids, 0]

    monkeypatch.setattr(statespace._Draft, "reduce", spoilt)
    for found, wanted in zip(
        results(Z, kind="averages", extra_noise="white"), expected, strict=True
    ):
        assert_allclose(found, wanted, rtol=1e-2)
