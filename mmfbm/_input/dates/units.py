"""Units of time: their names, their lengths, and the quantities of Pint, Astropy and unyt."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..._model import Array
from ..arrays import as_numbers, unit_of
from .calendars import DAY, HOUR, NUMPY, SECOND, year_length

#: The units whose length depends on the calendar, in years.
YEARS_IN_UNIT: dict[str, int | Fraction] = {
    "century": 100,
    "decade": 10,
    "year": 1,
    "quarter": Fraction(1, 4),
    "month": Fraction(1, 12),
}
_NANOSECONDS_IN_UNIT = {
    "week": 7 * DAY,
    "day": DAY,
    "hour": HOUR,
    "minute": 60 * SECOND,
    "second": SECOND,
    "millisecond": 10**6,
    "microsecond": 10**3,
    "nanosecond": 1,
}
TIME_UNITS = (*YEARS_IN_UNIT, *_NANOSECONDS_IN_UNIT)
_OTHER_SPELLINGS = {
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


def read_time_unit(value: Any) -> str | None:
    """Check the argument `time_unit`, and return the unit's usual name."""
    if value is None:
        return None
    if not isinstance(value, str) or spell_out(value) not in TIME_UNITS:
        raise ValueError(
            f"time_unit must be None or one of {', '.join(map(repr, TIME_UNITS))}; got {value!r}."
        )
    return spell_out(value)


def spell_out(unit: str) -> str:
    """Return a time unit's name for its plural or its symbol, and any other unit as it is."""
    singular = unit.removesuffix("s")
    return singular if singular in TIME_UNITS else _OTHER_SPELLINGS.get(unit, unit)


def unit_length(time_unit: str, calendar: str = NUMPY) -> float:
    """Return the nanoseconds in a time unit."""
    if time_unit in YEARS_IN_UNIT:
        return float(YEARS_IN_UNIT[time_unit] * year_length(calendar))
    return float(_NANOSECONDS_IN_UNIT[time_unit])


def time_unit_of(values: Any) -> str | None:
    """Return the unit of a quantity or of a list of them, or the one that xarray's attrs name."""
    if isinstance(values, list | tuple):
        return next(filter(None, map(unit_of, values)), None)
    attribute = getattr(values, "attrs", {}).get("units")
    named = isinstance(attribute, str) and spell_out(attribute) in TIME_UNITS
    numeric = getattr(getattr(values, "dtype", None), "kind", "f") in "fiu"
    return unit_of(values) or (attribute if named and numeric else None)


def convert(quantity: Any, name: str, wanted: str) -> Array:
    """Return the numbers that a quantity, or a list of them, comes to in the unit `wanted`."""
    if isinstance(quantity, list | tuple):
        return np.array([convert(entry, name, wanted) for entry in quantity])
    unit = time_unit_of(quantity)
    if unit is None:
        raise ValueError(f"{name} mixes numbers with and without a unit. Give each its unit.")
    given = spell_out(unit)
    if given == wanted:
        return np.array(as_numbers(quantity, name), float)
    if given in TIME_UNITS and wanted in TIME_UNITS:
        numbers = np.asarray(as_numbers(quantity, name), float)
        return numbers * unit_length(given) / unit_length(wanted)

    # Only the quantity's own library knows its other units.
    target = "s" if wanted in TIME_UNITS else wanted
    factor = SECOND / unit_length(wanted) if wanted in TIME_UNITS else 1.0
    bare = quantity.data if hasattr(quantity, "dims") else quantity
    try:
        return factor * np.asarray(as_numbers(bare.to(target), name), float)
    except (AttributeError, TypeError, ValueError):
        raise ValueError(
            f"{name} has the unit {unit}, which cannot be converted to the fit's, {wanted}."
        ) from None
