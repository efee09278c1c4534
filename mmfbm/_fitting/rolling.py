"""Forecasts from every origin."""

from typing import Any


def rolling_forecast(*arguments: Any) -> Any:
    raise NotImplementedError
