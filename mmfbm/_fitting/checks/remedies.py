"""Remedies: the public arguments that would mend a fit, as data and as text.

A remedy maps names of arguments to values, as ``{"kind": "levels"}`` does. Each value replaces the
user's, except that the times in "jumps" are added to the events that the fit has.
"""

from typing import Any, TypeAlias

from ..._model.events import Ramp
from .places import Place

Remedy: TypeAlias = dict[str, Any]

# A period is advised to this many digits, so that a harmonic such as 1/3 stays in phase.
_PERIOD_DIGITS = 10
# The numbers of digits with which a time may be written. No float needs more than 17.
_TIME_DIGITS = range(6, 18)


def add_season(periods: tuple[float, ...], period: float) -> Remedy:
    """Return the remedy that adds a `period` to the model's `periods`."""
    return {"seasons": (*periods, float(f"{period:.{_PERIOD_DIGITS}g}"))}


def add_jump(place: Place) -> Remedy:
    """Return the remedy that puts a jump just before a value. A date is given as text."""
    return {"jumps": [place.jump_time]}


def add_ramp(place: Place) -> Remedy:
    """Return the remedy that changes the slope at a value."""
    return {"jumps": [Ramp(place.jump_time)]}


def write_remedy(remedy: Remedy) -> str:
    """Write the arguments as a user would type them: ``kind='averages', exposure=0``."""
    return ", ".join(f"{name}={_write_value(name, value)}" for name, value in remedy.items())


def _write_value(name: str, value: Any) -> str:
    if name == "seasons":
        periods = ", ".join(f"{period:.{_PERIOD_DIGITS}g}" for period in value)
        return f"({periods})" if len(value) > 1 else periods
    if name == "jumps":
        return f"[{', '.join(map(_write_time, value))}]"
    return repr(value)


def _write_time(time: int | float | str | Ramp) -> str:
    """Write a date, or the shortest number that reads back as `time`, or a ramp at one."""
    if isinstance(time, Ramp):
        return f"mmfbm.Ramp({_write_time(time.time)})"
    if isinstance(time, str | int):
        return repr(time)
    texts = (f"{time:.{digits}g}" for digits in _TIME_DIGITS)
    return next(text for text in texts if float(text) == time)
