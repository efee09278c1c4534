"""The state-space solver's other services, against the oracle."""

import numpy as np
import oracle
import pytest
from cases import CASES, MODELS, PLAIN, STATIONARY, assert_close, factor_of, make_batch, make_grid
from numpy.testing import assert_allclose

from mmfbm._model import Batch, Form, Grid, Noise
from mmfbm._solvers import Precision, _slots, colour, contrasts, differentiate, predict, whiten


def shifted(batch):
    """Return the increments of each row less its shift, and then those of each column."""
    rows = (
        oracle.increments(batch.grid, batch.values)
        - batch.rough_drift[:, None] * batch.grid.lengths
    )
    return rows, oracle.columns(batch)


@pytest.mark.parametrize(("name", "pattern"), CASES)
def test_whiten_and_colour(name, pattern):
    noise, form = MODELS[name]
    for n in (1, 2, 70):
        grid = make_grid(n, pattern, form)
        factor, batch = factor_of(noise, grid), make_batch(noise, grid, 2, drift=n > 1)
        data, columns, log_det = whiten(noise, batch)
        assert_close(np.vstack([data, columns]), factor.whiten(np.vstack(shifted(batch))))
        assert abs(log_det - factor.log_det) < 1e-10 * n
        assert_close(colour(noise, grid, np.eye(n)), factor.colour(np.eye(n)))


@pytest.mark.parametrize("pattern", ["regular", "many holes"])
def test_colouring_any_number_of_rows(variant, pattern):
    for n, count in [(257, 1), (258, 1), (257, 6), (257, 49), (9, 1537), (9, 0)]:
        grid, white = make_grid(n, pattern), np.random.default_rng(n).standard_normal((n, count)).T
        assert_close(colour(PLAIN, grid, white), factor_of(PLAIN, grid).colour(white))


@pytest.mark.parametrize("n", [30 * 3**k for k in range(10)])
def test_each_unrolled_node_count_inverts_its_own_colouring(variant, n):
    """One row is coloured alone, and all four are whitened together."""
    grid, white = Grid(n, 0.5), np.random.default_rng(n).standard_normal((4, n))
    coloured = np.vstack([colour(PLAIN, grid, white[:1]), colour(PLAIN, grid, white[1:])])
    assert_close(whiten(PLAIN, Batch(grid, coloured, np.zeros(4))).data, white, 1e-11)
    expected = factor_of(PLAIN, make_grid(18, "regular")).colour(white[:, :18])
    assert_close(coloured[:, :18], expected, 1e-12)


def check_prediction(noise, grid, future):
    batch = make_batch(noise, grid, 2)
    actual, n = predict(noise, batch, future), grid.n
    past_gaps = np.zeros(n) if grid.gaps is None else grid.gaps
    for k, length in enumerate(future.lengths):
        gaps = np.append(past_gaps, 0 if future.gaps is None else future.gaps[k])
        joint = Grid(n + 1, grid.unit, np.append(grid.lengths, length), gaps, grid.form)
        last_row = oracle.Factor(noise, joint).colour(np.eye(n + 1))[:, -1]
        expected = factor_of(noise, grid).whiten(np.vstack(shifted(batch))) @ last_row[:-1]
        errors = np.append(actual.data[:, k], actual.columns[:, k]) - expected
        assert np.abs(errors).max() < 1e-10 * max(last_row[-1], np.abs(expected).max())
        assert_allclose(actual.variance[k], last_row[-1] ** 2, rtol=1e-10)


@pytest.mark.parametrize(("name", "pattern"), CASES)
def test_prediction(name, pattern):
    noise, form = MODELS[name]
    reach = np.array([1.0, 2.0, 300.0])
    lags = (np.ones(3), reach - 1) if form == Form.INCREMENTS else (reach, None)
    for n in (1, 70):
        check_prediction(noise, make_grid(n, pattern, form), Grid(3, 0.5, *lags))


@pytest.mark.parametrize("name", ["plain levels", "strong ar1 noise on levels"])
def test_prediction_between_the_steps_of_a_regular_grid(variant, name):
    future = Grid(2, 0.5, np.array([0.125, 1.5]))
    for n in (1, 2, 3, 8, 256, 257, 258):
        check_prediction(MODELS[name][0], make_grid(n, "regular"), future)


def all_contrasts(noise, batch):
    return Precision(noise, batch).contrasts(0, batch.grid.width)


