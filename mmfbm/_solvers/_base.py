"""The interface that every solver implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from .._model import Array, Grid, Noise


class Whitened(NamedTuple):
    """L^-1 of each row, L^-1 of the grid's steps, and log det C."""

    data: Array
    drift: Array
    log_det: float


class Reduction(NamedTuple):
    """log det C, and the inner products of whitened steps u and rows x: u.u, u.x and x.x."""

    log_det: float
    information: float
    cross: Array
    square: Array


class Solver(ABC):
    """The factor L of the increments' covariance C = L L', as an operator on rows.

    Steps are in grid units throughout. `whiten` and `reduce` first subtract `shift` times the
    steps from each row. No method writes to its input, and all may run in several threads.
    """

    name: ClassVar[str]
    uses_blas: ClassVar[bool] = False

    def __init__(self, noise: Noise, grid: Grid) -> None:
        self.noise = noise
        self.grid = grid
        self.components = noise.components(grid.unit)

    def prepare(self) -> None:  # noqa: B027 (optional hook)
        """Do now, and keep, any work that repeated calls would share."""

    @abstractmethod
    def whiten(self, rows: Array, shift: Array) -> Whitened:
        """Return L^-1 x for each row x."""

    @abstractmethod
    def colour(self, rows: Array) -> Array:
        """Return L x for each row x."""

    def reduce(self, rows: Array, shift: Array) -> Reduction:
        """Return all that the likelihood needs of the whitened rows."""
        data, drift, log_det = self.whiten(rows, shift)
        return Reduction(
            log_det,
            float(np.einsum("j,j", drift, drift)),
            np.einsum("ij,j->i", data, drift),
            np.einsum("ij,ij->i", data, data),
        )


def pieces(n: int, size: int) -> Iterator[tuple[int, int]]:
    """Split range(n) into (start, stop) pairs. Python sees Ctrl-C between kernel calls."""
    size = max(size, 1)
    return ((start, min(start + size, n)) for start in range(0, n, size))
