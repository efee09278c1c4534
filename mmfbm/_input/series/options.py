"""The options of a trend that needs no model."""

from typing import Any, NamedTuple

import numpy as np

from ..arguments import read_option
from ..dates.units import TIME_UNITS, spell_out
from ..options import read_seasons


class TrendOptions(NamedTuple):
    """The options of `TrendEstimator`, checked and in standard forms.

    `seasons` holds periods in time units. It is None for "auto", and empty for no seasons.
    """

    seasons: tuple[float, ...] | None
    find_jumps: bool
    drop_outliers: bool
    time_unit: str

    def as_arguments(self) -> dict[str, Any]:
        """Return public arguments, of built-in types, that `read_trend_options` reads as these."""
        seasons = "auto" if self.seasons is None else self.seasons or None
        return self._asdict() | {"seasons": seasons}


def read_trend_options(
    seasons: Any, find_jumps: Any, drop_outliers: Any, time_unit: Any
) -> TrendOptions:
    """Check the options that `TrendEstimator`, `find_trends` and `map_trends` share."""
    unit = spell_out(time_unit) if isinstance(time_unit, str) else time_unit
    return TrendOptions(
        _read_periods(seasons),
        _read_flag(find_jumps, "find_jumps", " Pass the times of known jumps as jumps=."),
        _read_flag(drop_outliers, "drop_outliers"),
        read_option(unit, "time_unit", TIME_UNITS),
    )


def _read_periods(seasons: Any) -> tuple[float, ...] | None:
    if not isinstance(seasons, str | bool | np.bool_):
        return () if seasons is None else read_seasons(seasons)
    if seasons != "auto":
        raise ValueError(
            "seasons must be 'auto', None, or periods in time units, such as [1, 0.5] for a year "
            f"and half a year; got {seasons!r}."
        )
    return None


def _read_flag(value: Any, name: str, advice: str = "") -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.{advice}")
    return bool(value)
