"""A cube's cells, as paths along one of its dimensions."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._model import Indices
from ..arrays import DIVIDE_DURATIONS, as_numbers, is_xarray, without_fill
from ..containers.data import Data
from ..containers.layout import Layout
from ..ragged import Ragged
from .exog import Exog, with_exog
from .precision import MAX_REGRESSOR, restore_collinearity

# Dask sizes chunks by their bytes, but a fit takes far longer than reading its values. So chunks
# that are made here have at most this many values, and this many cells.
_VALUES_PER_CHUNK = 2**19
_CELLS_PER_CHUNK = 512


class _HoldsData(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]
    data: Data


#: What a door reads its arguments into: a `Dataset` or a `SeriesSet`.
Input = TypeVar("Input", bound=_HoldsData)


class Cells(NamedTuple, Generic[Input]):
    """A block's cells, by flat position: the `usable` ones make `paths`, and some are `infinite`.

    The others are empty.
    """

    paths: Input | None
    usable: Indices
    infinite: Indices


@dataclass(frozen=True, eq=False)
class Cube(Generic[Input]):
    """What all cells share, which is read once and without their values.

    `example` is one blank path. The regressors in its columns `own` differ from cell to cell.
    """

    example: Input
    own: tuple[int, ...]

    def cells(self, block: NDArray[Any], regressors: Sequence[NDArray[Any]]) -> Cells[Input]:
        """Read a block that has time last, with the regressors that are its cells' own."""
        data = self.example.data
        width = block.shape[-1]
        values = as_numbers(block, "Z").reshape(-1, width)
        own = [np.broadcast_to(as_numbers(x, "exog"), block.shape) for x in regressors]
        infinite = np.isinf(values).any(axis=1)
        for regressor in own:
            infinite |= (np.abs(regressor) > np.float64(MAX_REGRESSOR)).any(axis=-1).ravel()
        usable = np.flatnonzero(~infinite & ~np.isnan(values).all(axis=1))
        if not len(usable):
            return Cells(None, usable, np.flatnonzero(infinite))

        rows = Ragged.from_matrix(values)
        rows = Ragged(rows.flat, rows.starts[usable], rows.lengths[usable])
        times = data.times and Ragged.shared(data.times.flat, rows.lengths)
        data = replace(data, values=rows, times=times)
        if data.exog is not None:
            exog = Ragged.shared(data.exog.flat, rows.lengths)
            if own:
                flat = np.tile(exog.flat, (len(usable), 1))
                for column, x in zip(self.own, own, strict=True):
                    flat[:, column] = x.reshape(-1, width)[usable].ravel()
                exog = Ragged.in_turn(flat, rows.lengths)
            data = with_exog(data, Exog(exog, data.exog_names))
            if own:
                data = restore_collinearity(data)
        return Cells(replace(self.example, data=data), usable, np.flatnonzero(infinite))


def read_cube(
    array: Any,
    dim: Hashable,
    exog: Any,
    read: Callable[..., Input],
    *,
    other_door: str,
    blank: float = 0.0,
) -> tuple[Cube[Input], list[Any]]:
    """Return what the cells share, and the xarray Variables that `Cube.cells` takes blocks of.

    ``read(Z, exog=...)`` is the door's reader, and gets one path whose values are all `blank`.
    `other_door` is the function to name if `array` is no cube.
    """
    if not is_xarray(array) or isinstance(array, Mapping):
        raise TypeError(
            f"array must be an xarray DataArray; got a {type(array).__name__}. Pick one variable "
            f"of a Dataset, and for other data use {other_door}."
        )
    if dim not in array.dims:
        raise ValueError(f"array has no dimension {dim!r}. Pass dim= as one of {list(array.dims)}.")
    if array.dtype.kind not in "fiubO" or not array.size:
        raise ValueError(
            f"array must hold real numbers; got {array.dtype}, in shape {array.shape}."
            + (f" {DIVIDE_DURATIONS}" if array.dtype.kind == "m" else "")
        )

    exog = _by_name(exog, array, dim)
    own = {}
    for name in exog if isinstance(exog, dict) else ():
        if _varies_by_cell(exog[name], array, dim):
            own[str(name)] = _aligned(exog[name], name, array, dim)
            exog[name] = _constant_along(exog[name], dim, 0.0)
    example = read(_constant_along(array, dim, blank), exog=exog)
    example = replace(example, data=replace(example.data, layout=Layout(), labelled=True))
    columns = tuple(map(example.data.exog_names.index, own))
    return Cube(example, columns), [_prepare(each, dim) for each in (array, *own.values())]


