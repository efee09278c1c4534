"""Where a value lies, in the user's terms: its index, time, path and axis, for messages."""

from typing import NamedTuple, Self

import numpy as np

from ..._input import Dataset


class Place(NamedTuple):
    """The value at `position` in a `row` of the data, counting the missing values too."""

    dataset: Dataset
    row: int
    position: int

    @classmethod
    def of(cls, dataset: Dataset, row: int, index: int) -> Self:
        """Return the place of the `index`-th observed value in the solver's `row`."""
        row = int(dataset.rows[row])
        return cls(dataset, row, int(np.flatnonzero(~np.isnan(dataset.data.values[row]))[index]))

    @property
    def value(self) -> float:
        return float(self.dataset.data.values[self.row][self.position])

    @property
    def time(self) -> float:
        return self.dataset.times(self.row, np.array([self.position])).item()

    @property
    def path(self) -> int:
        return self.row // self.dataset.data.n_axes

    @property
    def axis(self) -> str | None:
        axes = self.dataset.data.axes
        return None if axes is None else axes[self.row % len(axes)]

    @property
    def jump_time(self) -> int | float | str:
        """The entry of `jumps=` that puts a jump just before this value. A date is text."""
        earlier = self.dataset.times(self.row)[max(self.position - 1, 0)]
        latest = self.time + self.dataset.tolerance
        return self.dataset.data.clock.as_argument(self.time, earlier, latest)

    def __str__(self) -> str:
        """Write ``Z[77] (time 6.5)`` or, in a table, ``x (time 6.5, track=3)``.

        Either reads well as the subject of a sentence, and after "at".
        """
        dataset = self.dataset
        data = dataset.data
        notes = []
        if len(dataset) > 1 and (label := dataset.label(self.path)):
            notes.append(label)
        if data.times is not None or data.labelled:
            time = data.clock.short_text(self.time)
            when = time if data.clock.has_dates else f"time {time}"
            notes.insert(0 if data.labelled else len(notes), when)
        index = (self.axis or "Z") if data.labelled else dataset.place(self.row, self.position)
        return f"{index} ({', '.join(notes)})" if notes else index
