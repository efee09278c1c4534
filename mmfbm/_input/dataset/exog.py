"""The user's own regressors, matched with the values that they go with."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._model import Array, Indices
from ..._model.indexing import ranges
from ..arrays import as_numbers, in_memory, is_sequence, place
from ..containers.contents import Contents, TableRows
from ..containers.data import Data
from ..containers.labels import Labels, read_labels, row_labels
from ..dates.reader import spot_times
from ..label_checks.agreement import check_agreement
from ..label_checks.spacing import check_order
from ..ragged import Ragged
from .categories import Categories, check_different_names, encode_categories


class Exog(NamedTuple):
    """A row of regressors for each value, and the names of their columns if they have any."""

    rows: Ragged
    names: tuple[str, ...] | None

    @property
    def column_names(self) -> tuple[str, ...]:
        """The `names`, or else x0, x1, ..."""
        return self.names or _default_names(self.rows.flat.shape[1])


class _Target(NamedTuple):
    """The values that regressors go with: how many each path has, and their labels if any.

    With `any_order`, the values need not be in the order of time, so neither need the regressors.
    `n_forecast_columns` is the number of regressors that a forecast needs, and 0 for other values.
    With `keep_infinite`, an infinite regressor is left for the caller to deal with.
    """

    lengths: Indices
    time_labels: tuple[Labels | None, ...] = ()
    path_labels: Labels | None = None
    any_order: bool = False
    n_forecast_columns: int = 0
    keep_infinite: bool = False

    @property
    def n_paths(self) -> int:
        return len(self.lengths)

    @property
    def width(self) -> int:
        return int(self.lengths.max())


def read_exog(
    exog: Any, contents: Contents, *, any_order: bool = False, keep_infinite: bool = False
) -> Exog:
    """Read regressors that all paths share, that each has its own of, or that a table holds.

    An infinite one is an error, unless the caller asks to `keep_infinite`.
    """
    data = contents.data
    if contents.table_rows is None:
        target = _Target(data.values.lengths, contents.time_labels, contents.path_labels, any_order)
        return _read_for_paths(exog, target._replace(keep_infinite=keep_infinite))
    assert data.times is not None
    assert data.layout.order is not None
    flat, names = _read_for_table(exog, contents.table_rows, data.layout.order, keep_infinite)
    return Exog(replace(data.times, flat=flat), names)


def with_exog(data: Data, exog: Exog) -> Data:
    """Add regressors, and make each value missing that lacks one of them."""
    values = data.values
    rows = exog.rows
    if np.isnan(rows.flat).any():
        lacking = np.isnan(rows.flat).any(axis=1)
        flat = values.flat[ranges(values.starts, values.lengths)].astype(float, copy=False)
        flat[lacking[ranges(rows.starts, values.lengths)]] = np.nan
        values = Ragged.in_turn(flat, values.lengths)
    return replace(data, values=values, exog=rows, exog_names=exog.column_names)


def read_future_exog(
    exog: Any,
    names: tuple[str, ...],
    n_paths: int,
    times: Any,
    categories: Categories | None = None,
) -> Array | None:
    """Return an array of shape (n_paths or 1, n_times, k), with its columns in the fit's order.

    `times` are the forecast's, in the user's type, to check the labels of `exog` against.
    `categories` are those of the fit.
    """
    n_times = len(times)
    if exog is None and names:
        raise ValueError(
            f"The fit had exog {list(categories or names)}, so a forecast needs their future "
            f"values. Pass exog=, with a row for each of the {n_times} time(s)."
        )
    if exog is None:
        return None
    if not names:
        raise ValueError("The fit had no exog, so a forecast can use none. Leave it out.")
    exog = in_memory(exog)
    n_given = len(categories or names)
    if n_times == 1 and not isinstance(exog, Mapping) and np.ndim(exog) < 2:
        one_row = np.size(exog) == n_given
        if one_row and n_given > 1 and hasattr(exog, "iloc"):
            exog = exog.to_frame().T
        elif one_row:
            exog = np.asarray(exog, object) if categories else as_numbers(exog, "exog")
            exog = exog.reshape(1, -1)
    exog = encode_categories(exog, categories)
    found = spot_times(times, "times")
    labels = (None if found is None else Labels.of_times(found, "the forecast's times"),)
    if _length(exog) == n_times and np.shape(exog)[1:] == (len(names),) and len(names) > 1:
        block, given = _read_block(exog, "exog", _Target(np.array([n_times]), labels))
    else:
        target = _Target(np.full(n_paths, n_times), labels, n_forecast_columns=len(names))
        rows, given = _read_for_paths(exog, target)
        block = rows.flat.reshape(-1, n_times, rows.flat.shape[1])
    block = block[..., match_columns(given, block.shape[2], names)]
    if np.isnan(block).any():
        _, row, column = np.argwhere(np.isnan(block))[0]
        raise ValueError(
            f"exog has no value for {names[column]!r} in row {row}, and a forecast needs one. "
            "Fill it in, or leave that time out."
        )
    return block


def match_columns(given: tuple[str, ...] | None, count: int, names: tuple[str, ...]) -> list[int]:
    """Return where each of a fit's regressors is among new ones: by name, if both have names."""
    if given is not None and given != _default_names(count) and names != _default_names(len(names)):
        if sorted(given) != sorted(names):
            raise ValueError(
                f"exog has the columns {list(given)}, and the fit had {list(names)}. Pass those."
            )
        return [given.index(name) for name in names]
    if count != len(names):
        raise ValueError(
            f"exog has {count} column(s), and the fit had {len(names)}: {list(names)}. Pass those."
        )
    return list(range(count))


