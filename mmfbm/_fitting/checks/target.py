"""A second argument that would be ignored."""

from collections.abc import Sized
from typing import Any

import numpy as np

from ..._input import Dataset
from ..._runtime.warnings import warn


def check_ignored_target(y: Any, dataset: Dataset) -> None:
    """Warn of a second argument with a row for each value, which would be ignored.

    One with a row for each path is a pipeline's target, which is meant for another step.
    """
    if y is None:
        return
    try:
        target = np.asarray(y)
        per_value = target.ndim and len(target) == dataset.width != len(dataset)
        numeric = target.dtype.kind in "fiuMbO"
        meant = per_value and numeric and not np.array_equal(target[1:], target[:-1])
    except (TypeError, ValueError):  # ragged, or with entries that cannot be compared
        meant = isinstance(y, Sized) and len(y) == dataset.width != len(dataset)
    if meant:
        warn(
            "The second argument, y, is ignored. Pass the series first, its times as times=, and "
            "any regressors as exog=."
        )
