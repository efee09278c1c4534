"""Separate fits of the cells of a cube, one block at a time, for any door that returns maps."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input import Cube, Dataset, Input
from .._input.options import Options
from .._model import Array
from .._runtime.progress import hidden_progress
from .._runtime.stopping import stop_with_dask
from .._runtime.warnings import warn
from .checks.findings import Finding, merge, refuse
from .frames import table_columns
from .pipeline import fit_quietly

_INFINITE = (
    "A value is infinite, or nearly, so the results are NaN. Put NaN there if it is missing."
)
_COLUMN = "mmfbm column"  # a dimension that no cube has


class CellFits(NamedTuple):
    """The results of some cells by name, what is wrong with them, and whether any has a fit."""

    columns: dict[str, Array]
    findings: list[Finding]
    any_fitted: bool


def fit_cells(
    dataset: Dataset, show_progress: bool, *, options: Options, level: float, n_jobs: int | None
) -> CellFits:
    """Fit a model to each path, with intervals at the confidence `level`."""
    with hidden_progress(not show_progress):
        fits, findings = fit_quietly(dataset, options, n_jobs)
        columns = table_columns(fits, level)
    return CellFits(columns, findings, not np.isnan(fits.inference.rss).all())


def map_cells(
    array: Any,
    dim: Hashable,
    cube: Cube[Input],
    variables: Sequence[Any],
    fit: Callable[[Input, bool], CellFits],
    names: Sequence[str],
    counts: Sequence[str],
) -> Any:
    """Return a Dataset with a map of each result of `fit`, which is lazy if the cube is.

    `cube` and `variables` are what `read_cube` made of the `array`. `names` are the results to
    map, and `counts` those of them that are integers.
    """
    import xarray as xr

    if taken := [name for name in names if name in array.coords or name in array.dims]:
        raise ValueError(f"array has a coordinate {taken[0]!r}, as a result is called. Rename it.")
    dims = tuple(other for other in array.dims if other != dim)
    labels = [
        xr.Variable(other, np.array([str(label) for label in array[other].values]))
        for other in dims
    ]
    values, *regressors = variables
    lazy = any(each.chunks for each in variables)
    if lazy:
        stop_with_dask()
    table = xr.apply_ufunc(
        BlockFitter(cube, fit, dims, names, counts, lazy),
        values,
        *labels,
        *regressors,
        input_core_dims=[[dim], *([] for _ in labels), *([dim] for _ in regressors)],
        output_core_dims=[[_COLUMN]],
        keep_attrs=False,
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {_COLUMN: len(names)}, "meta": np.empty(0)},
    )
    maps = {name: table[..., column] for column, name in enumerate(names)}
    maps |= {name: maps[name].astype(np.intp) for name in counts}
    result = array.coords.to_dataset().drop_dims(dim, errors="ignore")
    if lazy:  # much of xarray refuses a Dataset whose variables are chunked differently
        chunked = {
            name: each.variable.chunk({other: table.chunksizes[other] for other in each.dims})
            for name, each in result.coords.items()
            if each.variable.chunks
        }
        result = result.assign_coords(chunked)
    return result.assign(maps)


@dataclass(frozen=True, eq=False)
class BlockFitter(Generic[Input]):
    """The function that `xarray.apply_ufunc` calls on each block of a cube, to fit its cells.

    Attributes
    ----------
    fit : callable
        ``fit(paths, show_progress)`` fits the cells that have values. Dask may pickle it.
    dims : tuple
        The cube's dimensions other than time.
    names : sequence of str
        The results to return for each cell.
    counts : sequence of str
        Those of them that are 0, and not NaN, in a cell that is not fitted.
    lazy : bool
        Whether the cube comes in Dask's chunks, so that a block is only a part of it.
    """

    cube: Cube[Input]
    fit: Callable[[Input, bool], CellFits]
    dims: tuple[Hashable, ...]
    names: Sequence[str]
    counts: Sequence[str]
    lazy: bool

    def __call__(self, block: NDArray[Any], *others: NDArray[Any]) -> Array:
        """Return results of shape (..., len(names)), for a block of shape (..., n_times).

        `others` are its labels along each of `dims`, and then its cells' own regressors.
        """
        labels, regressors = others[: len(self.dims)], others[len(self.dims) :]
        shape = block.shape[:-1]
        paths, usable, infinite = self.cube.cells(block, regressors)
        results = np.full((int(np.prod(shape)), len(self.names)), np.nan)
        results[:, [self.names.index(name) for name in self.counts]] = 0
        findings = [Finding(_INFINITE, infinite)] if len(infinite) else []
        if paths is not None:
            columns, found, any_fitted = self.fit(paths, not self.lazy)
            if not self.lazy and not any_fitted:
                refuse(found)
            results[usable] = np.column_stack([columns[name] for name in self.names])
            # A finding numbers the usable cells, and a warning all those of the block.
            findings += [
                each if each.numbers is None else each._replace(numbers=usable[each.numbers])
                for each in found
            ]
        self._warn(findings, labels, shape)
        return results.reshape(*shape, len(self.names))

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
