"""`Setting`: what all the series of a call have in common."""

from typing import NamedTuple, Self

import numpy as np

from .._input import Clock, SeriesSet, TrendOptions
from .._model import Array
from .._model.events import EventTerm


class Setting(NamedTuple):
    """The options and the given terms of a call. It holds no data, so it is cheap to send.

    Attributes
    ----------
    options : TrendOptions
    events : tuple of EventTerm
    exog_names : tuple of str
    clock : Clock
    has_times : bool
        False if the times are only the values' positions.
    rounding : float
        The relative precision of the type that held the values.
    """

    options: TrendOptions
    events: tuple[EventTerm, ...]
    exog_names: tuple[str, ...]
    clock: Clock
    has_times: bool
    rounding: float

    @classmethod
    def of(cls, series: SeriesSet, options: TrendOptions) -> Self:
        data = series.data
        dtype = data.values.flat.dtype
        rounding = float(np.finfo(dtype if dtype.kind == "f" else float).eps)
        return cls(options, series.events, data.exog_names, data.clock, series.has_times, rounding)

    def when(self, time: float) -> str:
        """Write a time for a message."""
        text = self.clock.text(time)
        if self.clock.time_unit is not None:
            return text
        return f"time {text}" if self.has_times else f"position {text}"

    def as_argument(self, times: Array, position: int) -> int | float | str:
        """Return what a user could pass in `jumps=` for an event that starts at this value."""
        before, time = times[position - 1 : position + 1].tolist()
        return self.clock.as_argument(time, before, time)
