"""Where a value lies, in the user's terms: its index, time, path and axis, for messages."""

from typing import NamedTuple, Self

import numpy as np

from ..._input import Dataset, DateClock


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
    def as_jump(self) -> str:
        """The argument that puts a jump just before this value."""
        if isinstance(self.dataset.data.clock, DateClock):
            return f"jumps=[{self.dataset.text(self.time)!r}]"
        # The shortest number that lies after the previous time and not after this one.
        earlier = self.dataset.times(self.row)[max(self.position - 1, 0)]
        for digits in range(6, 18):
            text = f"{self.time:.{digits}g}"
            if earlier < float(text) <= self.time + self.dataset.tolerance:
                break
        return f"jumps=[{text}]"

    def __str__(self) -> str:
        dataset, data, notes = self.dataset, self.dataset.data, []
        if len(dataset) > 1 and (label := dataset.label(self.path)):
            notes.append(label)
        if data.times is not None and not data.labelled:
            time = dataset.text(self.time)
            notes.append(time if isinstance(data.clock, DateClock) else f"time {time}")
        index = dataset.place(self.row, self.position)
        return f"{index} ({', '.join(notes)})" if notes else index
