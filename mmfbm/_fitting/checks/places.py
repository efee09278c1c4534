"""Where a value lies, in the user's terms."""

from typing import NamedTuple, Self

import numpy as np

from ..._input.clock import DateClock
from ..._input.dataset.dataset import Observations


class Place(NamedTuple):
    """The value at `position` in a `row` of the data, counting the missing values too."""

    paths: Observations
    row: int
    position: int

    @classmethod
    def of(cls, paths: Observations, row: int, index: int) -> Self:
        """Return the place of the `index`-th observed value in the solver's `row`."""
        row = int(paths.rows[row])
        return cls(paths, row, int(np.flatnonzero(~np.isnan(paths.data.values[row]))[index]))

    @property
    def value(self) -> float:
        return float(self.paths.data.values[self.row][self.position])

    @property
    def time(self) -> float:
        return self.paths.times(self.row, np.array([self.position])).item()

    @property
    def path(self) -> int:
        return self.row // self.paths.data.n_axes

    @property
    def axis(self) -> str | None:
        axes = self.paths.data.axes
        return None if axes is None else axes[self.row % len(axes)]

    @property
    def as_jump(self) -> str:
        """The argument that puts a jump just before this value."""
        if isinstance(self.paths.data.clock, DateClock):
            return f"jumps=[{self.paths.text(self.time)!r}]"
        # The shortest number that lies after the previous time and not after this one.
        earlier = self.paths.times(self.row)[max(self.position - 1, 0)]
        for digits in range(6, 18):
            text = f"{self.time:.{digits}g}"
            if float(text) <= self.paths.stamps(np.array(self.time)) and float(text) > earlier:
                break
        return f"jumps=[{text}]"

    def __str__(self) -> str:
        paths, data, notes = self.paths, self.paths.data, []
        if len(paths) > 1 and (label := paths.label(self.path)):
            notes.append(label)
        if data.times is not None and not data.labelled:
            time = paths.text(self.time)
            notes.append(time if isinstance(data.clock, DateClock) else f"time {time}")
        index = paths.place(self.row, self.position)
        return f"{index} ({', '.join(notes)})" if notes else index
