"""The limits of floating point in the regressors of a fit: their range, and their rounding."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..._model.indexing import ranges
from ..arrays import SINGLE_EPSILON, is_single_precision
from ..containers.data import Data
from ..ragged import Ragged

#: A fit sums the squares of a regressor, which must stay well inside double precision.
MAX_REGRESSOR = 1e145


def with_sound_regressors(data: Data, *, separate: bool = False) -> Data:
    """Return the data of a fit, once its regressors are in range and rounding hides no fault.

    For `separate` fits it is enough that one row's are in range. The caller sets the others aside.
    """
    exog = data.exog
    assert exog is not None
    if not separate:
        _check_range(exog.flat, data.exog_names)
        return restore_collinearity(data)
    if rows_out_of_range(exog).all():
        _check_range(exog[0], data.exog_names)
    is_huge = np.abs(exog.flat) > MAX_REGRESSOR
    if not is_huge.any():
        return restore_collinearity(data)
    in_range = replace(exog, flat=np.where(is_huge, np.nan, exog.flat))
    restored = restore_collinearity(replace(data, exog=in_range)).exog
    assert restored is not None
    return replace(data, exog=replace(exog, flat=np.where(is_huge, exog.flat, restored.flat)))


def rows_out_of_range(exog: Ragged) -> NDArray[np.bool_]:
    """Mark the rows that have a regressor whose squares would overflow, or all underflow."""
    sizes = np.abs(exog.flat)
    marked = exog.count((sizes > MAX_REGRESSOR).any(axis=1)) > 0
    is_tiny = (sizes > 0) & (sizes < 1 / MAX_REGRESSOR)
    for column in np.flatnonzero(is_tiny.any(axis=0)) if is_tiny.any() else ():
        has_larger = exog.count(sizes[:, column] >= 1 / MAX_REGRESSOR) > 0
        marked |= (exog.count(is_tiny[:, column]) > 0) & ~has_larger
    return marked


def describe_out_of_range(exog: Array, names: tuple[str, ...]) -> str | None:
    """Say which regressor is out of range, if any, in an array of shape (n_values, k)."""
    sizes = np.fmax.reduce(np.abs(exog), axis=0, initial=0.0)
    for name, size, column in zip(names, sizes.tolist(), exog.T, strict=True):
        if size == np.inf:
            return (
                f"The column {name!r} of exog is infinite at position {np.isinf(column).argmax()}. "
                "Put NaN there if it is missing."
            )
        if size > MAX_REGRESSOR or 0 < size < 1 / MAX_REGRESSOR:
            return (
                f"The column {name!r} of exog has values of size {size:.3g}, whose squares are "
                "beyond double precision. Rescale it or, if those are fill values, put NaN there."
            )
    return None


def _check_range(exog: Array, names: tuple[str, ...]) -> None:
    """Refuse a regressor whose squares would overflow, or all underflow."""
    with np.errstate(all="ignore"):  # this takes a tenth of the time, and clears most regressors
        squares = np.einsum("ij,ij->j", exog, exog)
    if ((squares < MAX_REGRESSOR**2) & (squares > len(exog) / MAX_REGRESSOR**2)).all():
        return
    if fault := describe_out_of_range(exog, names):
        raise ValueError(fault)


def restore_collinearity(data: Data) -> Data:
    """Undo the rounding that alone keeps a regressor from being a combination of other columns.

    Those are a constant, the time and the other regressors. A column in single precision that is
    within its rounding of such a combination is replaced by it. The fit then treats it as it would
    in double precision, and does not estimate a coefficient from the rounding errors.
    """
    assert data.exog is not None
    exog = data.exog.flat
    is_single = is_single_precision(exog.T)
    if not is_single.any():
        return data
    times = _times_of_rows(data)
    is_complete = ~(np.isnan(exog).any(axis=1) | np.isnan(times))
    times = times[is_complete]
    columns = exog[is_complete].T
    n_columns, n_values = columns.shape
    if n_values <= n_columns + 2:
        return data

    sizes = np.abs(columns).max(axis=1)
    sizes[sizes == 0] = 1
    # Each column is explained by earlier ones, so those that rounding blurs most come last.
    order = np.lexsort((-np.ptp(columns, axis=1) / sizes, is_single))
    line = (times - times.mean()) / (np.ptp(times) or 1)
    design = np.vstack([np.ones(n_values), line, (columns / sizes[:, None])[order]]).T
    unexplained = np.abs(np.diagonal(np.linalg.qr(design, mode="r"))) / np.sqrt(n_values)
    for position, column in enumerate(order.tolist(), start=2):
        if is_single[column] and unexplained[position] <= SINGLE_EPSILON:
            fitted = _combination(design[:, :position], design[:, position])
            if np.abs(fitted - design[:, position]).max() <= 2 * SINGLE_EPSILON:
                design[:, position] = fitted
                exog = exog.copy()
                exog[is_complete, column] = fitted * sizes[column]
    return replace(data, exog=replace(data.exog, flat=exog))


def _combination(columns: Array, target: Array) -> Array:
    """Fit `target` by least squares, with only those columns that explain more than its rounding.

    All have sizes of about 1. A trace of any other column would blur which ones are collinear.
    """
    coef = np.linalg.lstsq(columns, target, rcond=None)[0]
    needed = columns[:, np.abs(coef) > 2 * SINGLE_EPSILON]
    return np.asarray(needed @ np.linalg.lstsq(needed, target, rcond=None)[0])


def _times_of_rows(data: Data) -> Array:
    """Return the time of each row of ``data.exog.flat``, or its position if there are no times."""
    assert data.exog is not None
    own = [part for part in (data.exog, data.times) if part is not None and part.starts.any()]
    lengths = data.values.lengths
    rows = np.arange(len(lengths)) if own else lengths.argmax(axis=0, keepdims=True)
    places = ranges(data.exog.starts[rows], lengths[rows])
    times = np.full(len(data.exog.flat), np.nan)
    if data.times is None:
        times[places] = ranges(np.zeros_like(rows), lengths[rows])
    else:
        times[places] = data.times.flat[ranges(data.times.starts[rows], lengths[rows])]
    return times
