"""Noises, grids and data for the solvers' tests."""

from functools import cache

import numpy as np
import oracle

from mmfbm._model import Batch, Exponential, Form, Grid, Noise
from mmfbm._solvers import Cholesky, Levinson, StateSpace

PLAIN = Noise((0.2, 0.8), (1.0, 0.5))
STATIONARY = Noise((0.4, 0.9), (1.0, 0.5), averaged=True)  # is filtered on its values

#: The relative variance and the correlation time of each part of an extra noise.
EXTRA_PARTS = {"white": [(1, 0.0)], "ar1": [(1, 0.7)], "mixed": [(0.6, 0.7), (1, 0.0), (0.3, 9.0)]}

#: One of each way to build a system, with the forms that it applies to.
MODELS = {
    "plain increments": (PLAIN, Form.INCREMENTS),
    "plain levels": (PLAIN, Form.LEVELS),
    "plain path": (PLAIN, Form.PATH),
    "stationary averages": (STATIONARY, Form.LEVELS),
    "wandering averages": (Noise((0.3, 1.7), (1.0, 0.5), averaged=True), Form.LEVELS),
    "blurred levels": (PLAIN._replace(exposure=0.6, extra=(Exponential(0.3),)), Form.LEVELS),
    **{
        f"{size} {name} noise on {form.name.lower()}": (
            Noise((0.3,), (1.0,), tuple(Exponential(extra * v, time) for v, time in parts)),
            form,
        )
        for size, extra in [("weak", 0.5), ("strong", 1e4)]
        for name, parts in EXTRA_PARTS.items()
        for form in Form
    },
}
PATTERNS = ["regular", "few holes", "many holes", "uneven"]


def applies(noise, form, pattern):
    """Windows need whole steps, and extra noise on increments needs unit steps."""
    whole = noise.averaged or noise.exposure or (noise.extra and form == Form.INCREMENTS)
    return pattern != "uneven" or not whole


CASES = [
    (name, pattern) for name in MODELS for pattern in PATTERNS if applies(*MODELS[name], pattern)
]


def solvers_for(grid):
    return [StateSpace, Cholesky, Levinson][: 3 if grid.regular else 2]


@cache
def make_grid(n, pattern, form=Form.LEVELS, unit=0.5):
    rng = np.random.default_rng(n)
    if pattern == "regular":
        return Grid(n, unit, form=form)
    if pattern == "uneven":
        gaps = rng.choice([0.0, 0.0, 2.0], n) if form == Form.INCREMENTS else None
        return Grid(n, unit, rng.choice([0.25, 1.0, 1.0, 2.5], n), gaps, form)
    if pattern == "few holes":
        missing = np.bincount(rng.integers(n, size=3), minlength=n).astype(float)
    else:
        missing = rng.choice([0.0, 1.0, 2.0, 9.0], n, p=[0.8, 0.1, 0.05, 0.05])
        missing[n // 2] += 40
    if form == Form.INCREMENTS:
        return Grid(n, unit, np.ones(n), missing, form)
    return Grid(n, unit, 1 + missing, form=form)


factor_of = cache(oracle.Factor)


def make_batch(noise, grid, n_rows=1, n_design=2, drift=True):
    """Return rows drawn from the noise, with a drift, and waves and a jump for regressors."""
    rng = np.random.default_rng([grid.n, n_rows])
    values = factor_of(noise, grid).colour(rng.standard_normal((n_rows, grid.n)))
    values += drift * rng.standard_normal((n_rows, 1)) * grid.lengths
    if grid.form == Form.LEVELS:
        values = np.column_stack([rng.standard_normal(n_rows), values])
    if grid.form != Form.INCREMENTS:
        values = values.cumsum(axis=1)
    index = np.arange(grid.width)
    design = [index > grid.n / 3, *(np.cos(index / k) for k in range(1, n_design))]
    return Batch.centred(grid, values, np.array(design, float) if n_design else None, drift)


def assert_close(actual, expected, tolerance=1e-10):
    """Compare arrays on the scale of the largest expected entry."""
    assert np.shape(actual) == np.shape(expected)
    scale = np.max(np.abs(expected), initial=0)
    assert np.max(np.abs(actual - expected), initial=0) <= tolerance * scale
