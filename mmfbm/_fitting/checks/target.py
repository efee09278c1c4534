"""A series passed as the second argument, y, which scikit-learn requires and the fit ignores."""

from collections.abc import Sized
from typing import Any

import numpy as np

from ..._input import Data
from ..._runtime.warnings import warn


def check_ignored_target(y: Any, data: Data) -> None:
    """Warn if `y` has a row for each value, and so was probably meant as data.

    One with a row for each path is a pipeline's target, which is meant for another step.
    """
    if y is None:
        return
    width, n_paths = data.values.lengths.max(), len(data.values) // data.n_axes
    try:
        target = np.asarray(y)
        per_value = target.ndim and len(target) == width != n_paths
        numeric = target.dtype.kind in "fiuMbO"
        is_data = per_value and numeric and not np.array_equal(target[1:], target[:-1])
    except (TypeError, ValueError):  # ragged, or with entries that cannot be compared
        is_data = isinstance(y, Sized) and len(y) == width != n_paths
    if is_data:
        warn(
            "The second argument, y, is ignored. Pass the series first, its times as times=, and "
            "any regressors as exog=."
        )
