"""What any container holds: values, and perhaps their times, regressors and labels."""

from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._model import Indices
from .arrays import as_rows
from .clock import Clock
from .dates import check_dates
from .exog import read_exog
from .ragged import Ragged, ranges
from .times import read_times


class Layout(NamedTuple):
    """How the user's container arranged the values. With neither field, it was a list of paths."""

    shape: tuple[int, ...] | None = None
    #: For a table, the row that each value came from.
    order: Indices | None = None


@dataclass(frozen=True, eq=False)
class Data:
    """Paths in rows, with NaN where a value is missing.

    With several `axes`, row ``path * len(axes) + axis`` holds one axis of one path. `times` and
    `exog` have the same rows as `values`, and store once what rows share. Without `times`, the
    values are a step h apart. `step` is that of the grid on which the times lie, where the
    container fixes it. `labels` has an entry for each path.
    """

    values: Ragged
    times: Ragged | None = None
    step: float | None = None
    exog: Ragged | None = None
    exog_names: tuple[str, ...] = ()
    axes: tuple[str, ...] | None = None
    labels: Any = None
    clock: Clock | None = None
    layout: Layout = Layout()

    @property
    def n_axes(self) -> int:
        return len(self.axes) if self.axes else 1

    def restore(self, rows: Ragged) -> Any:
        """Arrange numbers that have the rows of `values` as the user's container was."""
        shape, order = self.layout
        if shape is None:
            return [np.array(rows[row]) for row in range(len(rows))]
        if order is None:
            return rows.flat[ranges(rows.starts, rows.lengths)].reshape(shape)
        table = np.empty((len(order), self.n_axes))
        for axis in range(self.n_axes):
            along = slice(axis, None, self.n_axes)
            table[order, axis] = rows.flat[ranges(rows.starts[along], rows.lengths[along])]
        return table.reshape(shape)

    def select(self, paths: Indices) -> Self:
        """Return some paths on no more memory than they need, without their labels and layout."""
        rows = (paths[:, None] * self.n_axes + np.arange(self.n_axes)).ravel()
        return replace(
            self,
            values=self.values.select(rows),
            times=None if self.times is None else self.times.select(rows),
            exog=None if self.exog is None else self.exog.select(rows),
            labels=None,
            layout=Layout(),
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
            "clock": self.clock and astuple(self.clock),
            "layout": tuple(self.layout),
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
            state["clock"] and Clock(*state["clock"]),
            Layout(*state["layout"]),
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
    values = as_rows(Z)
    check_dates(Z, timed or times is not None)
    shape = getattr(Z, "shape", None)
    if shape is None and (values.lengths == values.lengths[0]).all():
        shape = np.shape(Z)
    if shape is not None and np.prod(shape) != values.lengths.sum():
        shape = None
    data = Data(values, layout=Layout(shape))
    if times is not None:
        shared, width = read_times(times, clock), values.lengths.max()
        if len(shared) != width:
            raise ValueError(
                f"times needs one entry for each of the {width} values of a path with "
                f"kind={kind!r}, and has {len(shared)}. If Z is square, scikit-learn splits times "
                "with its rows: pass times[None, :] to prevent that."
            )
        data = replace(data, times=Ragged(shared, np.zeros_like(values.starts), values.lengths))
    if exog is not None:
        values, regressors, names = read_exog(exog, values)
        data = replace(data, values=values, exog=regressors, exog_names=names)
    return data
