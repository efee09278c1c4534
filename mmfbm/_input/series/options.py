"""The options of a trend that needs no model."""

from typing import Any, NamedTuple

import numpy as np

from ..arguments import read_option
from ..dates.units import TIME_UNITS, spell_out
from ..options import read_seasons


class TrendOptions(NamedTuple):
    """The options of `TrendEstimator`, checked and in standard forms.

    `seasons` holds periods in time units. It is empty for None, and for "auto", which sets
    `automatic`.
    """

    seasons: tuple[float, ...]
    automatic: bool
    find_jumps: bool
    drop_outliers: bool
    time_unit: str

    def as_arguments(self) -> dict[str, Any]:
        """Return public arguments, of built-in types, that `read_trend_options` reads as these."""
        arguments = self._asdict()
        arguments["seasons"] = "auto" if arguments.pop("automatic") else self.seasons or None
        return arguments


def read_trend_options(
    seasons: Any, find_jumps: Any, drop_outliers: Any, time_unit: Any
) -> TrendOptions:
    """Check the options that `TrendEstimator`, `find_trends` and `map_trends` share."""
    unit = spell_out(time_unit) if isinstance(time_unit, str) else time_unit
    return TrendOptions(
        _read_periods(seasons),
        isinstance(seasons, str),
        _read_flag(find_jumps, "find_jumps", " Pass the times of known jumps as jumps=."),
        _read_flag(drop_outliers, "drop_outliers"),
        read_option(unit, "time_unit", TIME_UNITS),
    )


def _read_periods(seasons: Any) -> tuple[float, ...]:
    if not isinstance(seasons, str | bool | np.bool_):
        return () if seasons is None else read_seasons(seasons)
    if seasons != "auto":
        raise ValueError(
            "seasons must be 'auto', None, or periods in time units, such as [1, 0.5] for a year "
            f"and half a year; got {seasons!r}."
        )
    return ()


def _read_flag(value: Any, name: str, advice: str = "") -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.{advice}")
    return bool(value)