def _constant_along(array: Any, dim: Hashable, value: float) -> Any:
    """Return a series of one value with the array's labels along `dim`."""
    series = array.isel({other: 0 for other in array.dims if other != dim})
    crossed = [name for name, values in array.coords.items() if values.dims != (dim,)]
    return series.copy(data=np.full(len(series), value)).drop_vars(crossed).drop_attrs(deep=False)


def _varies_by_cell(regressor: Any, array: Any, dim: Hashable) -> bool:
    return is_xarray(regressor) and any(other in regressor.dims for other in {*array.dims} - {dim})


def _by_name(exog: Any, array: Any, dim: Hashable) -> Any:
    """Return regressors as a new dict, if they have names or differ from cell to cell."""
    if not isinstance(exog, Mapping) and is_xarray(exog):
        others = [other for other in exog.dims if other not in array.dims]
        if len(others) == 1 and dim in exog.dims:
            names = exog[others[0]].values if others[0] in exog.coords else None
            return {
                f"x{k}" if names is None else str(names[k]): exog.isel({others[0]: k}, drop=True)
                for k in range(exog.sizes[others[0]])
            }
        return {exog.name or "x0": exog}
    return dict(exog) if isinstance(exog, Mapping) else exog


def _aligned(regressor: Any, name: Any, array: Any, dim: Hashable) -> Any:
    """Return a regressor of the cells' own, once it is known to lie on the array's coordinates."""
    import xarray as xr

    if dim not in regressor.dims or not {*regressor.dims} <= {*array.dims}:
        raise ValueError(
            f"exog[{name!r}] has the dimensions {list(regressor.dims)}. It needs {dim!r}, and may "
            f"have only those of array: {list(array.dims)}."
        )
    try:
        xr.align(array, regressor, join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"exog[{name!r}] and array have different coordinates. Align them, as with "
            "reindex_like(array)."
        ) from error
    return regressor.reset_coords(drop=True)


def _prepare(array: Any, dim: Hashable) -> Any:
    """Return an array's Variable with NaN for its fill values, and whole series in each chunk.

    A Variable has no coordinates, whose chunks may be unlike those of the values.
    """
    variable = array.variable
    if any(0 in sizes for sizes in variable.chunksizes.values()):
        filled = {name: tuple(filter(None, sizes)) for name, sizes in variable.chunksizes.items()}
        variable = variable.chunk(filled)
    if len(variable.chunksizes.get(dim, ())) > 1:
        variable = variable.chunk(dict.fromkeys(variable.dims, "auto") | {dim: -1})
        # Joining first and cutting afterwards takes far fewer tasks than doing both at once.
        variable = variable.chunk(_chunks_by_work(variable.sizes, dim))
    return variable.copy(deep=False, data=without_fill(variable.data, variable.attrs))


def _chunks_by_work(sizes: Mapping[Hashable, int], dim: Hashable) -> dict[Hashable, int]:
    """Return the size of a chunk along each dimension but `dim`, filling the last ones first."""
    n_cells = min(_VALUES_PER_CHUNK // sizes[dim], _CELLS_PER_CHUNK)
    chunks = {}
    for other in reversed([name for name in sizes if name != dim]):
        n_chunks = math.ceil(sizes[other] / max(n_cells, 1))
        chunks[other] = math.ceil(sizes[other] / n_chunks)
        n_cells //= chunks[other]
    return chunks
