import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import PAPER, gamma, random_times

from mmfbm import autocovariance, covariance, simulate

WEIGHTS = (1.0, 0.0, 2.5)


@pytest.mark.parametrize("timed", [False, True])
def test_a_path_is_the_cholesky_factor_times_the_seeds_normals(timed):
    times = random_times(30, 0) if timed else 0.1 * np.arange(1, 31)
    design = {"weights": WEIGHTS} | ({"times": times} if timed else {"h": 0.1})
    assert_allclose(covariance(30, PAPER, **design), gamma(times, PAPER, WEIGHTS), rtol=1e-12)
    normals = np.random.default_rng(4).standard_normal((10, 30))
    expected = 2 * times + 3 * normals @ np.linalg.cholesky(gamma(times, PAPER, WEIGHTS)).T
    Z = simulate(30, PAPER, **design, theta=2, alpha=3, n_paths=10, random_state=4)
    assert_allclose(Z, expected, atol=1e-10)


def test_kinds():
    path, levels, increments = (
        simulate(20, 0.7, kind=kind, random_state=0) for kind in ("path", "levels", "increments")
    )
    assert_array_equal(levels, np.append(0, path))
    assert_array_equal(np.cumsum(increments), path)
    matrix = covariance(20, PAPER, 0.1, kind="increments")
    assert_allclose(matrix.cumsum(0).cumsum(1), covariance(20, PAPER, 0.1))
    assert_array_equal(matrix[0], autocovariance(20, PAPER, 0.1))


def test_levels_count_time_from_their_origin():
    times = 2000 + random_times(6, 0)
    expected = gamma(times - times[0], PAPER)
    assert_allclose(covariance(None, PAPER, kind="levels", times=times), expected)
    assert simulate(5, PAPER, kind="levels", times=times, n_paths=1).shape == (1, 6)


@pytest.mark.parametrize(
    "make", [int, np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
def test_seeds(make):
    first, again, other = (simulate(5, 0.7, random_state=make(seed)) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_global_generator_is_left_alone():
    before = np.random.get_state()  # noqa: NPY002
    simulate(5, 0.7)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
