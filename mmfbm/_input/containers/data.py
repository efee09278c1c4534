"""What any container holds: values, and perhaps their times, regressors and labels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._model import Array, Indices
from ..._model.indexing import ranges
from ..._runtime.warnings import warn
from ..arrays import is_plain
from ..dataset.exog import Exog, default_names, read_exog, read_table_exog
from ..dates.clocks import Clock, DateClock
from ..dates.dates import Dates
from ..dates.reader import clock_for, read_time_unit, read_times, to_numbers
from ..label_checks.spacing import check_order, check_spacing, check_starts, first_labels
from ..ragged import Ragged
from .contents import Contents, as_rows, read_container
from .labels import Labels, check_agreement, of_dates, row_labels
from .layout import Layout, pandas_dress
from .table import Table, as_selection


@dataclass(eq=False, slots=True)  # freezing would triple the cost of making one
class Data:
    """Paths in rows, with NaN where a value is missing.

    With several `axes`, row ``path * len(axes) + axis`` holds one axis of one path. `times` and
    `exog` have the same rows as `values`, and store once what rows share. Without `times`, the
    values are a step h apart. `step` is that of the grid on which the times lie, where the
    container fixes it. `labels` has an entry for each path, and `label_names` says what they are.

    Values are `labelled` if users know them by their times, and not by their positions.
    Of labels that are not the times, `starts` holds some first ones and, if they are numbers,
    `numbering` their name and their ends.
    """

    values: Ragged
    times: Ragged | None = None
    step: float | None = None
    exog: Ragged | None = None
    exog_names: tuple[str, ...] = ()
    axes: tuple[str, ...] | None = None
    labels: Any = None
    clock: Clock | None = None
    layout: Layout = Layout()  # noqa: RUF009
    label_names: tuple[Any, ...] = ()
    labelled: bool = False
    starts: tuple[str, ...] = ()
    numbering: tuple[str, float, float] | None = None

    @property
    def n_axes(self) -> int:
        return len(self.axes) if self.axes else 1

    def restore(self, rows: Ragged) -> Any:
        """Give numbers that have the rows of `values` the form of the user's container."""
        return self.layout.restore(rows, self.n_axes)

    def label(self, path: int) -> str | None:
        """Write a path's label, if it has one other than its number."""
        labels, names = self.labels, self.label_names
        if labels is None or (not names and str(labels[path]) == str(path)):
            return None
        if not names:
            return str(labels[path])
        parts = labels[path] if len(names) > 1 else (labels[path],)
        return ", ".join(f"{name}={part}" for name, part in zip(names, parts, strict=True))

    def when(self, row: int, column: int) -> str:
        """Write the time of a value, and its path if paths have their own times."""
        assert self.times is not None
        time = self.times.flat[self.times.starts[row] + column]
        text = self.clock.text(time) if self.clock else f"time {time:.10g}"
        if not self.times.starts.any():
            return text
        path = row // self.n_axes
        return f"{text} in path {self.label(path) or path}"

    def select(self, paths: Indices) -> Self:
        """Return some paths on no more memory than they need, without their labels and layout."""
        rows = (paths[:, None] * self.n_axes + np.arange(self.n_axes)).ravel()
        return replace(
            self,
            values=self.values.select(rows),
            times=None if self.times is None else self.times.select(rows),
            exog=None if self.exog is None else self.exog.select(rows),
            labels=None,
            layout=Layout(transposed=self.layout.transposed),
        )

    def copy(self) -> Self:
        """Return data that later changes to the user's arrays cannot reach."""
        return replace(self, values=self.values.copy())  # the rest was copied as it was read

    def dump(self) -> dict[str, Any]:
        """Return all but the labels, as built-in types and arrays."""
        parts = {"values": self.values, "times": self.times, "exog": self.exog}
        state: dict[str, Any] = {
            name: (rows.flat, rows.starts, rows.lengths)
            for name, rows in parts.items()
            if rows is not None
        }
        return state | {
            "step": self.step,
            "exog_names": self.exog_names,
            "axes": self.axes,
            "clock": self.clock and self.clock.dump(),
            "layout": tuple(self.layout),
            "labelled": self.labelled,
            "starts": self.starts,
            "numbering": self.numbering,
        }

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return cls(
            Ragged(*state["values"]),
            Ragged(*state["times"]) if "times" in state else None,
            state["step"],
            Ragged(*state["exog"]) if "exog" in state else None,
            state["exog_names"],
            state["axes"],
            None,
            state["clock"] and Clock.load(state["clock"]),
            Layout(*state["layout"]),
            labelled=state["labelled"],
            starts=state["starts"],
            numbering=state["numbering"],
        )


