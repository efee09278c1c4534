"""The model with no data: exact draws, and covariances."""

import numpy as np
from numpy.typing import ArrayLike

from .._input.axis import Axis, read_design
from .._input.parameters import (
    Known,
    Seed,
    Weights,
    read_count,
    read_generator,
    read_noise,
    read_number,
)
from .._model import Array
from .._runtime.memory import check_memory
from .._solvers import Solver, StateSpace, matrices, pieces


def simulate(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    theta: float = 0.0,
    alpha: float = 1.0,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
    n_paths: int | None = None,
    random_state: Seed = None,
) -> Array:
    """Draw exactly from Z(t) = theta t + alpha sum_r sqrt(w_r) B_r(t), in time linear in `n`.

    Parameters
    ----------
    n : int or None
        The number of increments. It may be None if `times` is given.
    hurst : float or sequence of float
        The Hurst parameter of each component, in (0, 1).
    h : float, default=1.0
        The time step.
    theta, alpha : float, default=0.0 and 1.0
        The drift per unit of time, and the scale of the noise.
    weights : sequence of float, optional
        The components' relative variances; 1 each by default.
    kind : {"path", "levels", "increments"}, default="path"
        The form of the result, as in `MMFBMEstimator`. "levels" adds the origin, 0.
    times : array-like, optional
        One increasing time for each value returned. It replaces `h`.
    n_paths : int, optional
        The number of independent paths.
    random_state : int, Generator, SeedSequence or RandomState, optional
        The source of randomness. NumPy's global generator is never used.

    Returns
    -------
    ndarray of shape (n,) or (n_paths, n)
        With one more value in each path for ``kind="levels"``.

    Examples
    --------
    >>> import mmfbm
    >>> mmfbm.simulate(100, (0.5, 0.8), n_paths=3, random_state=0).shape
    (3, 100)
    """
    noise, axis = read_noise(hurst, weights), read_design(n, kind, h, times)
    theta, alpha = read_number(theta, "theta"), read_number(alpha, "alpha")
    if alpha < 0:
        raise ValueError(f"alpha must not be negative; got {alpha}.")
    check_draw_size(axis, n_paths)
    return draw(StateSpace(noise, axis.grid), axis, theta, alpha, n_paths, random_state)


def check_draw_size(axis: Axis, n_paths: int | None) -> None:
    count = 1 if n_paths is None else read_count(n_paths, "n_paths")
    subject = f"Drawing n_paths={count:,} of n={axis.n:,}"
    check_memory(2 * count * axis.n, subject, "Draw fewer at a time, or use monte_carlo.")


def draw(
    solver: Solver, axis: Axis, theta: float, alpha: float, n_paths: int | None, random_state: Seed
) -> Array:
    """Return paths on `axis`, whose grid is the solver's."""
    generator = read_generator(random_state)
    with np.errstate(all="ignore"):
        increments = draw_increments(solver, theta, alpha, int(n_paths or 1), generator)
        values = axis.from_increments(increments)
    if not np.isfinite(values).all():
        raise ValueError(f"The path overflows with theta={theta} and alpha={alpha}. Rescale them.")
    return values[0] if n_paths is None else values


def draw_increments(
    solver: Solver, theta: float, alpha: float, count: int, generator: np.random.Generator
) -> Array:
    grid = solver.grid
    white = np.empty(count * grid.n)
    for start, stop in pieces(len(white), 2**22):
        generator.standard_normal(out=white[start:stop])
    increments = solver.colour(white.reshape(count, grid.n))
    increments *= alpha
    increments += theta * grid.unit * (1.0 if grid.steps is None else grid.steps)
    return increments


def covariance(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
) -> Array:
    """Return the covariance matrix of what `simulate` draws at alpha = 1.

    For ``kind="path"`` this is the paper's Gamma_H, with entries
    sum_r w_r (s**(2 H_r) + t**(2 H_r) - abs(t - s)**(2 H_r)) / 2.

    Parameters
    ----------
    n, hurst, h, weights, kind, times
        As in `simulate`.

    Returns
    -------
    ndarray of shape (n, n)
        For ``kind="levels"``, a first row and column of zeros stand for the origin.

    Examples
    --------
    >>> import mmfbm
    >>> mmfbm.covariance(2, 0.5)
    array([[1., 1.],
           [1., 2.]])
    """
    noise, axis = read_noise(hurst, weights), read_design(n, kind, h, times)
    check_memory(
        axis.width**2,
        f"The covariance matrix for n={axis.n:,}",
        "Use autocovariance; fit and simulate never need the matrix.",
    )
    if kind == "increments":
        return matrices.mirror(matrices.increment_covariance(noise.components(axis.h), axis.grid))
    elapsed = (axis.edges - axis.edges[0])[-axis.width :]
    return matrices.mirror(matrices.path_covariance(noise.components(1.0), elapsed))


def autocovariance(n: int, hurst: Known, h: float = 1.0, *, weights: Weights = None) -> Array:
    """Return c(0), ..., c(n - 1), the autocovariance of the increments at alpha = 1.

    It is summed as a series that does not cancel, so long lags keep their relative accuracy.

    Parameters
    ----------
    n, hurst, h, weights
        As in `simulate`.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mmfbm
    >>> mmfbm.autocovariance(3, 0.75).round(4)
    array([1.    , 0.4142, 0.2696])
    """
    noise, axis = read_noise(hurst, weights), read_design(n, "increments", h, None)
    check_memory(axis.n, f"The autocovariance for n={axis.n:,}", "Ask for fewer lags.")
    return matrices.autocovariance(noise.components(axis.h), axis.n)
