"""Three ways to factor the covariance of the increments, and the choice between them.

- `_base.py` has the interface, `Solver`. `statespace.py` is the default, in linear time.
- `cholesky.py` and `levinson.py` are the classical solvers, and share `_direct.py`.
- `prediction.py`, `contrasts.py` and `matrices.py` give forecasts, the evidence for a jump at each
  value, and covariances as arrays. `expanding.py` forecasts from every origin.
- `regression.py` fits a few dozen values under many dense covariances, for `TrendEstimator`.
"""

from . import matrices
from ._base import Reduction, Solver, pieces
from ._simd import variant
from ._slots import Whitened
from .cholesky import Cholesky
from .contrasts import Contrast, Precision
from .expanding import Targets, predict_expanding
from .levinson import Levinson
from .matrices import variogram
from .prediction import Prediction, predict
from .statespace import StateSpace, colour, differentiate, whiten

__all__ = [
    "Contrast",
    "Precision",
    "Prediction",
    "Reduction",
    "Solver",
    "StateSpace",
    "Targets",
    "Whitened",
    "choose",
    "colour",
    "differentiate",
    "matrices",
    "pieces",
    "predict",
    "predict_expanding",
    "variant",
    "variogram",
    "whiten",
]

_SOLVERS = {solver.name: solver for solver in (Cholesky, Levinson, StateSpace)}
_MAX_INCREMENTS = {"cholesky": 20_000, "levinson": 200_000}


def choose(name: str, n: int, regular: bool) -> type[Solver]:
    """Return the solver for up to `n` increments, on one regular grid or not."""
    if n > _MAX_INCREMENTS.get(name, n):
        raise ValueError(
            f"solver={name!r} takes at most {_MAX_INCREMENTS[name]:,} increments a path, and got "
            f"{n:,}. Use solver='statespace' or 'auto', which are linear in time and memory."
        )
    if name == "levinson" and not regular:
        raise ValueError(
            "solver='levinson' needs a regular grid, with no irregular times, missing values "
            "(NaN) or paths of unequal length. Use solver='statespace', 'cholesky' or 'auto'."
        )
    return _SOLVERS[name]
