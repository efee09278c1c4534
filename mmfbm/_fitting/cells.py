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
from .frames import columns
from .pipeline import fit_quietly
from .separate import SeparateFits

_INFINITE = "A value is infinite, so the results are NaN. Put NaN there if it is missing."


@dataclass(frozen=True, eq=False)
class BlockFitter:
    """`dims` are the cube's other than time. A `lazy` cube comes in several blocks."""

    cube: Cube
    options: Options
    dims: tuple[Hashable, ...]
    names: list[str]
    level: float
    n_jobs: int | None
    lazy: bool

    def __call__(self, block: NDArray[Any], *others: NDArray[Any]) -> Array:
        """Return the columns `names`, in place of the block's last axis.

        `others` are its labels along each of `dims`, and then its cells' own regressors.
        """
        labels, regressors = others[: len(self.dims)], others[len(self.dims) :]
        shape = block.shape[:-1]
        dataset, usable, infinite = self.cube.cells(block, regressors)
        table = np.full((int(np.prod(shape)), len(self.names)), np.nan)
        table[:, self.names.index("n_obs")] = 0
        findings = [Finding(_INFINITE, infinite)] if len(infinite) else []
        if dataset is not None:
            with hidden_progress(self.lazy):
                fits, found = fit_quietly(dataset, self.options, self.n_jobs)
                table[usable] = self._columns(fits, found)
            findings += [
                f._replace(numbers=f.numbers if f.numbers is None else usable[f.numbers])
                for f in found
            ]

        whole = "a chunk's" if self.lazy else "the"
        for text, cells in merge(findings):
            if cells and self.dims:
                first = (np.broadcast_to(each, shape).flat[min(cells)] for each in labels)
                at = ", ".join(
                    f"{dim}={label}" for dim, label in zip(self.dims, first, strict=True)
                )
                text = (
                    f"In {len(cells)} of {whole} {len(table)} cells: {text} The first is at {at}."
                )
            warn(text)
        return table.reshape(*shape, -1)

    def _columns(self, fits: SeparateFits, findings: list[Finding]) -> Array:
        if not self.lazy and np.isnan(fits.inference.rss).all():
            refuse(findings)
        return np.column_stack(list(columns(fits, self.level).values()))
