"""Standard errors that mean nothing, because the estimated noise is far from a typical one.

A standard error takes the estimated noise as known, and an interval averages over the noises that
the data allow. If H is at the top of its range, the first can be many times the second.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from .fit import Fit

# A standard error is reported if it implies an interval this many times as wide as the one given.
_MAX_RATIO = 3.0


def describe_inflated_errors(fit: Fit, parameters: Iterable[Any], level: float) -> str:
    """Return a sentence on the first coefficient whose error is far too large, or an empty one.

    `parameters` are those of `frames.list_parameters`, with intervals at `level`.
    """
    if fit.exact:
        return ""
    quantile = -special.stdtrit(fit.inference.df, (1 - level) / 2)
    for name, _, _, interval, se, _ in parameters:
        if se is None or interval is None:
            continue
        with np.errstate(all="ignore"):  # a fit that failed has NaN
            ratios = 2 * quantile * se / np.subtract(interval[1], interval[0])
        if n_inflated := np.count_nonzero(ratios > _MAX_RATIO):
            where = "" if fit.pooled else f" in {n_inflated} of the {len(ratios)} fits"
            return (
                f"The standard error of {name} means nothing{where}: it is up to "
                f"{np.nanmax(ratios):.0f} times too large, as it can be with H near the top of its "
                "range. Use the interval and the p-value."
            )
    return ""
