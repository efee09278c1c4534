"""The Fisher information of the noise's scales and Hurst parameters, in linear time.

If A and B are the derivatives of the covariance C in two parameters, their entry is

    tr(C^-1 A C^-1 B) / 2 = -d/de tr((C + e A)^-1 B) / 2,    at e = 0.

The filter gives the trace on the right exactly, and a central difference takes its derivative. The
filter is linear algebra on C, so it allows negative weights while C is positive definite. A and B,
the *directions*, are therefore noises themselves: a component, or a finite difference of it in H.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._input import read_design
from .._input.arguments import MAX_SCALE, Known, Weights, read_positive
from .._input.options import read_noise
from .._model import Array, Grid, Noise
from .._runtime.warnings import warn
from .._solvers import differentiate
from .planning import check_length

# The weights of f(k) - f(-k), for k = 1, 2, 3, in the central difference of order six.
_CENTRAL = np.array([45, -9, 1]) / 60
# The weights of f(0), ..., f(6) in the one-sided difference of order six.
_ONE_SIDED = np.array([-147, 360, -450, 400, -225, 72, -10]) / 60
# The most that one step of a difference changes a covariance, relative to itself. Truncation errs
# by up to 36 times its sixth power, and rounding grows as its inverse.
_RELATIVE_STEP = 0.02
# The most that a trial step grows at once, since the effect of a tiny one may be only rounding.
_MAX_GROWTH = 100.0
# The promised error is 1e-5. The asymmetry is only a sample of the rounding, so it needs a margin.
_MAX_ASYMMETRY = 5e-7
# Averages lose digits that the asymmetry does not show if they mix an H above this with a low one.
_STEEP_HURST = 1.85
# That is, with an H below this.
_LOW_HURST = 1.0
# And only if the steep component has less than this share of one step's variance.
_TINY_SHARE = 1e-5


def noise_information(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    weights: Weights = None,
    alpha: float = 1.0,
    kind: str = "path",
    times: ArrayLike | None = None,
) -> Array:
    """Return the Fisher information of the components' squared scales and Hurst parameters.

    It says how well one path can tell the components apart, and is the same whether or not the
    drift is known. The time taken is linear in `n`.

    Parameters
    ----------
    n, hurst, h, weights, alpha, kind, times
        The design, as in `simulate`. `n` is from 2 to 1e8.

    Returns
    -------
    ndarray of shape (2 * m, 2 * m)
        For m components, in the order alpha_1**2, ..., alpha_m**2, H_1, ..., H_m, where
        ``alpha_r**2 = alpha**2 * weights[r]``. Its inverse is the Cramér-Rao bound. If each H is
        known, invert the first m rows and columns instead.

    Warns
    -----
    MMFBMWarning
        If rounding may have cost the accuracy below. That can happen if an H is within 1e-4 of the
        top of its range, or if averages have a tiny component near the top beside an H below 1.

    Notes
    -----
    The entry I[i, j] is accurate to 1e-5 of ``sqrt(I[i, i] * I[j, j])``, and usually to 1e-8.
    Inverting multiplies that error by up to the condition number of the matrix scaled to a unit
    diagonal, which is large if Hurst parameters are close. The matrix is singular if two are
    equal, or if a weight is 0.

    Examples
    --------
    The least standard errors of the three squared scales in the paper's design, for known H:

    >>> import mmfbm
    >>> import numpy as np
    >>> fisher = mmfbm.noise_information(500, (0.65, 0.75, 0.85), h=1 / 252)
    >>> np.sqrt(np.linalg.inv(fisher[:3, :3]).diagonal()).round(2).tolist()
    [0.76, 4.0, 5.9]
    """
    noise, grid = read_noise(hurst, weights, kind), read_design(n, kind, h, times, minimum=2)
    check_length(grid.n)
    alpha = read_positive(alpha, "alpha", MAX_SCALE)

    # The differences are taken where the step and the largest component's variance are both 1.
    variances = noise.step_variances(grid.unit)
    largest = variances.max()
    shares = variances / largest
    standard = _information(noise._replace(weights=shares), replace(grid, unit=1.0))

    # A component's variance over one step is alpha_r^2 unit^(2 H_r), up to a constant.
    identity = np.eye(len(shares))
    chain = np.block([[identity, 2 * math.log(grid.unit) * identity], [0 * identity, identity]])
    standard = chain.T @ standard @ chain
    _check_rounding(standard, _is_ill_conditioned(noise, shares))
    unweighted = noise._replace(weights=np.ones_like(shares)).step_variances(grid.unit)
    with np.errstate(over="ignore"):
        factors = np.append(unweighted / largest / alpha**2, shares)
        fisher = (standard + standard.T) / 2 * np.outer(factors, factors)
    if not np.isfinite(fisher).all():
        raise ValueError(
            f"The information overflows with alpha={alpha:g}, weights={weights!r} and a step of "
            f"{grid.unit:g}. Use units of time and of the values that bring them closer to 1."
        )
    return fisher


def _information(noise: Noise, grid: Grid) -> Array:
    """Return tr(C^-1 A C^-1 B) / 2 for each pair of directions, on a grid whose unit is 1.

    The directions are each component at weight 1, and then its derivative in H. Row A takes its
    differences along A, so the two triangles have separate errors.
    """
    # The variance at a lag t changes with H at the relative rate 2 log t.
    rate = 2 * math.log(grid.span / grid.shortest) + 2
    components = [noise._replace(hurst=(H,), weights=(1.0,)) for H in noise.hurst]
    slopes = [_hurst_derivative(component, _RELATIVE_STEP / rate) for component in components]

    # No eigenvalue of C^-1 A, for a component A, exceeds their sum or 1 over its weight.
    traces = np.array([_trace(noise, component, grid) for component in components])
    scale_steps = _RELATIVE_STEP * np.maximum(noise.weights, 1 / traces)
    # A component becomes singular at the ends of H's range, so it changes faster near them.
    hurst = np.asarray(noise.hurst)
    hurst_steps = scale_steps / (rate + 1 / np.minimum(hurst, _max_hurst(noise) - hurst))

    directions = components + slopes
    rows = []
    for along, safe_step in zip(directions, [*scale_steps, *hurst_steps], strict=True):
        step = _lengthen_step(noise, along, grid, safe_step)
        changes = [
            [_trace_change(noise, along, k * step, other, grid) for k in (1, 2, 3)]
            for other in directions
        ]
        rows.append(-(changes @ _CENTRAL) / (2 * step))
    return np.array(rows)


def _max_hurst(noise: Noise) -> float:
    return 2.0 if noise.averaged else 1.0


def _hurst_derivative(component: Noise, spacing: float) -> Noise:
    """Return a noise, with signed weights, whose covariance is the component's derivative in H.

    The difference is one-sided, towards the middle of H's range, so that it never leaves it.
    """
    (H,) = component.hurst
    step = math.copysign(spacing, _max_hurst(component) / 2 - H)
    hurst = H + step * np.arange(len(_ONE_SIDED))
    return component._replace(hurst=hurst, weights=_ONE_SIDED / step)


def _lengthen_step(noise: Noise, along: Noise, grid: Grid, step: float) -> float:
    """Lengthen a safe step e, if need be, until e C^-1 A is large enough to outweigh rounding.

    Its size is the root sum of squares of its eigenvalues. That bounds each of them, so the
    covariance stays positive definite.
    """
    while True:
        size = math.sqrt(abs(step * _trace_change(noise, along, step, along, grid)) / 2)
        if not size < _RELATIVE_STEP / 2:
            return step
        step *= _RELATIVE_STEP / max(size, _RELATIVE_STEP / _MAX_GROWTH)


def _trace_change(noise: Noise, along: Noise, step: float, other: Noise, grid: Grid) -> float:
    """Return tr((C + e A)^-1 B) - tr((C - e A)^-1 B), for e = `step`, A `along` and B `other`."""
    hurst = np.append(noise.hurst, along.hurst)
    ahead, behind = (
        noise._replace(hurst=hurst, weights=np.append(noise.weights, np.multiply(e, along.weights)))
        for e in (step, -step)
    )
    return _trace(ahead, other, grid) - _trace(behind, other, grid)


def _trace(noise: Noise, direction: Noise, grid: Grid) -> float:
    """Return tr(C^-1 B), which is the derivative of log det C in the direction B."""
    return differentiate(noise, direction, grid)[1]


def _is_ill_conditioned(noise: Noise, shares: Array) -> bool:
    """Whether a tiny, very steep component lies under a nearly stationary one."""
    hurst = np.asarray(noise.hurst)
    return bool(
        ((hurst > _STEEP_HURST) & (shares < _TINY_SHARE)).any() and hurst.min() < _LOW_HURST
    )


def _check_rounding(fisher: Array, is_ill_conditioned: bool) -> None:
    """Object if the noise is known to lose digits, or if the two triangles disagree."""
    remedy = (
        "Hurst parameters further from the ends of their range, a shorter series or more even "
        "times would lose fewer digits."
    )
    if not (np.isfinite(fisher).all() and (fisher.diagonal() > 0).all()):
        raise ValueError(f"The covariance is too close to singular to differentiate. {remedy}")
    sizes = np.sqrt(fisher.diagonal())
    asymmetry = np.max(np.abs(fisher - fisher.T) / np.outer(sizes, sizes))
    if asymmetry > _MAX_ASYMMETRY or is_ill_conditioned:
        warn(
            "Rounding may have left the information less accurate than 1e-5: two computations of "
            f"it differ by {asymmetry:.0e}, and its error can be many times that. {remedy}"
        )