def _default_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{j}" for j in range(count))


def _read_for_paths(exog: Any, target: _Target) -> Exog:
    if _has_an_entry_for_each(exog, target.lengths):
        return _read_entries(exog, target)
    block, names = _read_block(exog, "exog", target)
    count, width, n_columns = block.shape
    starts = width * np.arange(count) if count > 1 else np.zeros_like(target.lengths)
    return Exog(Ragged(block.reshape(-1, n_columns), starts, target.lengths), names)


def _read_for_table(
    exog: Any, table_rows: TableRows, order: Indices, keep_infinite: bool
) -> tuple[Array, tuple[str, ...] | None]:
    """Return the regressors of some of a table's entries, of shape (n_entries, k), and their names.

    `exog` has the rows of the whole table, as it does in cross-validation, or else only those of
    these entries, which then lie at `order`.
    """
    table, entries, _ = table_rows
    listed = list(exog) if isinstance(exog, list | tuple) else [exog]
    if listed and all(isinstance(entry, str) for entry in listed):
        raise ValueError(f"exog takes columns, and not their names. Pass exog=table[{listed}].")
    size = table.n_rows
    given = _length(exog)
    if given not in (size, len(entries)):
        raise ValueError(
            f"exog needs a row for each of the {size} rows of the table, and has {given}. Pass "
            "columns of that table."
        )
    block, names = _read_block(
        exog, "exog", _Target(np.array([given]), keep_infinite=keep_infinite)
    )
    if given < size:
        return block[0, order], names
    for key, column in exog.items() if isinstance(exog, Mapping) else [(None, exog)]:
        code = "exog" if key is None else f"exog[{key!r}]"
        check_agreement(table.index, row_labels(in_memory(column), code), code)
    return block[0, table.order[entries]], names


def _length(exog: Any) -> int:
    if isinstance(exog, Mapping):
        return _length(next(iter(exog.values()), ()))
    return len(exog) if is_sequence(exog) else 0


def _has_an_entry_for_each(exog: Any, lengths: Indices) -> bool:
    in_objects = isinstance(exog, np.ndarray) and exog.dtype == object and exog.ndim == 1
    if not (isinstance(exog, list | tuple) or in_objects) or len(exog) != len(lengths):
        return False
    return list(map(_length, exog)) == lengths.tolist()


def _read_entries(exog: Any, target: _Target) -> Exog:
    """Read a list that has the regressors of each path, with columns in the order of the first."""
    blocks: list[Array] = []
    names = None
    for i, entry in enumerate(exog):
        labels = target.time_labels[i % len(target.time_labels)]
        own = _Target(
            target.lengths[i : i + 1],
            (labels,),
            any_order=target.any_order,
            keep_infinite=target.keep_infinite,
        )
        block, given = _read_block(entry, f"exog[{i}]", own)
        if blocks:
            wanted = names or _default_names(blocks[0].shape[1])
            block = block[..., match_columns(given, block.shape[2], wanted)]
        else:
            names = given
        blocks.append(block[0])
    return Exog(Ragged.in_turn(np.concatenate(blocks), target.lengths), names)


