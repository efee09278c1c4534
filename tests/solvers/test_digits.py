"""How many digits a fit keeps, over the range of each noise. `pytest -rP` shows the errors."""

import numpy as np
import oracle
import pytest
from cases import PLAIN, assert_close, factor_of, make_batch, make_grid, solvers_for
from scipy import signal

from mmfbm._model import Batch, Exponential, Form, Grid, Noise
from mmfbm._solvers import Cholesky, Precision, StateSpace, colour, whiten

AVERAGED = [0.05, 0.3, 0.5, 0.8, 1 - 1e-9, 1.0, 1 + 1e-9, 1.1, 1.25, 1.5, 1.95]
NOISES = [
    *(Noise((H,), (1.0,), averaged=True) for H in AVERAGED),
    *(Noise((0.5, 1.0, 1.5), (1.0, 0.3, w), averaged=True) for w in (1e-6, 1e-3, 1.0)),
    *(Noise((0.5, 1.95), (1.0, w), averaged=True) for w in (1e-6, 1e-3)),
    *(Noise((0.05, 1.95), (1.0, w), averaged=True) for w in (1e-8, 1.0)),
    Noise((0.5, 1.0), (1.0, 0.3), (Exponential(2.0, 20.0),), averaged=True),
    Noise((1.0,), (1.0,), (Exponential(3.0), Exponential(2.0, 20.0)), averaged=True),
    *(Noise((H,), (1.0,), exposure=w) for H in (0.05, 0.5, 0.95) for w in (0.01, 0.5, 1.0)),
    *(
        Noise((0.7,), (1.0,), (Exponential(extra, time),))
        for extra in (1.0, 1e8)
        for time in (0.0, 5.0)
    ),
    *(Noise((H,), (1.0,)) for H in (0.01, 0.5, 0.99)),
]
HARDEST = [
    *(Noise((H,), (1.0,), averaged=True) for H in (0.05, 1.0, 1.25, 1.95)),
    *(Noise((0.5, 1.95), (1.0, w), averaged=True) for w in (1e-10, 1e-6)),
    Noise((0.05, 1.95), (1.0, 1e-8), averaged=True),
    Noise((0.05,), (1.0,), exposure=0.01),
]


def describe(noise):
    return " ".join(str(field) for field in noise if field)


def fit(solver, noise, batch):
    zero = np.zeros(1, np.intp)
    (factor,), (log_det,) = solver([batch]).reduce(noise, zero, zero, zero, 1)
    triangle = factor[:-1, :-1]
    coef = np.linalg.solve(triangle, factor[:-1, -1])
    return oracle.Fit(coef, triangle.T @ triangle, factor[-1, -1] ** 2, log_det, batch.grid.n)


def error(actual, expected):
    """The largest of: the coefficients' in standard errors, and the others' relative ones."""
    return max(
        np.abs((actual.coef - expected.coef) / expected.se).max(),
        abs(actual.rss / expected.rss - 1),
        abs(actual.information[0, 0] / expected.information[0, 0] - 1),
        abs(actual.log_likelihood - expected.log_likelihood) / expected.n,
    )


def assert_small(error, tolerance, solver="statespace"):
    print(f"{solver}: {error:.1e}")
    assert error < tolerance


def check_fit(noise, grid, tolerance):
    batch = make_batch(noise, grid)
    expected = oracle.fit(noise, batch, factor_of(noise, grid))
    factor_of.cache_clear()
    for solver in solvers_for(grid):
        assert_small(error(fit(solver, noise, batch), expected), tolerance, solver.name)


