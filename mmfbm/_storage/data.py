"""The stored form of the data."""

from typing import Any

from .._input.data import Data

dump_data, load_data = Data.dump, Data.load


def data_from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    return state
