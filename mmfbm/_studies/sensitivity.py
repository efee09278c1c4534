"""The cost of a wrong Hurst vector, for a planned design or a fitted one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.axis import read_design
from .._input.parameters import (
    Known,
    Weights,
    read_entries,
    read_level,
    read_noise,
    read_number,
    read_other_noise,
)
from .._model import HURST_MARGIN, Noise
from .design import check_length
from .misspecification import Design, Sensitivity, approximate, exact_coverage

_PAPER_DELTAS = (-0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1)


def sensitivity(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    delta: Known | None = None,
    true_hurst: Known | None = None,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
    level: float = 0.95,
    exact: bool = False,
) -> Sensitivity:
    """Find what a wrong Hurst vector does to the intervals, with no data.

    Parameters
    ----------
    n, hurst, h, weights, kind, times
        The design, as in `simulate`.
    delta, true_hurst, level, exact
        As in `MMFBMEstimator.sensitivity`.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import mmfbm
    >>> result = mmfbm.sensitivity(100, (0.65, 0.75, 0.85), 1 / 252, delta=-0.02, exact=True)
    >>> round(result.theta_coverage, 4), round(result.alpha2_coverage, 4)
    (0.9227, 0.6186)
    """
    noise, axis = read_noise(hurst, weights), read_design(n, kind, h, times, minimum=2)
    check_length(axis.n)
    return compare([(axis.grid, 1)], noise, delta, true_hurst, level, exact)


def compare(
    design: Design, noise: Noise, delta: Any, true_hurst: Any, level: float, exact: bool
) -> Sensitivity:
    """Evaluate each (true, assumed) pair that the arguments describe."""
    level = read_level(level)
    if true_hurst is None:
        deltas = _read_deltas(delta, noise)
        cases = [(noise, noise._replace(hurst=tuple(H + d for H in noise.hurst))) for d in deltas]
    elif delta is None:
        deltas, cases = None, [(read_other_noise(true_hurst, noise, "true_hurst"), noise)]
    else:
        raise ValueError("Pass delta or true_hurst, not both.")

    rows = []
    for true, assumed in cases:
        coverage = exact_coverage(design, true, assumed, level) if exact else ()
        rows.append((*approximate(design, true, assumed, level), *coverage))
    true_vectors, assumed_vectors = (np.array([case[i].hurst for case in cases]) for i in (0, 1))
    if true_hurst is None and (delta is None or np.ndim(delta)):
        return Sensitivity(
            np.array(deltas), true_vectors, assumed_vectors, level, *np.array(rows).T
        )
    only = None if deltas is None else deltas[0]
    return Sensitivity(only, true_vectors[0], assumed_vectors[0], level, *rows[0])


def _read_deltas(delta: Any, noise: Noise) -> list[float]:
    def allowed(d: float) -> bool:
        return all(HURST_MARGIN <= H + d <= 1 - HURST_MARGIN for H in noise.hurst)

    if delta is None:
        return list(filter(allowed, _PAPER_DELTAS))
    deltas = [read_number(d, "delta") for d in read_entries(delta, "delta")]
    for d in deltas:
        if not allowed(d):
            raise ValueError(
                f"delta={d} moves hurst={noise.hurst} out of (0, 1). It must lie strictly between "
                f"{-min(noise.hurst):g} and {1 - max(noise.hurst):g}."
            )
    return deltas
