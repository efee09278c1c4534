"""Generalised least squares on a few dozen values, under many noises at once."""

from typing import NamedTuple

import numpy as np

from .. import _recursions
from .._model import Array, Indices
from ._simd import variant

#: A noise is a sum of this many parts, and this many noises share theirs. The kernel fixes both.
PARTS_PER_NOISE, NOISES_PER_GROUP = _recursions.REGRESSION_SHAPE


class Regressions(NamedTuple):
    """The fits of some rows under each noise, at a scale of 1. Noises lie along the last axis.

    Attributes
    ----------
    log_det : ndarray of shape (n_noises,)
        log det C + log det (X' C^-1 X), as the restricted likelihood needs.
    variances : ndarray of shape (n_wanted, n_noises)
    coef : ndarray of shape (n_rows, n_wanted, n_noises)
    rss : ndarray of shape (n_rows, n_noises)
        The whitened residuals' sum of squares. It is found as a difference, so a rough fit
        should be taken off the rows first.
    """

    log_det: Array
    variances: Array
    coef: Array
    rss: Array


def regress(
    parts: Array, part_of: Indices, sizes: Array, design: Array, rows: Array, n_wanted: int
) -> Regressions:
    """Fit each row under each noise, and return the coefficients of the last `n_wanted` columns.

    Parameters
    ----------
    parts : ndarray of shape (n_parts, n (n + 1) / 2)
        The lower triangles of some covariance matrices, row by row.
    part_of : ndarray of shape (n_groups, PARTS_PER_NOISE)
        The parts of each group of noises.
    sizes : ndarray of shape (n_groups, PARTS_PER_NOISE, NOISES_PER_GROUP)
        What each noise of the group multiplies those parts by.
    design : ndarray of shape (n_columns, n)
    rows : ndarray of shape (n_rows, n)
    """
    n_noises = len(part_of) * NOISES_PER_GROUP
    out = Regressions(
        np.empty(n_noises),
        np.empty((n_wanted, n_noises)),
        np.empty((len(rows), n_wanted, n_noises)),
        np.empty((len(rows), n_noises)),
    )
    _recursions.regress(variant(), parts, part_of, sizes, design, rows, *out)
    return out
