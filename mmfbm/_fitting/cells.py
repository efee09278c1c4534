"""Separate fits of the cells in one block of a cube."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input import Cube
from .._input.options import Options
from .._model import Array
from .._runtime.progress import hidden_progress
from .._runtime.warnings import warn
from .checks.findings import Finding, merge, refuse
from .frames import table_columns
from .pipeline import fit_quietly
from .separate import SeparateFits

_INFINITE = "A value is infinite, so the results are NaN. Put NaN there if it is missing."


@dataclass(frozen=True, eq=False)
class BlockFitter:
    """The function that `xarray.apply_ufunc` calls on each block of a cube, to fit its cells.

    Attributes
    ----------
    dims : tuple
        The cube's dimensions other than time.
    names : list of str
        The results to return for each cell, as `frames.columns` names them.
    level : float
        The confidence level of the intervals among those.
    lazy : bool
        Whether the cube comes in Dask's chunks, so that a block is only a part of it.
    """

    cube: Cube
    options: Options
    dims: tuple[Hashable, ...]
    names: list[str]
    level: float
    n_jobs: int | None
    lazy: bool

    def __call__(self, block: NDArray[Any], *others: NDArray[Any]) -> Array:
        """Return results of shape (..., len(names)), for a block of shape (..., n_times).

        `others` are its labels along each of `dims`, and then its cells' own regressors.
        """
        labels, regressors = others[: len(self.dims)], others[len(self.dims) :]
        shape = block.shape[:-1]
        dataset, usable, infinite = self.cube.cells(block, regressors)
        results = np.full((int(np.prod(shape)), len(self.names)), np.nan)
        results[:, self.names.index("n_obs")] = 0
        findings = [Finding(_INFINITE, infinite)] if len(infinite) else []
        if dataset is not None:
            with hidden_progress(self.lazy):
                fits, found = fit_quietly(dataset, self.options, self.n_jobs)
                results[usable] = self._columns(fits, found)
            # A finding numbers the usable cells, and a warning all those of the block.
            findings += [
                each if each.numbers is None else each._replace(numbers=usable[each.numbers])
                for each in found
            ]
        self._warn(findings, labels, shape)
        return results.reshape(*shape, -1)

    def _warn(
        self, findings: list[Finding], labels: tuple[NDArray[Any], ...], shape: tuple[int, ...]
    ) -> None:
        """Warn once of each kind of finding, with how many cells have it and which is first."""
        whole = "a chunk's" if self.lazy else "the"
        n_cells = int(np.prod(shape))
        for text, cells in merge(findings):
            if cells and self.dims:
                first = (np.broadcast_to(each, shape).flat[min(cells)] for each in labels)
                at = ", ".join(
                    f"{dim}={label}" for dim, label in zip(self.dims, first, strict=True)
                )
                text = f"In {len(cells)} of {whole} {n_cells} cells: {text} The first is at {at}."
            warn(text)

    def _columns(self, fits: SeparateFits, findings: list[Finding]) -> Array:
        """Return the results of the usable cells, or raise if no cell of a whole cube has any."""
        if not self.lazy and np.isnan(fits.inference.rss).all():
            refuse(findings)
        return np.column_stack(list(table_columns(fits, self.level).values()))
