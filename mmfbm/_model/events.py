"""Regressors that start at a known time: jumps, ramps and decays.

Users pass events in `jumps=`, with times in their own terms. Once a time has been read, an
`EventTerm` holds the event as a term of the mean.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import Any, ClassVar

import numpy as np

from .grid import Array, Form
from .mean_terms import Instants, MeanTerm


@dataclass(frozen=True)
class Event(ABC):
    """A regressor that is 0 before `time`. A subclass says what it is from then on.

    Any further fields of a subclass are numbers. They appear in the coefficient's name.
    """

    #: Each subclass under its `noun`, by which a pickle names it.
    types: ClassVar[dict[str, type["Event"]]] = {}
    #: What names and messages call the event: its class's name, in lower case.
    noun: ClassVar[str]
    #: The degree of the response, if it is a polynomial. Before the first value, a constant is
    #: then known to be part of the level, and a line part of the drift.
    degree: ClassVar[int | None] = None

    time: Any

    def __init_subclass__(cls) -> None:
        cls.noun = cls.__name__.lower()
        known = Event.types.get(cls.noun, cls)
        if known.__module__ != cls.__module__:  # a pickle would get the wrong one
            raise TypeError(f"{known.__module__} has an event called {cls.noun!r} already.")
        Event.types[cls.noun] = cls

    @property
    def is_jump(self) -> bool:
        """Whether the event only shifts the level."""
        return self.degree == 0

    @property
    def settings(self) -> dict[str, float]:
        """The fields other than `time`."""
        return {field.name: float(getattr(self, field.name)) for field in fields(self)[1:]}

    @abstractmethod
    def response(self, elapsed: Array) -> Array:
        """Return the regressor at these times since the event, none of which is negative."""


@dataclass(frozen=True)
class Jump(Event):
    """A lasting shift of the level. It is what a bare time in `jumps=` stands for."""

    degree = 0

    def response(self, elapsed: Array) -> Array:
        return np.ones_like(elapsed)


@dataclass(frozen=True)
class Ramp(Event):
    """A change of slope at a known time. Pass it inside `jumps=`.

    The regressor is ``t - time`` from that time on, and 0 before. So its coefficient is the change
    of slope, and theta is the slope before. Like a jump, it acts on the values as they are given:
    with ``kind="increments"``, their mean starts to climb.

    Parameters
    ----------
    time : number or date
        As for a jump.

    Examples
    --------
    >>> import mmfbm, numpy
    >>> t = numpy.arange(200)
    >>> Z = mmfbm.simulate(199, 0.6, theta=0.1, kind="averages", random_state=0)
    >>> Z += 0.4 * numpy.maximum(t - 120, 0)
    >>> model = mmfbm.MMFBMEstimator(kind="averages").fit(Z, jumps=mmfbm.Ramp(120))
    >>> round(model.theta_, 1), model.coef_.round(1), model.coef_names_.tolist()
    (0.1, array([0.4]), ['ramp(120)'])
    """

    __module__ = "mmfbm"
    degree = 1

    def response(self, elapsed: Array) -> Array:
        return elapsed


@dataclass(frozen=True)
class Decay(Event):
    """A movement that starts at a known time and slows, as after an earthquake.

    Pass it inside `jumps=`. The regressor is ``log(1 + (t - time) / tau)`` from that time on, and
    0 before. It starts from 0, so a sudden offset at the same time needs a jump as well. The time
    may lie before the data. A "path" is 0 at time 0, so it shows only the movement since then.

    Parameters
    ----------
    time : number or date
        As for a jump.
    tau : float
        The time scale, in the unit of the fit's times. It is not estimated: for several scales,
        pass several decays.

    Examples
    --------
    >>> import mmfbm, numpy
    >>> t = numpy.arange(500)
    >>> Z = mmfbm.simulate(499, 0.6, kind="averages", random_state=0)
    >>> Z += 20 * (t >= 200) + 5 * numpy.log1p(numpy.maximum(t - 200, 0) / 10)
    >>> model = mmfbm.MMFBMEstimator(kind="averages").fit(Z, jumps=[200, mmfbm.Decay(200, 10)])
    >>> model.coef_.round(), model.coef_names_.tolist()
    (array([20.,  5.]), ['jump(200)', 'decay(200, 10)'])
    """

    __module__ = "mmfbm"

    tau: float

    def __post_init__(self) -> None:
        tau = self.tau
        is_number = isinstance(tau, numbers.Real) and not isinstance(tau, bool | np.timedelta64)
        if not (is_number and 0 < tau < math.inf):
            raise ValueError(
                f"tau must be one positive number, in the unit of the fit's times; got {tau!r}. "
                "For several time scales, pass a Decay for each."
            )

    def response(self, elapsed: Array) -> Array:
        return np.log1p(elapsed / self.tau)


class Footprint(Enum):
    """The ways in which an event can leave no trace of its own in a row of values."""

    NONE = auto()  #: It changes no value, or only the row's free level.
    LIKE_DRIFT = auto()  #: It changes the values just as the drift does.


@dataclass(frozen=True)
class EventTerm(MeanTerm):
    """An `event` whose time is a number on the fit's clock. `when` is that time as text."""

    argument = "jumps"

    event: Event
    when: str

    @property
    def names(self) -> tuple[str, ...]:
        settings = "".join(f", {value:.10g}" for value in self.event.settings.values())
        return (f"{self.event.noun}({self.when}{settings})",)

    @property
    def before_origin(self) -> float:
        """How far the regressor has moved by time 0. A "path", which is 0 there, lacks that."""
        if self.event.time >= 0 or self.event.is_jump:
            return 0.0
        return self.event.response(np.array([-self.event.time])).item()

    def columns(self, at: Instants) -> Array:
        column = np.zeros((1, len(at.times)))
        first = self._first_affected(at.given_times, at.tolerance)
        elapsed = at.times[first:] - self.event.time
        column[0, first:] = self.event.response(np.maximum(elapsed, 0, out=elapsed))
        if at.from_origin and (offset := self.before_origin):
            column -= offset
        return column

    def footprint(self, times: Array, tolerance: float, form: Form, drift: bool) -> Hashable:
        """Describe the event's trace in a row with these observed times.

        Return a `Footprint` if it has none of its own. Otherwise return a value that is equal for
        two events only if their columns are.
        """
        event = self.event
        n_after = len(times) - self._first_affected(times, tolerance)
        ends_at_event = n_after == 1 and times[-1] <= event.time + tolerance
        if n_after == 0 or (ends_at_event and not event.response(np.zeros(1))[0]):
            return Footprint.NONE
        # The origin of a "path" counts as a value, at time 0.
        if n_after == len(times) and (form != Form.PATH or event.time <= 0):
            if event.is_jump:
                return Footprint.LIKE_DRIFT if form == Form.INCREMENTS else Footprint.NONE
            if event.degree == 1 and drift and form != Form.INCREMENTS:
                return Footprint.LIKE_DRIFT
        return n_after if event.is_jump else event

    def _first_affected(self, times: Array, tolerance: float) -> int:
        return int(times.searchsorted(self.event.time - tolerance))
