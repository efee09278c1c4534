"""The interface that every solver implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Batch, Indices, Noise


class Reduction(NamedTuple):
    """All that a likelihood needs, for each target.

    Attributes
    ----------
    factor : ndarray of shape (n_targets, p + 1, p + 1)
        Upper triangular, with any signs. Its Gram matrix is that of the whitened p columns and
        data, summed over the target's jobs.
    log_det : ndarray of shape (n_targets,)
        log det C, summed likewise.
    """

    factor: Array
    log_det: Array


class Solver(ABC):
    """Applies L^-1 to rows, where C = L L' is the covariance of their increments.

    The batches have the same number of columns, p, and their rows are numbered in order. Job i
    pairs the noise ``noise_ids[i]`` of those in `noise` with the row ``rows[i]``. Consecutive jobs
    with the same noise and batch share their work. Methods may run in several threads.
    """

    name: ClassVar[str]
    uses_blas: ClassVar[bool] = False

    def __init__(self, batches: Sequence[Batch]) -> None:
        self.batches = batches

    @abstractmethod
    def reduce(
        self, noise: Noise, noise_ids: Indices, rows: Indices, targets: Indices, n_targets: int
    ) -> Reduction:
        """Whiten each job's columns and row, and add them to the factor ``targets[i]``."""

    def draft(self) -> "Solver":
        """Return a solver of the same rows that may trade digits for speed, as a search can."""
        return self

    @property
    def slow_rows(self) -> NDArray[np.bool_]:
        """Which rows take so long that a draft pays even for a few noises."""
        return np.zeros(sum(len(batch.values) for batch in self.batches), bool)

    def reduce_each(self, noise: Noise) -> Reduction:
        """Return a factor for each row, under one noise."""
        rows = np.arange(sum(len(batch.values) for batch in self.batches))
        return self.reduce(noise, np.zeros_like(rows), rows, rows, len(rows))

    @abstractmethod
    def residuals(self, noise: Noise, noise_ids: Indices, rows: Indices, coef: Array) -> Array:
        """Return L^-1 of each job's row less ``coef[i]`` times the columns, end to end."""


def pieces(n: int, size: int) -> Iterator[tuple[int, int]]:
    """Split range(n) into (start, stop) pairs. Python sees Ctrl-C between kernel calls."""
    size = max(size, 1)
    return ((start, min(start + size, n)) for start in range(0, n, size))
