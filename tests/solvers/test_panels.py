"""A large Cholesky factorisation goes in panels, between which it can be stopped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmfbm import fit_each, simulate
from mmfbm._solvers import cholesky


@pytest.mark.parametrize("n", [16, 17, 48, 101])
def test_panels_give_the_answers_of_one_call(n, monkeypatch):
    Z = simulate(n, 0.8, n_paths=7, random_state=0)
    whole = fit_each(Z, 0.8, solver="cholesky")
    checkpoints = []
    monkeypatch.setattr(cholesky, "checkpoint", lambda: checkpoints.append(None))
    monkeypatch.setattr(cholesky, "_MULTIPLICATIONS_PER_PANEL", 4 * n**2)  # 16 columns
    monkeypatch.setattr(cholesky, "_MULTIPLICATIONS_PER_SOLVE", 0)
    monkeypatch.setattr(cholesky, "_MIN_ROWS_PER_SOLVE", 3)
    panels = fit_each(Z, 0.8, solver="cholesky")
    assert_allclose(panels.to_frame(), whole.to_frame(), rtol=1e-10)
    assert len(checkpoints) > n / 16 + 1


def test_panels_report_a_singular_matrix(monkeypatch):
    monkeypatch.setattr(cholesky, "_MULTIPLICATIONS_PER_PANEL", 100)  # 4 columns
    matrix = np.eye(10, order="F")
    matrix[6, 6] = 0
    assert cholesky._factor_in_panels(matrix) == 7
