"""The model with no data: exact draws, and covariances."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._input import read_design
from .._input.arguments import Known, Seed, Weights, read_count, read_generator, read_number
from .._input.options import read_exposure, read_noise
from .._model import Array, Form, Grid, Noise
from .._runtime.memory import check_memory
from .._solvers import colour, matrices, pieces, variogram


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
    exposure: float = 0.0,
    extra_noise_std: float = 0.0,
    extra_noise_time: float | None = None,
    n_paths: int | None = None,
    random_state: Seed = None,
) -> Array:
    """Draw exactly from Z(t) = theta t + alpha sum_r sqrt(w_r) B_r(t), in time linear in `n`.

    Parameters
    ----------
    n : int or None
        The number of increments. It may be None if `times` is given.
    hurst : float or sequence of float
        The Hurst parameter of each component, in (0, 1), or in (0, 2) for "averages".
    h : float, default=1.0
        The time step.
    theta, alpha : float, default=0.0 and 1.0
        The drift per unit of time, and the scale of the noise.
    weights : sequence of float, optional
        The components' relative variances; 1 each by default.
    kind : {"path", "levels", "increments", "averages"}, default="path"
        The form of the result, as in `MMFBMEstimator`. "levels" and "averages" have n + 1 values,
        of which the first is 0 but for any extra noise.
    times : array-like, optional
        One increasing time for each value returned. It replaces `h`.
    exposure : float, default=0.0
        For "levels": each value is a mean over this fraction of a step.
    extra_noise_std : float, default=0.0
        The standard deviation of an error on each value. `alpha` does not scale it.
    extra_noise_time : float, optional
        That error has correlation ``exp(-lag / extra_noise_time)``. None or 0 makes it white.
    n_paths : int, optional
        The number of independent paths.
    random_state : int, Generator, SeedSequence or RandomState, optional
        The source of randomness. NumPy's global generator is never used.

    Returns
    -------
    ndarray of shape (n,) or (n_paths, n)
        With one more value in each path for "levels" and "averages".

    Examples
    --------
    >>> import mmfbm
    >>> mmfbm.simulate(100, (0.5, 0.8), n_paths=3, random_state=0).shape
    (3, 100)
    """
    noise = read_noise(hurst, weights, kind)._replace(exposure=read_exposure(exposure, kind))
    grid = read_design(n, kind, h, times, exposure=noise.exposure)
    theta, alpha = read_number(theta, "theta"), _read_size(alpha, "alpha")
    std = _read_size(extra_noise_std, "extra_noise_std")
    time = 0.0 if extra_noise_time is None else _read_size(extra_noise_time, "extra_noise_time")
    if time and not std:
        raise ValueError("extra_noise_time was given for no extra noise. Pass extra_noise_std too.")
    check_draw_size(grid, n_paths)
    generator = read_generator(random_state)
    return draw(noise, grid, theta, alpha, [(std, time)], n_paths, generator)


def _read_size(value: float, name: str) -> float:
    size = read_number(value, name)
    if size < 0:
        raise ValueError(f"{name} must not be negative; got {value}.")
    return size


def check_draw_size(grid: Grid, n_paths: int | None) -> None:
    count = 1 if n_paths is None else read_count(n_paths, "n_paths")
    subject = f"Drawing n_paths={count:,} of n={grid.n:,}"
    check_memory(2 * count * grid.n, subject, "Draw fewer at a time, or use monte_carlo.")


def draw(
    noise: Noise,
    grid: Grid,
    theta: float,
    alpha: float,
    errors: Sequence[tuple[float, float]],
    n_paths: int | None,
    generator: np.random.Generator,
) -> Array:
    """Return values on a grid: a drift, `alpha` times the fractional noise, and some errors.

    `errors` holds the standard deviation and the correlation time of each part of an extra noise.
    It replaces that of `noise`, whose size would have to be in proportion to alpha.
    """
    count = int(n_paths or 1)
    with np.errstate(all="ignore"):
        values = colour(noise._replace(extra=()), grid, _normals(generator, count, grid.n))
        values *= alpha
        values += theta * grid.unit * (1.0 if grid.steps is None else grid.steps)
        values = _accumulate(values, grid.form)
        for std, time in errors:
            if std:
                values += std * _draw_extra(time, grid, count, generator)
    if not np.isfinite(values).all():
        raise ValueError(f"The path overflows with theta={theta} and alpha={alpha}. Rescale them.")
    return values[0] if n_paths is None else values


def _normals(generator: np.random.Generator, count: int, n: int) -> Array:
    white = np.empty(count * n)
    for start, stop in pieces(len(white), 2**22):
        generator.standard_normal(out=white[start:stop])
    return white.reshape(count, n)


def _accumulate(increments: Array, form: Form) -> Array:
    """Return the values that start from 0 and have these increments, which it may overwrite."""
    if form == Form.INCREMENTS:
        return increments
    if form == Form.PATH:
        return np.cumsum(increments, axis=1, out=increments)
    levels = np.zeros((len(increments), increments.shape[1] + 1))
    np.cumsum(increments, axis=1, out=levels[:, 1:])
    return levels


def _draw_extra(time: float, grid: Grid, count: int, generator: np.random.Generator) -> Array:
    """Return a stationary noise of variance 1 at each value, with that correlation time."""
    white = _normals(generator, count, grid.width)
    if not time:
        return white
    lags = grid.lengths if grid.gaps is None else grid.lengths + grid.gaps
    decay = lags[grid.n + 1 - grid.width :] * grid.unit / time
    white[:, 1:] *= np.sqrt(-np.expm1(-2 * decay))
    # Each value less its share of the last is an innovation: a system with two diagonals.
    bands = np.array([np.ones(grid.width), np.append(-np.exp(-decay), 0)])
    return linalg.solve_banded((1, 0), bands, white.T, check_finite=False).T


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
        For "levels" and "averages", a first row and column of zeros stand for the origin.

    Examples
    --------
    >>> import mmfbm
    >>> mmfbm.covariance(2, 0.5)
    array([[1., 1.],
           [1., 2.]])
    """
    noise, grid = read_noise(hurst, weights, kind), read_design(n, kind, h, times)
    check_memory(
        grid.width**2 * (4 if noise.averaged else 1),
        f"The covariance matrix for n={grid.n:,}",
        "Use autocovariance; fit and simulate never need the matrix.",
    )
    if grid.form == Form.INCREMENTS:
        return matrices.mirror(matrices.increment_covariance(noise, grid))
    elapsed = np.append(0.0, grid.lengths.cumsum())[-grid.width :]
    if not noise.averaged:
        return matrices.mirror(matrices.path_covariance(noise, grid.unit * elapsed))
    lags, which = np.unique(np.abs(elapsed[:, None] - elapsed), return_inverse=True)
    spread = np.append(0.0, variogram(noise, grid.unit, lags[1:]))[which].reshape(grid.width, -1)
    return (spread[0] + spread[:, :1] - spread) / 2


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
    noise, grid = read_noise(hurst, weights, "increments"), read_design(n, "increments", h, None)
    check_memory(grid.n, f"The autocovariance for n={grid.n:,}", "Ask for fewer lags.")
    return matrices.autocovariance(noise, grid.unit, grid.n)
