"""`reduce` and `residuals` against the oracle, at every size where a loop changes its ways."""

import _thread
import signal
import sys
import threading

import numpy as np
import oracle
import pytest
from cases import (
    CASES,
    MODELS,
    PLAIN,
    STATIONARY,
    assert_close,
    factor_of,
    make_batch,
    make_grid,
    solvers_for,
)
from numpy.testing import assert_array_equal

from mmfbm._model import Batch, Exponential, Form, Grid, Noise
from mmfbm._solvers import Cholesky, Levinson, StateSpace, _base, levinson

LENGTHS = [*range(1, 19), 31, 32, 33, 255, 256, 257, 513]
SOLVERS = [StateSpace, Cholesky, Levinson]


def whitened(noise, batch):
    """Return the oracle's whitened [columns | data] for each row, transposed, and log det."""
    factor = factor_of(noise, batch.grid)
    columns = factor.whiten(oracle.columns(batch))
    data = factor.whiten(oracle.increments(batch.grid, batch.values))
    return np.array([np.vstack([columns, row]) for row in data]), factor.log_det


def assert_factors(factors, grams):
    """Compare each entry of the Gram matrices on the scale of its own two columns."""
    norms = np.sqrt(np.diagonal(grams, axis1=1, axis2=2))
    errors = np.abs(factors.transpose(0, 2, 1) @ factors - grams)
    assert (errors <= 1e-10 * norms[:, :, None] * norms[:, None, :]).all()
    assert not np.tril(factors, -1).any()


def check(solver, noise, batch):
    white, log_det = whitened(noise, batch)
    rows = np.arange(len(white))
    solver = solver([batch])
    reduction = solver.reduce(noise, 0 * rows, rows, rows, len(rows))
    assert_factors(reduction.factor, white @ white.transpose(0, 2, 1))
    assert np.abs(reduction.log_det - log_det).max() < 1e-10 * batch.grid.n

    coef = np.random.default_rng(0).standard_normal((len(rows), batch.n_columns))
    expected = white[:, -1] - np.einsum("ij,ijk->ik", coef, white[:, :-1])
    assert_close(solver.residuals(noise, 0 * rows, rows, coef), expected.ravel())


@pytest.mark.parametrize(("name", "pattern"), CASES)
def test_every_model_on_every_solver(name, pattern):
    noise, form = MODELS[name]
    for n in (1, 2, 70):
        grid = make_grid(n, pattern, form)
        for solver in solvers_for(grid):
            check(solver, noise, make_batch(noise, grid, 2))
            check(solver, noise, make_batch(noise, grid, 1, 0, drift=False))


@pytest.mark.parametrize("name", MODELS)
def test_one_hole_at_every_place_in_a_block(variant, name):
    """Such blocks of 8 slots are kept. A hole in every ninth slot brings each one back."""
    noise, form = MODELS[name]
    n = 2 * 8 * 9 + 8
    missing = (np.arange(n) % 9 == 8).astype(float)
    if form == Form.INCREMENTS:
        grid = Grid(n, 0.5, np.ones(n), missing, form)
    else:
        grid = Grid(n, 0.5, 1 + missing, form=form)
    check(StateSpace, noise, make_batch(noise, grid, 2))


@pytest.mark.parametrize("pattern", ["regular", "few holes", "many holes"])
@pytest.mark.parametrize("noise", [PLAIN, STATIONARY], ids=["increments", "values"])
def test_every_length(variant, noise, pattern):
    for n in LENGTHS:
        grid = make_grid(n, pattern)
        check(StateSpace, noise, make_batch(noise, grid, 1, 0))
        check(StateSpace, noise, make_batch(noise, grid, 50, 1))
        if grid.regular:
            check(Levinson, noise, make_batch(noise, grid))


@pytest.mark.parametrize("pattern", ["regular", "few holes", "uneven"])
def test_every_number_of_rows_and_columns_and_any_strides(variant, pattern):
    grid = make_grid(19, pattern, Form.PATH)
    for count in [*range(1, 14), 23, 24, 25, 47, 48, 49, 1537]:
        batch = make_batch(PLAIN, grid, count, count % 7, drift=count % 3 > 0)
        backwards = np.repeat(batch.values[::-1, ::-1], 2, axis=1)[::-1, ::-2]
        backwards.flags.writeable = False
        for solver in solvers_for(grid):
            check(solver, PLAIN, batch._replace(values=backwards))
            check(solver, PLAIN, batch._replace(values=np.asfortranarray(batch.values)))


@pytest.mark.parametrize("name", list(MODELS)[:4])
def test_holes_on_either_side_of_a_chunk(name):
    noise, form = MODELS[name]
    for place, count in [(0, 1), (254, 1), (255, 1), (256, 1), (254, 4), (259, 2), (240, 25)]:
        missing = count * (np.arange(260.0) == place)
        lags = (np.ones(260), missing) if form == Form.INCREMENTS else (1 + missing, None)
        check(StateSpace, noise, make_batch(noise, Grid(260, 0.5, *lags, form)))


