"""Checks of every argument that is not data."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._model import Array
from .._runtime.warnings import warn

Known: TypeAlias = float | Sequence[float] | Array
Hurst: TypeAlias = float | Sequence[float | None] | Array | None
Weights: TypeAlias = Sequence[float] | Array | None
Seasons: TypeAlias = float | Sequence[float] | Array | None
ExtraNoises: TypeAlias = str | Sequence[str] | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None

KINDS = ("path", "levels", "increments", "averages")
#: Steps, weights and scales within this factor of 1 keep every variance far from overflow.
MAX_SCALE = 1e50


def read_option(value: Any, name: str, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return str(value)


def read_alternative(value: Any) -> str:
    return read_option(value, "alternative", ("two-sided", "less", "greater"))


def read_number(value: Any, name: str) -> float:
    if type(value) is float and math.isfinite(value):  # the checks below are slow
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a real number; got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite; got {value}.")
    return float(value)


def read_positive(value: Any, name: str, limit: float = math.inf) -> float:
    if type(value) is float and 1 / limit < value < limit:  # the usual case, at once
        return value
    number = read_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive; got {value}.")
    if not 1 / limit <= number <= limit:
        raise ValueError(
            f"{name} must lie between {1 / limit:g} and {limit:g}; got {value}. Use another unit."
        )
    return number


def read_count(value: Any, name: str, minimum: int = 1) -> int:
    """Accept whole floats too, so that 1e6 is a size."""
    number = read_number(value, name)
    if number < minimum or not number.is_integer():
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value}.")
    return int(number)


def read_probability(value: Any, name: str) -> float:
    number = read_number(value, name)
    if not 0 < number < 1:
        hint = f" For {number:g}%, pass {number / 100:g}." if 1 < number < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1; got {value}.{hint}")
    return number


def read_level(value: Any) -> float:
    if type(value) is float and 0.5 <= value < 1:  # the usual case, at once
        return value
    level = read_probability(value, "level")
    if level < 0.5:
        warn(
            f"level={level:g} asks for {100 * level:g}% coverage: level is the coverage, as in "
            f"0.95, and not the error rate. Did you mean level={1 - level:g}?"
        )
    return level


def read_entries(value: Any, name: str) -> list[Any]:
    """Return a sequence as a list, and anything else as a list of itself."""
    is_sequence = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    entries = list(value) if is_sequence or len(getattr(value, "shape", ())) else [value]
    if not entries:
        raise ValueError(f"{name} is empty; it needs at least one entry.")
    return entries


def read_generator(random_state: Seed) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be None, a non-negative integer, or a NumPy Generator, "
            f"SeedSequence or RandomState; got {random_state!r}."
        ) from None
