"""Fixed sets of points that spread evenly over a family's coordinates."""

import threading
from functools import cache

from scipy.special import logit
from scipy.stats import qmc

from .._model import Array

# SciPy 1.11 loads its direction numbers on first use, unsafely in threads.
_SOBOL_LOCK = threading.Lock()


@cache
def sobol(dimension: int, count: int) -> Array:
    """Return a Sobol sequence inside the unit cube: (count, dimension), for a power of two."""
    with _SOBOL_LOCK:
        return qmc.Sobol(dimension, scramble=False).random(count) + 0.5 / count


def wide_design(n_unknowns: int, count: int) -> Array:
    """Return points that spread half as widely again as the prior, which is logistic."""
    return 1.5 * logit(sobol(n_unknowns, count))
