"""The most likely jump and outlier, and p-values that allow for the search over every value.

A *shock* is either: the regressor s that is 1 from some value on, or 1 at that value alone.

Adding s to the mean gives the Student statistic of s' P x, whose variance is
alpha2 s' P s. Here P = C^-1 - C^-1 X (X' C^-1 X)^-1 X' C^-1 (de Jong and Penzer, 1998).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._model import Array, Batch, Indices, Noise
from .._solvers import Contrast, Precision, pieces

# A regressor that keeps less of its information than this is in the model already, up to rounding.
_MIN_INFORMATION_SHARE = 1e-6
# Values are scored this many at a time, which bounds the memory of the intermediate arrays.
_VALUES_AT_ONCE = 2**13


class Shock(NamedTuple):
    """The jump, or the outlier, that would explain the most if it were added to the mean."""

    score: float = 0.0
    row: int = 0
    place: int = 0
    pull: float = 0.0
    rival: float = 0.0


class Search:
    """A running search for one kind of shock, over every value of every row that is added.

    Attributes
    ----------
    shock : Shock
        The strongest so far.
    """

    def __init__(self) -> None:
        self.shock = Shock()
        # For each piece of a batch: its number of rows, and the angles that `add` was given.
        self._angles: list[tuple[int, Array]] = []

    def add(
        self, scores: "_Scores", rows: Indices, start: int, angles: Array, rivals: Array
    ) -> None:
        """Search the scores of the solver's `rows`, for some values from the place `start` on.

        `angles` lie between each whitened regressor that the model lacks and the one before.
        `rivals`, of shape (n_rows, n_values), holds `Shock.rival` for each candidate.
        """
        self._angles.append((len(rows), angles))
        row, index = np.unravel_index(np.abs(scores.scores).argmax(), scores.scores.shape)
        score = float(scores.scores[row, index])
        if abs(score) > abs(self.shock.score):
            pull = abs(score * scores.pulls[index])
            rival = float(rivals[row, index])
            self.shock = Shock(score, int(rows[row]), start + int(index), pull, rival)

    def test(self, rss: float, df: int) -> tuple[float, float]:
        """Return the Student statistic on df - 1 degrees, and a bound on its p-value.

        The bound counts the times that the statistic rises past that size from one regressor to
        the next. It is the improved Bonferroni bound of Hunter (1976), with the tube formula of
        Hotelling (1939) for neighbours that are alike.
        """
        score = self.shock.score
        unexplained = max(1 - score / rss * score, np.finfo(float).eps)
        statistic = score / rss**0.5 * ((df - 1) / unexplained) ** 0.5
        single_pvalue = 2 * special.stdtr(df - 1, -abs(statistic))
        if not score or not single_pvalue:
            return statistic, float(not score)
        per_radian = max(unexplained ** (df / 2 - 1) / np.pi, single_pvalue / np.pi)
        rises = sum(
            n * np.minimum(per_radian * angles, single_pvalue).sum() for n, angles in self._angles
        )
        return statistic, min(float(rises), 1.0)


class _Scores(NamedTuple):
    """The evidence for one kind of shock, at successive values of a batch.

    Attributes
    ----------
    scores : ndarray of shape (n_rows, n_values)
        `Shock.score` for each candidate.
    deviation : ndarray of shape (n_values,)
        sqrt(s' P s), or 0 if the model has that regressor already.
    pulls : ndarray of shape (n_values,)
        `Shock.pull` for a score of 1, with a sign.
    """

    scores: Array
    deviation: Array
    pulls: Array

    def select(self, values: slice) -> "_Scores":
        return _Scores(self.scores[:, values], self.deviation[values], self.pulls[values])


class ShockSearch:
    """The searches for a `jump` and an `outlier`, over the rows of a fit with this `noise`."""

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self.jump = Search()
        self.outlier = Search()

    def add(self, batch: Batch, rows: Indices, coef: Array, factor: Array) -> None:
        """Search a batch, which holds the solver's `rows` and has the fitted drift as rough drift.

        `factor` is triangular, and its Gram matrix is X' C^-1 X for all rows that share `coef`.
        """
        covariance_root = np.linalg.inv(factor).astype(float)
        precision = Precision(self.noise, _less_regressors(batch, coef))
        width = batch.grid.width
        for start, stop in pieces(width, _VALUES_AT_ONCE):
            # Rivals and angles need a neighbour on either side of the piece.
            low, high = max(start - 1, 0), min(stop + 1, width)
            own = slice(start - low, stop - low)
            jump, outlier = (
                _score(each, covariance_root) for each in precision.contrasts(low, high)
            )

            # An outlier's rivals are the jumps into and out of its value, and a jump's are the
            # outliers on either side of it.
            rival_jumps = np.abs(jump.scores)
            np.maximum(rival_jumps[:, :-1], rival_jumps[:, 1:], out=rival_jumps[:, :-1])
            rival_outliers = np.abs(outlier.scores)
            np.maximum(rival_outliers[:, 1:], rival_outliers[:, :-1], out=rival_outliers[:, 1:])

            angles = _angles_between_jumps(jump, outlier)[own][jump.deviation[own] > 0]
            self.jump.add(jump.select(own), rows, start, angles, rival_outliers[:, own])
            angles = np.broadcast_to(np.pi, int(np.count_nonzero(outlier.deviation[own])))
            self.outlier.add(outlier.select(own), rows, start, angles, rival_jumps[:, own])


def _less_regressors(batch: Batch, coef: Array) -> Batch:
    """Take the fitted regressors off the values, or a large one would cost the scores digits."""
    if batch.design is None:
        return batch
    return batch._replace(values=batch.values - coef[batch.drift :] @ batch.design)


def _angles_between_jumps(jump: _Scores, outlier: _Scores) -> Array:
    """Return the angle between each jump and the one before, or pi to count it on its own.

    Successive jumps differ by an outlier, so the three deviations are the sides of a triangle.
    """
    earlier, later, between = jump.deviation[:-1], jump.deviation[1:], outlier.deviation[:-1]
    linked = (earlier > 0) & (later > 0) & (between > 0)
    earlier, later, between = earlier[linked], later[linked], between[linked]
    chords = np.sqrt(np.maximum(between**2 - (later - earlier) ** 2, 0) / earlier / later)
    angles = np.full(len(jump.deviation), np.pi)
    angles[1:][linked] = 2 * np.arcsin(np.minimum(chords / 2, 1))
    return angles


def _score(contrast: Contrast, covariance_root: Array) -> _Scores:
    """Project the mean out of the residuals' contrast, which turns C^-1 into P, and standardise it.

    `covariance_root` is S, with S S' the inverse of X' C^-1 X.
    """
    # The first coefficient's row of S at unit length. It is empty without a mean.
    first = covariance_root[:1].ravel()
    first = first / np.hypot.reduce(first)
    explained = np.dot(covariance_root.T, contrast.columns)
    variance = contrast.variance - np.einsum("ij,ij->j", explained, explained)
    free = variance > _MIN_INFORMATION_SHARE * np.abs(contrast.variance)
    deviation = np.sqrt(np.where(free, variance, 0))
    weights = 1 / np.where(free, deviation, np.inf)
    return _Scores(contrast.data * weights, deviation, np.dot(first, explained) * weights)
