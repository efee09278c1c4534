"""Numbers that carry a unit: the quantities of Pint, Astropy and unyt, and xarray's attribute."""

from typing import Any

import numpy as np

from ..._model import Array
from ..arrays import as_numbers, unit_of
from .calendars import DURATION, SECOND
from .clocks import TIME_UNITS, Clock, DateClock, unit_length

_SYMBOLS = {
    "yr": "year",
    "d": "day",
    "h": "hour",
    "min": "minute",
    "s": "second",
    "ms": "millisecond",
    "us": "microsecond",
    "ns": "nanosecond",
    "centuries": "century",
}


def spell_out(unit: str) -> str:
    """Return a time unit's name for its plural or its symbol, and any other unit as it is."""
    singular = unit.removesuffix("s")
    return singular if singular in TIME_UNITS else _SYMBOLS.get(unit, unit)


def time_unit_of(values: Any) -> str | None:
    """Return the unit that a quantity or a list of them has, or that an attribute gives."""
    if isinstance(values, list | tuple):
        return next(filter(None, map(unit_of, values)), None)
    attribute = getattr(values, "attrs", {}).get("units")
    described = isinstance(attribute, str) and spell_out(attribute) in TIME_UNITS
    return unit_of(values) or (attribute if described else None)


def convert(values: Any, name: str, clock: Clock | None) -> Array:
    """Return the numbers that a quantity, or a list of them, comes to in the clock's unit."""
    if isinstance(values, list | tuple):
        return np.array([convert(value, name, clock) for value in values])
    unit = time_unit_of(values)
    if unit is None:
        raise ValueError(f"{name} mixes numbers with and without a unit. Give each its unit.")
    if clock is None:
        raise ValueError(
            f"{name} has the unit {unit}, but the model's times have none to convert it to. Pass "
            "plain numbers, in the unit of h or of the times that were fitted."
        )
    if isinstance(clock, DateClock) and clock.calendar != DURATION:
        raise ValueError(f"{name} has the unit {unit}, but the times of Z are dates. Pass dates.")
    given, wanted = spell_out(unit), clock.time_unit
    if given == wanted:
        return np.array(as_numbers(values, name), dtype=float)
    if given in TIME_UNITS and wanted in TIME_UNITS:
        return (
            np.asarray(as_numbers(values, name), float) * unit_length(given) / unit_length(wanted)
        )
    quantity = values.data if hasattr(values, "dims") else values
    target, factor = ("s", SECOND / unit_length(wanted)) if wanted in TIME_UNITS else (wanted, 1.0)
    try:
        return factor * np.asarray(as_numbers(quantity.to(target), name), float)
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            f"{name} has the unit {unit}, which cannot be converted to the fit's, {wanted}."
        ) from None
