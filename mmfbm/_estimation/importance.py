"""The posterior of several unknowns, by adaptive multiple importance sampling (AMIS).

Points are drawn in rounds, from Student proposals fitted to the weight found so far. Every point
is weighted against all the proposals together, so none is wasted. The draws are a Sobol sequence,
which makes the result deterministic.

See Cornuet, Marin, Mira and Robert (2012), "Adaptive multiple importance sampling", Scandinavian
Journal of Statistics 39.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from .._model import Array
from .._model.family import Family
from .search import sobol
from .surface import Surface

#: Below this effective sample size, the posterior cannot be trusted.
MIN_EFFECTIVE_SIZE = 50
# Proposals need heavier tails than the posterior, or a few points take all the weight.
_STUDENT_DF = 5
# Each round after the first adds this many proposals, enough to cover a ridge that bends.
_PROPOSALS_PER_ROUND = 8
# This bounds the time spent on a posterior that the proposals cannot match.
_MAX_ROUNDS = 12
# The length of the Sobol sequence: a power of two that is enough for all the rounds.
_MAX_DRAWS = 2**14
# The wide proposal is about as wide as the prior: a logistic law has this standard deviation.
_WIDE_SCALE = 1.8


class _Budget(NamedTuple):
    """How many points each kind of proposal draws, and the effective size at which to stop."""

    wide_draws: int
    peak_draws: int
    later_draws: int
    target_size: int


_EXACT_BUDGET = _Budget(wide_draws=256, peak_draws=256, later_draws=32, target_size=500)
# An interpolated likelihood is nearly free, but only within its box around the peak.
_INTERPOLATED_BUDGET = _Budget(wide_draws=16, peak_draws=2048, later_draws=16, target_size=800)


class _Proposal(NamedTuple):
    """A multivariate Student law with the scale matrix ``root @ root.T``, and its sample size."""

    centre: Array
    root: Array
    n_draws: int

    def log_intensity(self, points: Array) -> Array:
        """Return the log of `n_draws` times the density at each point, up to a shared constant."""
        square = (((points - self.centre) @ np.linalg.inv(self.root).T) ** 2).sum(axis=1)
        decay = (_STUDENT_DF + len(self.centre)) / 2 * np.log1p(square / _STUDENT_DF)
        return np.log(self.n_draws) - np.linalg.slogdet(self.root)[1] - decay


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size: how many equal weights would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def sample(surface: Surface) -> tuple[Array, Array, Array]:
    """Return a weighted sample from the posterior of one fit.

    The proposals live in the surface's straight coordinates. If the surface is interpolated, the
    proposal at its peak is truncated to its box.

    Returns
    -------
    points : ndarray of shape (n_points, n_unknowns)
    statistics : ndarray of shape (n_points, n_statistics)
    weights : ndarray of shape (n_points,)
        They sum to 1.
    """
    family = surface.likelihood.family
    budget = _INTERPOLATED_BUDGET if surface.interpolated else _EXACT_BUDGET
    unused = _standard_student_draws(family.n_unknowns)
    new = _first_proposals(surface, budget)
    proposals: list[_Proposal] = []
    straight = np.empty((0, family.n_unknowns))
    statistics_by_round = []
    for _ in range(_MAX_ROUNDS):
        *standard, unused = np.split(unused, np.cumsum([each.n_draws for each in new]))
        drawn = np.vstack(
            [each.centre + z @ each.root.T for each, z in zip(new, standard, strict=True)]
        )
        bent = surface.bend(drawn)
        valid = _in_support(family, bent)
        if surface.interpolated and not proposals:
            valid[: budget.peak_draws] &= surface.covers(drawn[: budget.peak_draws])
        proposals += new
        straight = np.vstack([straight, drawn[valid]])
        if valid.any():
            statistics_by_round.append(surface.statistics(bent[valid]))

        points = surface.bend(straight)
        statistics = np.vstack(statistics_by_round)
        intensities = np.array([each.log_intensity(straight) for each in proposals])
        if surface.interpolated:
            intensities[0, ~surface.covers(straight)] = -np.inf
        log_weights = surface.log_density(points, statistics) - np.logaddexp.reduce(intensities)
        if effective_size(special.softmax(log_weights)) > budget.target_size:
            break
        new = _adapted_proposals(straight, log_weights, budget.later_draws)
    return points, statistics, special.softmax(log_weights)


def _standard_student_draws(n_unknowns: int) -> Array:
    """Return quasi-random draws of a standard Student law, of shape (_MAX_DRAWS, n_unknowns)."""
    uniform = sobol(n_unknowns + 1, _MAX_DRAWS)
    radius = np.sqrt(_STUDENT_DF / _chi2_draws(n_unknowns + 1))
    return special.ndtri(uniform[:, :-1]) * radius


@cache
def _chi2_draws(dimension: int) -> Array:
    """Return a column of chi-square draws, from the last coordinate of a Sobol sequence."""
    return special.chdtri(_STUDENT_DF, sobol(dimension, _MAX_DRAWS)[:, -1:])


def _in_support(family: Family, points: Array) -> NDArray[np.bool_]:
    """Return which points lie within the bounds, with any exchangeable components in order."""
    valid = (points.clip(*family.bounds.T) == points).all(axis=1)
    if family.fractional.exchangeable:  # one ordering stands for all
        valid &= (np.diff(points[:, : len(family.fractional.free)]) >= 0).all(axis=1)
    return valid


def _first_proposals(surface: Surface, budget: _Budget) -> list[_Proposal]:
    """Return proposals for the peak, the whole prior, any other peaks, and the ends of any box."""
    n_unknowns = len(surface.centre)
    peak = _Proposal(surface.centre, surface.directions * surface.deviations, budget.peak_draws)
    wide = _Proposal(np.zeros(n_unknowns), _WIDE_SCALE * np.eye(n_unknowns), budget.wide_draws)
    proposals = [peak, wide]
    proposals += [_Proposal(centre, root, budget.peak_draws) for centre, root in surface.rivals]
    if surface.interpolated:
        proposals += [_Proposal(end, 1.5 * peak.root, budget.later_draws) for end in surface.ends]
    return proposals


def _adapted_proposals(points: Array, log_weights: Array, n_draws: int) -> list[_Proposal]:
    """Return proposals centred on heavy points, each shaped like its own neighbourhood."""
    n_unknowns = points.shape[1]
    # Temper the weights until enough points count to estimate a covariance.
    log_weights = np.maximum(log_weights, log_weights.max() - 1e6)
    while effective_size(special.softmax(log_weights)) < min(10 * n_unknowns, len(points) / 2):
        log_weights = 0.8 * log_weights
    weights = special.softmax(log_weights)
    overall = np.cov(points.T, aweights=weights, bias=True) + 1e-12 * np.eye(n_unknowns)
    whitened = points @ np.linalg.inv(linalg.cholesky(overall, lower=True)).T

    # Systematic resampling by squared weight favours the places that are covered too thinly.
    cumulative = np.cumsum(special.softmax(2 * log_weights))
    levels = (np.arange(_PROPOSALS_PER_ROUND) + 0.5) / _PROPOSALS_PER_ROUND
    proposals = []
    for index in np.searchsorted(cumulative, levels):
        near = special.softmax(log_weights - ((whitened - whitened[index]) ** 2).sum(axis=1) / 2)
        local = np.cov(points.T, aweights=near, bias=True) + 0.003 * overall
        proposals.append(_Proposal(points[index], linalg.cholesky(local, lower=True), n_draws))
    return proposals
