"""Means over windows and blocks, and the columns of the mean, which the searches share."""

import numpy as np

from ..._model import Array, Indices

# Differences below this share of the values' size may be rounding errors.
ROUNDING = 1e-14

# A column is taken to be a combination of the others if less than this share of its square is new.
COLLINEAR = 1e-11


def window_contrasts(values: Array, width: int) -> Array:
    """Return the mean of `width` values less the mean of the `width` before, along the last axis.

    These are Haar statistics. Entry i is for the windows that meet just before position i + width.
    """
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    windows = sums[..., width:] - sums[..., :-width]
    return (windows[..., width:] - windows[..., :-width]) / width


def block_starts(n: int, max_blocks: int) -> Indices:
    """Return the first positions of at most `max_blocks` blocks, equal in length but the last."""
    length = -(-n // max_blocks)
    return np.arange(n // length) * length


def block_means(values: Array, starts: Indices) -> Array:
    """Return the means, along the last axis, of the blocks that begin at `starts`."""
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])


def mean_columns(times: Array, regressors: Array) -> Array:
    """Return the slope's column and the regressors that vary, each scaled to run from 0 to 1."""
    columns = np.vstack([times, regressors.reshape(-1, len(times))], dtype=np.float64)
    low = columns.min(axis=1, keepdims=True)
    span = columns.max(axis=1, keepdims=True) - low
    varies = (span > ROUNDING * np.abs(low))[:, 0]
    columns -= low
    columns /= np.where(span > 0, span, 1.0)
    return columns if varies.all() else columns[varies]


def orthonormal(columns: Array) -> Array:
    """Return orthonormal rows that span the rows of `columns`, which may be collinear."""
    gram = columns @ columns.T
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1.0)
    squares, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    keep = squares > COLLINEAR
    return (vectors[:, keep] / np.sqrt(squares[keep]) / norms[:, None]).T @ columns
