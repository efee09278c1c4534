"""The kernel of many small regressions, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmfbm._solvers.regression import NOISES_PER_GROUP, PARTS_PER_NOISE, regress


def problem(n, n_columns, n_rows):
    rng = np.random.default_rng(n)
    roots = rng.normal(size=(4, n, n + 2))
    matrices = roots @ roots.transpose(0, 2, 1)
    part_of = rng.integers(4, size=(2, PARTS_PER_NOISE))
    sizes = rng.lognormal(size=(2, PARTS_PER_NOISE, NOISES_PER_GROUP))
    return matrices, part_of, sizes, rng.normal(size=(n_columns, n)), rng.normal(size=(n_rows, n))


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(
    ("n", "n_columns", "n_wanted", "n_rows"),
    [(2, 1, 1, 1), (9, 2, 1, 3), (10, 3, 3, 4), (11, 4, 2, 5), (12, 5, 4, 1), (57, 9, 8, 13)],
)
def test_matches_generalised_least_squares(n, n_columns, n_wanted, n_rows):
    matrices, part_of, sizes, X, Y = problem(n, n_columns, n_rows)
    fits = regress(matrices[:, *np.tril_indices(n)], part_of, sizes, X, Y, n_wanted)

    covariances = np.einsum("gkl,gkij->glij", sizes, matrices[part_of]).reshape(-1, n, n)
    for noise, C in enumerate(covariances):
        information = X @ np.linalg.solve(C, X.T)
        coef = np.linalg.solve(information, X @ np.linalg.solve(C, Y.T)).T
        residuals = Y - coef @ X
        log_det = np.linalg.slogdet(C)[1] + np.linalg.slogdet(information)[1]
        assert_allclose(fits.log_det[noise], log_det, rtol=1e-11)
        assert_allclose(fits.variances[:, noise], np.linalg.inv(information).diagonal()[-n_wanted:])
        assert_allclose(fits.coef[..., noise], coef[:, -n_wanted:], atol=1e-11)
        assert_allclose(fits.rss[:, noise], (residuals.T * np.linalg.solve(C, residuals.T)).sum(0))


def test_refuses_shapes_that_would_read_out_of_bounds():
    matrices, part_of, sizes, X, Y = problem(9, 2, 3)
    parts = matrices[:, *np.tril_indices(9)]
    with pytest.raises(IndexError):
        regress(parts[:1], part_of + 1, sizes, X, Y, 1)
    with pytest.raises(ValueError, match="Expected"):
        regress(parts, part_of, sizes, X, Y[:, 1:], 1)
    with pytest.raises(ValueError, match="Cannot want"):
        regress(parts, part_of, sizes, X, Y, 3)