def read_data(
    Z: Any,
    *,
    kind: str,
    h: float,
    time_unit: str | None = None,
    times: Any = None,
    exog: Any = None,
    clock: Clock | None = None,
    timed: bool = False,
) -> Data:
    """Read paths from any container.

    `clock` is that of an earlier fit, whose times these continue. `timed` says that the caller
    has times for them elsewhere.
    """
    if times is None and exog is None and time_unit is None and is_plain(Z):
        return Data(as_rows(Z, Z), clock=clock, layout=Layout(Z.shape))
    time_unit = read_time_unit(time_unit)
    selection = as_selection(Z)
    if selection is not None:
        if times is not None:
            raise ValueError("Paths have their own times, from the table. Leave out times=.")
        return _read_table(*selection, kind, h, time_unit, exog, clock)

    dated = time_unit is not None or isinstance(clock, DateClock)
    contents = read_container(Z, dated=dated)
    labelled = [labels for labels in contents.along if labels is not None]
    own_dates = dated and times is None and any(labels.dates for labels in labelled)
    if labelled:
        check_spacing(labelled, timed=timed or own_dates or times is not None)

    rows = None
    if times is not None:
        clock = clock or clock_for(times, time_unit, kind)
        rows = _shared_times(times, contents, clock, kind)
        if not labelled:
            contents = contents._replace(along=(of_dates(times, "times"),))
    elif own_dates:
        dates = _join_dates(contents)
        clock = clock or clock_for(dates, time_unit, kind)
        rows = _rows_of(to_numbers(dates, labelled[0].code, clock), contents)
    elif time_unit is not None and clock is None and not timed:
        raise ValueError(
            f"time_unit={time_unit!r} is for dates or durations, and Z has none. Give it a date "
            "index, or pass its dates as times=. For numbers, such as whole years, leave out "
            "time_unit and pass h= or times=."
        )
    data = Data(
        contents.values,
        rows,
        clock.step(rows.flat) if clock and rows else None,
        labels=None if contents.across is None else contents.across.index,
        clock=clock,
        layout=contents.layout,
        starts=() if own_dates else first_labels(labelled),
        numbering=_numbering(labelled[0]) if labelled and rows is None else None,
    )
    return data if exog is None else with_exog(data, read_exog(exog, contents))


def _numbering(labels: Labels) -> tuple[str, float, float] | None:
    if len(labels) < 2 or labels.is_default or not labels.numeric:
        return None
    return labels.code, float(labels.entries[0]), float(labels.entries[-1])


def _shared_times(times: Any, contents: Contents, clock: Clock | None, kind: str) -> Ragged:
    numbers, width = read_times(times, clock), contents.values.lengths.max()
    if len(numbers) != width:
        raise ValueError(
            f"times needs one entry for each of the {width} values of a path with kind={kind!r}, "
            f"and has {len(numbers)}. If Z is square, scikit-learn splits times with its rows: "
            "pass times[None, :] to prevent that."
        )
    labelled = [labels for labels in contents.along if labels is not None]
    check_starts(first_labels(labelled), "times=")
    if len(labelled) == 1:
        check_agreement(labelled[0], row_labels(times, "times"), "times")
        check_agreement(labelled[0], of_dates(times, "times"), "Z")
    return _rows_of(numbers, contents)