@pytest.mark.parametrize("n", [200, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("noise", NOISES, ids=describe)
def test_fits_match_the_oracle(noise, n):
    for pattern in ("regular", "few holes", "many holes"):
        check_fit(noise, make_grid(n, pattern), 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("noise", HARDEST, ids=describe)
def test_long_fits_match_the_oracle(noise):
    """The oracle takes half a minute for each."""
    check_fit(noise, make_grid(5000, "many holes"), 1e-9)


def test_a_white_floor_under_a_steep_component():
    """On values this noise loses a digit more than on increments."""
    check_fit(Noise((0.5, 1.95), (1.0, 3e-6), averaged=True), make_grid(700, "regular"), 2e-11)


@pytest.mark.parametrize("weight", [1e-6, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("pattern", ["regular", "many holes"])
def test_the_two_ends_of_the_range_together(pattern, weight):
    """Both forms are ill-conditioned here, which makes it the least accurate noise."""
    check_fit(Noise((0.05, 1.95), (1.0, weight), averaged=True), make_grid(400, pattern), 1e-9)


@pytest.mark.slow
def test_the_least_accurate_noise_in_a_long_series():
    check_fit(Noise((0.05, 1.95), (1.0, 1e-4), averaged=True), make_grid(5000, "many holes"), 1e-8)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("form", [Form.LEVELS, Form.PATH])
@pytest.mark.parametrize("pattern", ["regular", "few holes", "many holes"])
def test_the_line_taken_out_of_long_values_is_put_back(pattern, form, drift):
    noise, grid = Noise((0.3,), (1.0,), (Exponential(1e6),)), make_grid(2100, pattern, form)
    values = np.random.default_rng(0).standard_normal((1, grid.width)) + np.arange(grid.width) / 99
    batch = Batch.centred(grid, values, np.cos(np.arange(grid.width))[None], drift)
    white = whiten(noise, batch._replace(rough_drift=np.zeros(1)))
    coef, (rss,), *_ = np.linalg.lstsq(white.columns.T, white.data[0], rcond=None)
    actual = fit(StateSpace, noise, batch)
    assert_close(actual.coef, coef)
    assert_close(actual.rss, rss)


def residual_error(H, n):
    """For any y near C^-1 x, 2 x'y - y'Cy is x'C^-1 x to second order. C is applied by FFT."""
    noise, grid = Noise((H,), (1.0,), averaged=True), Grid(n, 1.0, form=Form.LEVELS)
    white = np.random.default_rng(0).standard_normal((1, n))
    values = np.append(0, colour(noise, grid, white).cumsum())
    batch, differenced = Batch(grid, values[None], np.zeros(1)), H > 0.9
    jump, outlier = Precision(noise, batch).contrasts(0, grid.width)
    x = np.array([np.arange(n + 1), values], np.longdouble)
    if differenced:
        x, y = np.diff(x), np.vstack([jump.columns, jump.data])[:, 1:].astype(np.longdouble)
    else:
        y = np.vstack([outlier.columns, outlier.data]).astype(np.longdouble)
        y -= y.mean(axis=1, keepdims=True)

    lags = oracle.long_autocovariance(H, x.shape[1], differenced)
    product = signal.fftconvolve(np.append(lags[:0:-1], lags)[None], y, "valid", axes=1)
    (information, cross), (_, square) = x @ y.T + y @ x.T - y @ product.T
    actual, theta = fit(StateSpace, noise, batch), float(cross / information)
    expected = actual._replace(
        coef=np.array([theta]),
        information=np.array([[information]], float),
        rss=float(square - theta * cross),
    )
    return error(actual, expected)


@pytest.mark.parametrize("n", [5000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("H", AVERAGED)
def test_a_long_series_solves_its_equations(H, n):
    assert_small(residual_error(H, n), 1e-13 * n)


@pytest.mark.parametrize("n", [50_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("H", AVERAGED)
def test_a_long_series_fits_the_same_backwards(H, n):
    """The covariance is the same both ways, but the rounding errors are not."""
    noise, steps = Noise((H,), (1.0,), averaged=True), np.ones(n)
    steps[[n // 7, n // 3]] = 2, 3
    grid, mirrored = (Grid(n, 1.0, s, form=Form.LEVELS) for s in (steps, steps[::-1]))
    white = np.random.default_rng(0).standard_normal((1, n))
    values = np.append(0, colour(noise, grid, white).cumsum())[None]
    forwards = fit(StateSpace, noise, Batch.centred(grid, values))
    backwards = fit(StateSpace, noise, Batch.centred(mirrored, -values[:, ::-1]))
    assert_small(error(forwards, backwards), 1e-13 * n)
    assert abs(forwards.rss / np.sum(white**2) - 1) < 20 / n


@pytest.mark.parametrize("pattern", ["regular", "few holes", "many holes"])
@pytest.mark.parametrize("form", [Form.LEVELS, Form.PATH])
@pytest.mark.parametrize("kind", [{}, {"exposure": 1.0}, {"averaged": True}], ids=str)
def test_the_corners_of_a_search_are_finite(kind, form, pattern):
    top, n = 2 if "averaged" in kind else 1, 300
    corners = np.meshgrid(
        [1e-4, top / 2, top - 1e-4],
        [1e-4, top - 1e-4],
        np.exp([-32, -12, 0]),
        [0, *np.exp([-32, 0, 12, 32])],
        [0, 0.05, 50 * n],
    )
    first, second, weight, extra, time = (corner.ravel() for corner in corners)
    noise = Noise(
        np.c_[first, second], np.c_[weight**0, weight], (Exponential(extra, time),), **kind
    )
    grid, jobs = make_grid(n, pattern, form), np.arange(len(first))
    batch = Batch.centred(grid, np.random.default_rng(0).standard_normal((1, grid.width)))
    factor, log_det = StateSpace([batch]).reduce(noise, jobs, 0 * jobs, jobs, len(jobs))
    assert np.isfinite(factor).all()
    assert np.isfinite(log_det).all()


def test_the_widest_grid(variant):
    grid, zero = Grid(3, 1.0, np.array([1e-7, 9e7, 1.0])), np.zeros(1, np.intp)
    batch = Batch(grid, np.array([[1e-2, 3e5, 1.0]]), np.zeros(1), drift=False)
    dense = Cholesky([batch]).residuals(PLAIN, zero, zero, np.empty((1, 0)))
    assert_close(whiten(PLAIN, batch).data[0] / dense, np.ones(3), 1e-9)
