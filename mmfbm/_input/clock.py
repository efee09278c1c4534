"""The map between dates and the numbers that a fit calls times."""

from dataclasses import dataclass
from typing import Any

from .._model import Array


@dataclass(frozen=True)
class Clock:
    time_unit: str

    def dates(self, numbers: Array) -> Any:
        raise NotImplementedError

    def text(self, number: float) -> str:
        raise NotImplementedError