@pytest.mark.parametrize("solver", SOLVERS[:2])
def test_any_list_of_jobs(solver):
    """Noises, batches, units and targets all change from job to job, or stay for a few."""
    hurst, extra = np.array([[0.2, 0.6], [0.5, 0.9], [0.3, 0.4]]), np.array([0.0, 0.5, 1e4])
    noise = Noise(hurst, (1.0, 0.3), (Exponential(extra, np.array([1.0, 2.0, 0.0])),))
    singles = [
        Noise(tuple(H), (1.0, 0.3), (Exponential(*part),))
        for H, *part in zip(hurst, *noise.extra[0], strict=True)
    ]
    grids = [
        make_grid(40, "regular"),
        make_grid(40, "regular", Form.PATH),
        make_grid(40, "regular", unit=3.0),
        make_grid(40, "many holes"),
        make_grid(41, "few holes"),
        make_grid(9, "uneven"),
    ]
    batches = [make_batch(PLAIN, grid, 3) for grid in grids]
    batches.insert(2, batches[0].select(np.arange(0)))
    white = [
        [(row, log_det) for rows, log_det in (whitened(own, b) for b in batches) for row in rows]
        for own in singles
    ]
    rng = np.random.default_rng(0)
    rows = np.r_[np.tile(np.arange(18), 3), rng.integers(18, size=40), 0, 2]
    noises = np.r_[np.repeat(np.arange(3), 18), rng.integers(3, size=40), 1, 1]
    targets, coef = rng.integers(5, size=len(rows)), rng.standard_normal((len(rows), 3))

    grams, log_dets, residuals = np.zeros((6, 4, 4)), np.zeros(6), []
    for index, row, target, own in zip(noises, rows, targets, coef, strict=True):
        table, log_det = white[index][row]
        grams[target] += table @ table.T
        log_dets[target] += log_det
        residuals.append(table[-1] - own @ table[:-1])
    reduction = solver(batches).reduce(noise, noises, rows, targets, 6)
    assert_factors(reduction.factor, grams)
    assert_close(reduction.log_det, log_dets)
    assert_close(solver(batches).residuals(noise, noises, rows, coef), np.concatenate(residuals))


@pytest.mark.parametrize("solver", SOLVERS)
def test_no_jobs(solver):
    solver, none = solver([make_batch(PLAIN, make_grid(5, "regular"))]), np.arange(0)
    assert not solver.reduce(PLAIN, none, none, none, 2).factor.any()
    assert solver.residuals(PLAIN, none, none, np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("noise", [PLAIN, STATIONARY], ids=["increments", "values"])
def test_zero_and_dependent_columns(solver, noise):
    batch = make_batch(noise, make_grid(33, "regular"), 2)
    design = np.array([np.zeros(34), np.arange(34.0), np.ones(34), *batch.design, batch.design[0]])
    check(solver, noise, batch._replace(design=design))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("noise", [PLAIN, STATIONARY], ids=["increments", "values"])
def test_a_bad_row_spoils_only_itself(solver, noise):
    batch, rows = make_batch(noise, make_grid(33, "regular"), 50), np.arange(50)
    values = batch.values.copy()
    values[:3, 7] = np.nan, np.inf, 1e300
    clean, spoilt = (
        solver([b]).reduce(noise, 0 * rows, rows, rows, 50).factor
        for b in (batch, batch._replace(values=values))
    )
    assert not np.isfinite(spoilt[:3, -1, -1]).any()
    assert_array_equal(spoilt[3:], clean[3:])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("noise", [PLAIN, STATIONARY], ids=["increments", "values"])
def test_a_large_drift_and_level_cost_no_digits(solver, noise):
    grid, zero = make_grid(257, "regular"), np.zeros(1, np.intp)
    values = np.round(make_batch(noise, grid).values * 1024) / 1024  # so the sums below are exact
    values[:, -1] = values[:, 0]  # and so is the shift
    small, large = (
        solver([Batch.centred(grid, v)]).reduce(noise, zero, zero, zero, 1).factor[0, -1, -1]
        for v in (values, values + 2.0**40 + 2.0**30 * np.arange(258))
    )
    assert_close(large, small)


def test_levinson_resumes_between_calls(variant, monkeypatch):
    monkeypatch.setattr(levinson, "pieces", lambda n, size: _base.pieces(n, 7))
    check(Levinson, PLAIN, make_batch(PLAIN, make_grid(33, "regular")))


def test_arguments_that_would_leave_the_arrays_are_refused():
    batch, zero = make_batch(PLAIN, make_grid(5, "uneven")), np.zeros(1, np.intp)
    solver = StateSpace([batch])
    for indices in np.eye(3, dtype=np.intp)[:, :, None]:
        with pytest.raises(IndexError):
            solver.reduce(PLAIN, *indices, 1)
    with pytest.raises(ValueError, match="shape"):
        solver.residuals(PLAIN, zero, zero, np.zeros((1, 2)))
    with pytest.raises(ValueError, match="whole numbers"):
        solver.reduce(STATIONARY, zero, zero, zero, 1)
    with pytest.raises(ValueError, match="broadcast"):
        solver.reduce(Noise((0.2, 0.3), (1.0,)), zero, zero, zero, 1)
    with pytest.raises(ValueError, match="rows of 6"):
        StateSpace([batch._replace(values=batch.values[:, 1:])])
    with pytest.raises(ValueError, match="same columns"):
        StateSpace([batch, batch._replace(design=None)])
    with pytest.raises(ValueError, match="No exponential sum"):
        StateSpace([Batch.centred(Grid(2, 1.0, np.array([1e-9, 1e9])), np.ones((1, 2)))])


@pytest.fixture
def _ctrl_c_raises():
    """A process that a shell starts in the background ignores Ctrl-C."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("_ctrl_c_raises")
def test_ctrl_c_stops_one_long_row():
    """The row repeats one number, and would take hours. Subnormal numbers work again afterwards."""
    n, zero = 10**12, np.zeros(1, np.intp)
    solver = StateSpace([Batch(Grid(n, 1.0), np.broadcast_to(1.0, (1, n)), np.zeros(1))])
    sender = threading.Timer(0.05, _thread.interrupt_main)

    def run():
        sender.start()
        solver.reduce(PLAIN, zero, zero, zero, 1)

    with pytest.raises(KeyboardInterrupt):
        run()
    sender.join()
    assert sys.float_info.min / 2 > 0
