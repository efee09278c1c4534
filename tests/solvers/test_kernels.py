"""Each kernel against dense algebra, at every size where a loop changes its behaviour."""

from functools import cache

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import mmfbm
from mmfbm._model import Grid, Noise
from mmfbm._solvers import _base, levinson, statespace
from mmfbm._solvers.cholesky import Cholesky
from mmfbm._solvers.levinson import Levinson
from mmfbm._solvers.statespace import StateSpace

NOISE = Noise((0.2, 0.8), (1.0, 0.5))
LENGTHS = [*range(1, 35), 63, 64, 65, 255, 256, 257, 511, 512, 513]
CASES = [
    (Cholesky, "regular"),
    (Cholesky, "gaps"),
    (Levinson, "regular"),
    (StateSpace, "regular"),
    (StateSpace, "steps"),
    (StateSpace, "gaps"),
]


@cache
def make_grid(n, form):
    rng = np.random.default_rng(n)
    steps = None if form == "regular" else rng.choice([0.5, 1.0, 1.0, 3.0], n)
    return Grid(n, 1.0, steps, rng.choice([0.0, 0.0, 2.0], n) if form == "gaps" else None)


@cache
def dense_covariance(noise, grid):
    ends = np.cumsum(grid.lengths + (0 if grid.gaps is None else grid.gaps))
    starts = ends - grid.lengths

    def variogram(a, b):
        return sum(w * np.abs(a[:, None] - b) ** (2 * H) for H, w in zip(*noise, strict=True))

    crossed = variogram(starts, ends)
    return (crossed + crossed.T - variogram(ends, ends) - variogram(starts, starts)) / 2


def check_solver(solver, rows):
    grid, shift = solver.grid, np.linspace(-1, 1, len(rows))
    factor = linalg.cholesky(dense_covariance(NOISE, grid), lower=True)
    drift = linalg.solve_triangular(factor, grid.lengths, lower=True)
    data = linalg.solve_triangular(factor, rows.T, lower=True).T - shift[:, None] * drift
    log_det = 2 * np.log(factor.diagonal()).sum()
    reduction = log_det, drift @ drift, data @ drift, (data**2).sum(axis=1)
    actual = *solver.whiten(rows, shift), *solver.reduce(rows, shift), solver.colour(rows)
    expected = data, drift, log_det, *reduction, rows @ factor.T
    for ours, theirs in zip(actual, expected, strict=True):
        assert np.abs(ours - theirs).max() < 1e-9 * max(np.abs(theirs).max(), 1)


@pytest.mark.parametrize(("solver", "form"), CASES)
def test_every_length(variant, solver, form):
    for n in LENGTHS[:-5] if solver is Cholesky else LENGTHS:
        rows = np.random.default_rng(n).standard_normal((9, n))
        factored = solver(NOISE, make_grid(n, form))
        check_solver(factored, rows[:1])
        check_solver(factored, rows)


@pytest.mark.parametrize(("solver", "form"), CASES)
def test_every_number_of_rows_and_any_strides(variant, solver, form):
    solver = solver(NOISE, make_grid(19, form))
    solver.prepare()
    for count in range(1, 51):
        rows = np.random.default_rng(count).standard_normal((count, 38))
        check_solver(solver, rows[::-1, ::-2])
        check_solver(solver, np.asfortranarray(rows[:, :19]))


@pytest.mark.parametrize(("solver", "form"), CASES[2:])
def test_a_recursion_resumes_between_calls(variant, solver, form, monkeypatch):
    monkeypatch.setattr(statespace, "_REGULAR_PIECE", 7)
    monkeypatch.setattr(statespace, "_IRREGULAR_PIECE", 7)
    monkeypatch.setattr(levinson, "pieces", lambda n, size: _base.pieces(n, 7))
    check_solver(solver(NOISE, make_grid(40, form)), np.random.default_rng(0).random((1, 40)))


@pytest.mark.parametrize("form", ["regular", "steps", "gaps"])
def test_derivative_along_another_covariance(variant, form, monkeypatch):
    monkeypatch.setattr(statespace, "_IRREGULAR_PIECE", 20)
    direction = Noise((0.1, 0.5, 0.95), (1.0, 2.0, 0.3))
    for n in LENGTHS[:-5]:
        grid = make_grid(n, form)
        inverse, other = (
            linalg.inv(dense_covariance(NOISE, grid)),
            dense_covariance(direction, grid),
        )
        solved = inverse @ grid.lengths
        expected = solved @ grid.lengths, np.sum(inverse * other), -solved @ other @ solved
        assert_allclose(StateSpace(NOISE, grid).differentiate(direction), expected, rtol=1e-10)


def test_prediction(variant):
    for n in LENGTHS[:-5]:
        grid, row = make_grid(n + 1, "gaps"), np.random.default_rng(n).standard_normal(n)
        past, future = (
            Grid(len(grid.steps[s]), 1.0, grid.steps[s], grid.gaps[s]) for s in np.s_[:n, n:]
        )
        covariance = dense_covariance(NOISE, grid)
        gain = linalg.solve(covariance[:n, :n], covariance[n, :n])
        expected = [
            gain @ (row - 0.3 * past.steps),
            future.steps[0] - gain @ past.steps,
            covariance[n, n] - gain @ covariance[n, :n],
        ]
        assert_allclose(
            statespace.predict(NOISE, past, row, 0.3, future)[:, 0], expected, atol=1e-10
        )


@pytest.mark.parametrize("n", [100, 3000, 10**4, 10**5, 10**6])
def test_each_unrolled_node_count_inverts_its_own_colouring(variant, n):
    solver, white = (
        StateSpace(NOISE, Grid(n, 1.0)),
        np.random.default_rng(n).standard_normal((1, n)),
    )
    coloured = solver.colour(white)
    assert np.abs(solver.whiten(coloured, np.zeros(1)).data - white).max() < 1e-10
    assert_allclose(
        coloured[:, :100], Levinson(NOISE, Grid(100, 1.0)).colour(white[:, :100]), atol=1e-12
    )


def test_the_widest_grid_uses_every_node(variant):
    grid = Grid(3, 1.0, np.array([1e-7, 9e6, 1.0]))
    rows = np.array([[1e-2, 3e5, 1.0]] * 2)
    for count in (1, 2):
        ours, dense = (
            s(NOISE, grid).whiten(rows[:count], np.zeros(count)) for s in (StateSpace, Cholesky)
        )
        assert_allclose(ours.data, dense.data, rtol=1e-9)


@pytest.mark.parametrize("H", [0.001, 0.3, 0.5 - 1e-9, 0.5 + 1e-9, 0.75, 0.999])
def test_autocovariance_does_not_cancel(H):
    lags = [0, 1, 2, 3, 9, 10, 99, 100, 30_000, 10**6]
    with mpmath.workdps(60):
        a = 2 * mpmath.mpf(H)
        expected = [float(((k + 1) ** a + abs(k - 1) ** a) / 2 - k**a) for k in lags]
    assert_allclose(mmfbm.autocovariance(10**6 + 1, H)[lags], expected, rtol=1e-13)
