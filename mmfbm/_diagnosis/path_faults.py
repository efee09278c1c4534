"""The verdict's finding about paths that are pooled as independent, but move together.

The test is the score test for a random effect of time (Breusch and Pagan 1980), on the ranks of
the whitened residuals. It adds up the products of all pairs of ranks that share a time and an axis.
Its moments are those under random signs, given the sizes, so neither heavy tails nor a volatility
that the paths share can pass for a shared motion.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._fitting.checks.findings import Finding
from .._fitting.pooled import PooledFit
from .._model import Array, Indices
from .residuals import whitened
from .wording import LEVEL, in_doubt, write_pvalue

# If a shared motion raises the variance of a mean by this factor, a 95% interval covers 94%.
_MATERIAL_INFLATION = 1.1
# A law with less skewness than this is as good as normal.
_MIN_SKEWNESS = 1e-3


class _Agreement(NamedTuple):
    """How far the residuals of different paths agree at the same times.

    Attributes
    ----------
    correlation : float
        The rank correlation of two of them.
    inflation : float
        The variance of their sum, over what it would be if they were independent.
    pvalue : float
        One-sided, for a correlation of 0.
    """

    correlation: float = 0.0
    inflation: float = 1.0
    pvalue: float = 1.0


def moving_together(fit: PooledFit) -> list[Finding]:
    """Return a finding if the paths' residuals at the same times are positively correlated."""
    if len(fit.dataset) < 2:
        return []
    agreement = _measure_agreement(fit)
    if not (agreement.pvalue < LEVEL and agreement.inflation > _MATERIAL_INFLATION):
        return []
    seen = (
        "The paths move together: their residuals at the same times have a correlation of "
        f"{agreement.correlation:.2g} ({write_pvalue(agreement.pvalue)}), and the fit takes them "
        "to be independent."
    )
    advice = ["If they share a season or a jump, put it in the model."]
    if fit.dataset.mean.drift:
        advice.append("Otherwise, for theta, fit the one path that their mean steps add up to.")
    advice.append("For the noise of their own motion, subtract that mean path from each.")
    return [Finding(" ".join([in_doubt(fit), *advice]), seen=seen, gain=np.inf)]


def _measure_agreement(fit: PooledFit) -> _Agreement:
    by_axis = []
    for residuals, _, times in whitened(fit):
        instants = _number_instants(times, fit.dataset.tolerance)
        scores = _centred_ranks(residuals)
        square = scores**2
        powers = None, scores, square, square**2, square**2 * square
        by_axis.append([np.bincount(instants, power) for power in powers])
    # The number of scores and the sums of their powers, for each axis and time that paths share.
    moments = np.hstack(by_axis)
    counts, sums, squares, fourths, sixths = moments[:, moments[0] > 1]

    products = (sums**2 - squares).sum()
    variance = 2 * (squares**2 - fourths).sum()
    if not (products > 0 and variance > 0):
        return _Agreement()
    third_moment = 8 * (squares**3 - 3 * squares * fourths + 2 * sixths).sum()
    return _Agreement(
        correlation=products / ((counts - 1) * squares).sum(),
        inflation=1 + products / squares.sum(),
        pvalue=_upper_tail(products / variance**0.5, third_moment / variance**1.5),
    )


def _number_instants(times: Array, tolerance: float) -> Indices:
    """Number the distinct times from 0. Those that differ only by rounding get one number."""
    distinct, index = np.unique(times, return_inverse=True)
    is_new = np.diff(distinct, prepend=distinct[:1]) > tolerance
    return is_new.astype(np.intp).cumsum()[index]


def _centred_ranks(values: Array) -> Array:
    """Return the midranks of the values, scaled to lie between -1 and 1."""
    return (2 * stats.rankdata(values) - 1) / len(values) - 1


def _upper_tail(score: float, skewness: float) -> float:
    """Return the chance of exceeding a standard score, by Pearson's three-moment chi-square."""
    df = 8 / max(skewness, _MIN_SKEWNESS) ** 2
    return float(special.chdtrc(df, df + score * (2 * df) ** 0.5))