def _rows_of(times: Array, contents: Contents) -> Ragged:
    """Lay out times that all paths share, or the times of each path in turn."""
    lengths = contents.values.lengths
    return (Ragged.shared if len(times) < lengths.sum() else Ragged.in_turn)(times, lengths)


def _join_dates(contents: Contents) -> Dates:
    parts = []
    for row, labels in enumerate(contents.along):
        if labels is not None and labels.dates is not None:
            check_order(labels)
            parts.append(labels.dates)
        elif contents.values.lengths[row]:
            raise ValueError(
                f"Z[{row}] has no dates, and other paths have. Give each path a date index."
            )
    return Dates.join(parts, "Z")


def _read_table(
    table: Table,
    chosen: Indices,
    kind: str,
    h: float,
    time_unit: str | None,
    exog: Any,
    clock: Clock | None,
) -> Data:
    if not len(chosen):
        raise ValueError("Z is empty: these Paths hold no path. Select at least one.")
    lengths, n_axes = table.lengths[chosen], len(table.values)
    entries, starts = ranges(table.starts[chosen], lengths), np.cumsum(lengths) - lengths
    time = table.time[entries]
    clock = clock or clock_for(time, time_unit, kind)
    if isinstance(time, Dates):
        times = to_numbers(time, f"The column {table.time_name!r}", clock)
        step = clock.step(times) if clock else None
    elif isinstance(clock, DateClock):
        raise ValueError(
            f"The fit had dates, and the column {table.time_name!r} holds numbers. Pass dates."
        )
    else:
        times, step = time * float(h), _step_of_frames(time, h, table.time_name)

    order, index = table.order[entries], None if table.index is None else table.index.index
    if not np.array_equal(chosen, np.arange(len(table.starts))):
        index = None if table.index is None else table.index.index[np.sort(order)]
        order = order.argsort(kind="stable").argsort()
    heads = list(table.value_names) if table.axes else table.value_names[0]
    dress = None if index is None else pandas_dress(index, heads)
    shared = np.repeat(starts, n_axes), np.repeat(lengths, n_axes)
    own_starts = (starts[:, None] + len(entries) * np.arange(n_axes)).ravel()
    data = Data(
        Ragged(table.values.take(entries, axis=1).ravel(), own_starts, shared[1]),
        Ragged(times, *shared),
        step,
        axes=table.axes,
        labels=None if table.labels is None else table.labels[chosen],
        clock=clock,
        layout=Layout((len(order), n_axes) if table.axes else (len(order),), False, order, dress),
        label_names=table.path_names,
        labelled=True,
    )
    if exog is None:
        return data
    regressors, names = read_table_exog(exog, table, entries, order)
    return with_exog(data, Exog(Ragged(regressors, *shared), names))


def _step_of_frames(frames: NDArray[Any], h: float, name: str) -> float | None:
    """Return `h` if a table's column counts whole steps of it. 1, the default, says nothing."""
    if h == 1:
        return None
    if len(frames) < 2 or (frames == np.round(frames)).all():
        return h
    steps = np.diff(frames)
    if np.mean(np.abs(steps - h) < 0.1 * min(h, abs(1 - h))) > 0.1:
        warn(
            f"The column {name!r} is being multiplied by h={h:g}, as frame numbers would be, but "
            "that is its own step already. If it holds the times, leave h out."
        )
    return None


def with_exog(data: Data, exog: Exog) -> Data:
    """Add regressors, and make each value missing that lacks one of them."""
    values, (rows, names) = data.values, exog
    if np.isnan(rows.flat).any():
        lacking, lengths = np.isnan(rows.flat).any(axis=1), values.lengths
        flat = values.flat[ranges(values.starts, lengths)].astype(float, copy=False)
        flat[lacking[ranges(rows.starts, lengths)]] = np.nan
        values = Ragged.in_turn(flat, lengths)
    names = names or default_names(rows.flat.shape[1])
    return replace(data, values=values, exog=rows, exog_names=names)