def _read_block(exog: Any, name: str, target: _Target) -> tuple[Array, tuple[str, ...] | None]:
    """Return a new array of shape (n_paths or 1, width, k), and its columns' names if any.

    Its labels are checked against those of the `target`.
    """
    if isinstance(exog, Mapping) and len(exog):
        return _read_mapping(exog, name, target)
    exog = in_memory(exog)
    array = np.array(as_numbers(exog, name), dtype=float)
    if not target.keep_infinite and np.isinf(array).any():
        index = tuple(np.argwhere(np.isinf(array))[0])
        raise ValueError(f"{place(name, index)} is infinite. Put NaN there if it is missing.")
    labels = read_labels(exog, name) or (None,) * array.ndim
    roles = _roles(array.shape, labels, name, target)
    by_role = dict(zip(roles, labels, strict=True))
    if target.time_labels:
        _check_labels(by_role.get("p"), by_role["t"], target, name)
    array = array.transpose([roles.index(role) for role in "ptk" if role in roles])
    block = array.reshape(len(array) if "p" in roles else 1, target.width, -1)
    return block, _column_names(exog, by_role.get("k"), "k" in roles)


def _read_mapping(
    exog: Mapping[Any, Any], name: str, target: _Target
) -> tuple[Array, tuple[str, ...]]:
    """Read a dict or an xarray Dataset, with a regressor under each name."""
    columns = []
    for key, entry in exog.items():
        block, _ = _read_block(entry, f"{name}[{key!r}]", target)
        if block.shape[2] > 1:
            raise ValueError(f"{name}[{key!r}] has {block.shape[2]} columns. Give each a name.")
        columns.append(block)
    return np.concatenate(np.broadcast_arrays(*columns), axis=2), tuple(map(str, exog))


def _roles(
    shape: tuple[int, ...],
    labels: tuple[Labels | None, ...],
    name: str,
    target: _Target,
) -> str:
    """Return a letter for each dimension: p for paths, t for time and k for regressors."""
    n_paths = target.n_paths
    width = target.width
    sizes = {"p": (1, n_paths), "t": (width,), "k": range(1, 2**31)}
    forms = ["t", "tk", "pt", "ptk"]
    if target.path_labels is not None:
        # A dimension that is labelled as the paths are is theirs, wherever it lies.
        for form in ("pt", "tp", "ptk", "tpk"):
            if len(form) == len(shape) and _same_paths(labels[form.index("p")], target.path_labels):
                forms = [form]
    fitting = [
        form
        for form in forms
        if len(form) == len(shape)
        and all(size in sizes[role] for role, size in zip(form, shape, strict=True))
    ]
    if not fitting:
        each = f", or ({n_paths}, {width}) or ({n_paths}, {width}, k) for each path its own"
        align = " Its labels are not used to pick rows: reindex it first." if any(labels) else ""
        n_columns = target.n_forecast_columns
        has_a_row_for_each_step = bool(shape) and shape[1:] in ((), (n_columns,))
        steps = ""
        if n_columns and has_a_row_for_each_step and shape[0]:
            steps = f" For a forecast at each of its rows, pass steps={shape[0]}."
        raise ValueError(
            f"{name} needs a row for each of the {width} values, and has shape {shape}. Pass "
            f"shape ({width},) or ({width}, k){each if n_paths > 1 else ''}.{steps}{align}"
        )
    if len(fitting) > 1 and width > 1:
        raise ValueError(
            f"{name} has shape {shape}, so its rows could be paths or times. Pass "
            f"{name}[:, :, None] if each path has its own, or {name}[None] if they share it."
        )
    return fitting[0]


def _same_paths(labels: Labels | None, paths: Labels) -> bool:
    """Whether the labels name the same paths, in any order."""
    if labels is None or len(labels) != len(paths):
        return False
    if labels.coordinate and paths.coordinate:
        return bool(labels.name == paths.name)
    return not paths.is_default and set(labels.index) == set(paths.index)


def _check_labels(paths: Labels | None, times: Labels | None, target: _Target, name: str) -> None:
    check_agreement(target.path_labels, paths, name)
    for own in target.time_labels:
        check_agreement(own, times, name)
    if times is not None and not target.any_order:
        check_order(times)


def _column_names(exog: Any, columns: Labels | None, has_columns: bool) -> tuple[str, ...] | None:
    if not has_columns:
        name = getattr(exog, "name", None)
        return (name,) if isinstance(name, str) and name else None
    if columns is None or columns.is_default:
        return None
    names = tuple(map(str, columns.index))
    check_different_names(names)
    return names