def check_precision(noise, grid):
    batch, factor = make_batch(noise, grid, 2), factor_of(noise, grid)
    rows, columns = (factor.whiten(part) for part in shifted(batch))
    shapes = np.tri(grid.width).T, np.eye(grid.width)
    for actual, shape in zip(all_contrasts(noise, batch), shapes, strict=True):
        white = factor.whiten(oracle.increments(grid, shape))
        assert_close(np.vstack([actual.data, actual.columns]), np.vstack([rows, columns]) @ white.T)
        assert_close(actual.variance, (white**2).sum(axis=1))


@pytest.mark.parametrize(("name", "pattern"), CASES)
def test_jumps_and_outliers(name, pattern):
    noise, form = MODELS[name]
    for n in (1, 2, 70):
        check_precision(noise, make_grid(n, pattern, form))


@pytest.mark.parametrize("noise", [PLAIN, STATIONARY], ids=["increments", "values"])
def test_a_toeplitz_inverse_at_each_length_around_a_block(variant, noise):
    for n in range(1, 19):
        check_precision(noise, make_grid(n, "regular"))


@pytest.mark.parametrize("name", ["plain levels", "stationary averages"])
def test_tables_that_are_changed_in_pieces(monkeypatch, name):
    monkeypatch.setattr(_slots, "SLOTS_AT_ONCE", 7)
    monkeypatch.setattr(contrasts, "SLOTS_AT_ONCE", 7)
    test_whiten_and_colour(name, "many holes")
    test_jumps_and_outliers(name, "many holes")


@pytest.mark.parametrize("n", [20_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("form", [Form.INCREMENTS, Form.LEVELS])
@pytest.mark.parametrize("H", [0.3, 0.7, 0.95])
def test_a_long_toeplitz_inverse_keeps_its_digits(H, form, n):
    """Its entries are running sums, which are longest in the middle."""
    noise, grid = Noise((H,), (1.0,), averaged=form == Form.LEVELS), Grid(n, 1.0, form=form)
    batch = Batch.centred(grid, np.random.default_rng(0).standard_normal((1, grid.width)))
    index, places = np.arange(grid.width), np.array([1, n // 3, n // 2, n - 1])
    shapes = index >= places[:, None], index == places[:, None]
    for actual, shape in zip(all_contrasts(noise, batch), shapes, strict=True):
        data, columns, _ = whiten(noise, batch._replace(design=shape.astype(float)))
        assert_close(actual.data[:, places], data @ columns[1:].T)
        assert_allclose(actual.variance[places], (columns[1:] ** 2).sum(axis=1), rtol=1e-10)


@pytest.mark.parametrize("pattern", ["regular", "many holes"])
@pytest.mark.parametrize("noise", [PLAIN, STATIONARY], ids=["increments", "values"])
def test_jumps_and_outliers_across_checkpoints(variant, noise, pattern):
    """The grid is too long for the oracle, so a few contrasts are whitened as regressors."""
    check_precision(noise, make_grid(257, pattern))
    grid, places = make_grid(4200, pattern), np.array([1, 2047, 2048, 2049, 4095, 4096, 4097, 4200])
    batch = Batch.centred(grid, np.random.default_rng(0).standard_normal((1, grid.width)))
    index = np.arange(grid.width)
    shapes = index >= places[:, None], index == places[:, None]
    for actual, shape in zip(all_contrasts(noise, batch), shapes, strict=True):
        data, columns, _ = whiten(noise, batch._replace(design=shape.astype(float)))
        assert_close(actual.data[:, places], data @ columns[1:].T)
        assert_close(actual.variance[places], (columns[1:] ** 2).sum(axis=1))


@pytest.mark.parametrize(
    ("name", "pattern"), [case for case in CASES if not MODELS[case[0]][0].extra]
)
def test_derivative_along_another_covariance(variant, name, pattern):
    noise, form = MODELS[name]
    hurst = (0.1, 1.0, 1.6) if noise.averaged else (0.1, 0.5, 0.95)
    direction = Noise(hurst, (1.0, 2.0, 0.3), averaged=noise.averaged)
    for n in (1, 2, 70):
        grid = make_grid(n, pattern, form)
        factor = factor_of(noise, grid)
        other = factor.whiten(factor_of(direction, grid).colour(np.eye(n)))
        drift = factor.whiten(grid.unit * grid.lengths[None])[0]
        expected = drift @ drift, np.sum(other**2), -np.sum((other @ drift) ** 2)
        assert_allclose(differentiate(noise, direction, grid), expected, rtol=1e-10)
