"""`Data`: the values of any container, with their times, regressors and labels."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._model import Indices
from ..dates.clocks import PLAIN_CLOCK, Clock
from ..ragged import Ragged
from .layout import Layout


@dataclass(eq=False, slots=True)  # freezing would triple the cost of making one
class Data:
    """Paths in rows, with NaN where a value is missing.

    Attributes
    ----------
    values : Ragged
        With several `axes`, row ``path * n_axes + axis`` holds one axis of one path.
    layout : Layout
        How the user's container arranged the values.
    times : Ragged or None
        The same rows as `values`, measured on `clock`. With None, values are a step h apart.
    clock : Clock
    step : float or None
        The step of the grid on which the times lie, if a calendar or frame numbers fix it.
    exog : Ragged or None
        The same rows as `values`, with a column for each of `exog_names`.
    exog_names : tuple of str
    categories : dict or None
        If any regressor was categorical: the levels of each of the user's columns, by its name.
    axes : tuple of str, or None
        The names of a table's value columns, such as x and y, if they came as a list.
    labels : sequence or None
        An entry for each path.
    label_names : tuple
        The columns of a table that `labels` came from. With several, each label has as many parts.
    labelled : bool
        Whether users know a value by its time, as in a table or a cube, and not by its position.
    first_labels : tuple of str
        Up to two different labels at which paths start, if the labels are not the times.
    numbering : tuple or None
        If labels along time are numbers that are not used as times: how the user would write
        them, the first, and the last.
    time_names : ndarray of str, or None
        The labels along time that all paths share, if they are mere names such as "t0" and "t1".
    """

    values: Ragged
    layout: Layout
    times: Ragged | None = None
    clock: Clock = PLAIN_CLOCK
    step: float | None = None
    exog: Ragged | None = None
    exog_names: tuple[str, ...] = ()
    categories: dict[str, tuple[str, ...]] | None = None
    axes: tuple[str, ...] | None = None
    labels: Any = None
    label_names: tuple[Any, ...] = ()
    labelled: bool = False
    first_labels: tuple[str, ...] = ()
    numbering: tuple[str, float, float] | None = None
    time_names: NDArray[np.str_] | None = None

    @property
    def n_axes(self) -> int:
        return len(self.axes) if self.axes else 1

    def restore(self, rows: Ragged) -> Any:
        """Give numbers that have the rows of `values` the form of the user's container."""
        return self.layout.restore(rows, self.n_axes)

    def label(self, path: int) -> str | None:
        """Write a path's label, if it has one other than its number."""
        if self.labels is None:
            return None
        label = self.labels[path]
        names = self.label_names
        if not names:
            return None if str(label) == str(path) else str(label)
        parts = label if len(names) > 1 else (label,)
        return ", ".join(f"{name}={part}" for name, part in zip(names, parts, strict=True))

    def path_index(self) -> Any:
        """Return the pandas index of a frame that has a row for each path."""
        import pandas as pd

        names = self.label_names
        if self.labels is None:
            return pd.RangeIndex(len(self.values) // self.n_axes)
        if len(names) > 1:
            return pd.MultiIndex.from_tuples(self.labels, names=names)
        if names:
            return pd.Index(self.labels, name=names[0])
        return self.labels if isinstance(self.labels, pd.Index) else pd.Index(self.labels)

    def when(self, row: int, column: int) -> str:
        """Write the time of a value, and its path if paths have their own times."""
        assert self.times is not None
        text = self.clock.text(self.times.flat[self.times.starts[row] + column])
        if self.clock.time_unit is None:
            text = f"time {text}"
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
