"""The most likely jump and outlier, and p-values that allow for the search over every value.

Adding the regressor s to the mean gives the Student statistic of s' P x, whose variance is
alpha2 s' P s. Here P = C^-1 - C^-1 X (X' C^-1 X)^-1 X' C^-1 (de Jong and Penzer, 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._model import Array, Batch, Indices, Noise
from .._solvers import Contrast, precision

# A regressor that keeps less of its information than this is in the model already, up to rounding.
_MODELLED = 1e-6


class Shock(NamedTuple):
    """The regressor that explains the most: at the `place`-th value of the solver's `row`.

    Attributes
    ----------
    score : float
        s' P x / sqrt(s' P s), whose square is what it takes from the residual sum of squares.
    pull : float
        How far it would move the first coefficient, in units of that one's error at alpha = 1.
    rival : float
        The size of the other kind's score there: an outlier looks like two jumps.
    """

    score: float = 0.0
    row: int = 0
    place: int = 0
    pull: float = 0.0
    rival: float = 0.0


class Search:
    """The best `shock` among those seen so far, and how different they were from each other."""

    def __init__(self) -> None:
        self.shock = Shock()
        self._angles: list[tuple[int, Array]] = []

    def add(self, scores: "_Scores", rows: Indices, angles: Array, rivals: Array) -> None:
        """`angles` lie between each regressor and the one before, and `rivals` are sizes."""
        self._angles.append((len(rows), angles[scores.deviation > 0]))
        best = np.unravel_index(np.abs(scores.scores).argmax(), scores.scores.shape)
        if abs(score := float(scores.scores[best])) > abs(self.shock.score):
            pull = abs(score * scores.pulls[best[1]])
            self.shock = Shock(score, int(rows[best[0]]), int(best[1]), pull, float(rivals[best]))

    def test(self, rss: float, df: int) -> tuple[float, float]:
        """Return the Student statistic on df - 1 degrees, and a bound on its p-value.

        The bound counts the times that the statistic rises past that size from one regressor to
        the next. It is Hunter's, with Hotelling's formula for neighbours that are alike.
        """
        score = self.shock.score
        rest = max(1 - score / rss * score, np.finfo(float).eps)
        statistic = score / rss**0.5 * ((df - 1) / rest) ** 0.5
        alone = 2 * special.stdtr(df - 1, -abs(statistic))
        if not score or not alone:
            return statistic, float(not score)
        per_radian = max(rest ** (df / 2 - 1) / np.pi, alone / np.pi)
        rises = sum(n * np.minimum(per_radian * angles, alone).sum() for n, angles in self._angles)
        return statistic, min(float(rises), 1.0)


class _Scores(NamedTuple):
    """For a regressor at each value. The `deviation` sqrt(s' P s) is 0 if it is in the model."""

    scores: Array
    deviation: Array
    pulls: Array


class ShockSearch:
    """The searches for a `jump` and an `outlier`, over the rows of a fit with this `noise`."""

    def __init__(self, noise: Noise) -> None:
        self.noise, self.jump, self.outlier = noise, Search(), Search()

    def add(self, batch: Batch, rows: Indices, coef: Array, factor: Array) -> None:
        """Search a batch, which holds the solver's `rows` and whose shift is the fitted drift.

        `factor` is triangular, and its Gram matrix is X' C^-1 X for all rows that share `coef`.
        """
        inverse = np.linalg.inv(factor).astype(float)
        coef = np.append([0.0] * batch.drift, coef[batch.drift :])
        jump, outlier = (_score(each, coef, inverse) for each in precision(self.noise, batch))

        # Successive jumps differ by an outlier, which gives the angle between them.
        earlier, later = jump.deviation[:-1], jump.deviation[1:]
        angles = np.full(batch.grid.width, np.pi)
        linked = np.flatnonzero((earlier > 0) & (later > 0) & (outlier.deviation[:-1] > 0))
        earlier, later, between = earlier[linked], later[linked], outlier.deviation[linked]
        chords = np.sqrt(np.maximum(between**2 - (later - earlier) ** 2, 0) / earlier / later)
        angles[linked + 1] = 2 * np.arcsin(np.minimum(chords / 2, 1))

        jumps, outliers = np.abs(jump.scores), np.abs(outlier.scores)
        np.maximum(jumps[:, :-1], jumps[:, 1:], out=jumps[:, :-1])
        np.maximum(outliers[:, 1:], outliers[:, :-1], out=outliers[:, 1:])
        self.jump.add(jump, rows, angles, outliers)
        self.outlier.add(outlier, rows, np.full(batch.grid.width, np.pi), jumps)


def _score(contrast: Contrast, coef: Array, inverse: Array) -> _Scores:
    explained = inverse.T @ contrast.columns
    variance = contrast.variance - np.einsum("ij,ij->j", explained, explained)
    free = variance > _MODELLED * np.abs(contrast.variance)
    deviation = np.sqrt(np.where(free, variance, 0))
    weights = np.divide(1, deviation, out=np.zeros(len(deviation)), where=free)
    first = inverse[0] / np.hypot.reduce(inverse[0]) if len(inverse) else coef
    scores = (contrast.data - coef @ contrast.columns) * weights
    return _Scores(scores, deviation, first @ explained * weights)
