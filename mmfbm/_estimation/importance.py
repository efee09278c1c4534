"""A posterior that no lattice serves, by adaptive multiple importance sampling (AMIS).

Points are drawn in rounds, from Student proposals fitted to the weight found so far. Every point
is weighted against all the proposals together, so none is wasted. The draws are a Sobol sequence,
which makes the result deterministic. The likelihood takes nearly all the time, so fits take turns.

See Cornuet, Marin, Mira and Robert (2012), "Adaptive multiple importance sampling", Scandinavian
Journal of Statistics 39.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from .._model import Array, Indices
from .designs import sobol
from .likelihood import Likelihood
from .newton import climb
from .weighted_points import WeightedPoints, drawn_in, in_support, log_posterior

#: Another peak matters if it is less than this far below the highest.
RIVAL_DEPTH = 8.0
# At this effective sample size, a fit has enough points.
_TARGET_SIZE = 500
# Below this one, the posterior cannot be trusted.
_MIN_SIZE = 50
# Proposals need heavier tails than the posterior, or a few points take all the weight.
_STUDENT_DF = 5
# The first round draws this many points around each peak, and as many over the whole prior.
_FIRST_DRAWS = 256
# Each later round adds this many proposals, enough to cover a ridge that bends.
_PROPOSALS_PER_ROUND = 8
# And draws this many points from each.
_LATER_DRAWS = 32
# This bounds the time spent on a posterior that the proposals cannot match.
_MAX_ROUNDS = 12
# The length of the Sobol sequence: a power of two that is enough for all the rounds.
_MAX_DRAWS = 2**14
# The wide proposal is about as wide as the prior: a logistic law has this standard deviation.
_WIDE_SCALE = 1.8


class _Proposal(NamedTuple):
    """A multivariate Student law with the scale matrix ``root @ root.T``, and its sample size."""

    centre: Array
    root: Array
    n_draws: int

    def log_intensity(self, points: Array) -> Array:
        """Return the log of `n_draws` times the density at each point, up to a shared constant."""
        standard = (points - self.centre) @ np.linalg.inv(self.root).T
        square = np.einsum("pk,pk->p", standard, standard)
        decay = (_STUDENT_DF + len(self.centre)) / 2 * np.log1p(square / _STUDENT_DF)
        return np.log(self.n_draws) - np.linalg.slogdet(self.root)[1] - decay


def sample(
    likelihood: Likelihood, fit_ids: Indices, starts: Array
) -> tuple[WeightedPoints, NDArray[np.bool_]]:
    """Return a sample of each fit's posterior, and whether each is large enough to trust.

    The peaks of the posterior are climbed from `starts`, which are as `climb` takes them.
    """

    def log_density(points: Array, positions: Indices) -> Array:
        own_ids = fit_ids[positions]
        return log_posterior(likelihood, points, likelihood.statistics(points, own_ids), own_ids)

    peaks = climb(log_density, drawn_in(starts), likelihood.family.bounds, 0.05)
    eigenvalues, directions = np.linalg.eigh(peaks.curvature)
    # The prior alone gives each coordinate a curvature of about this size.
    roots = directions * np.maximum(eigenvalues, 0.25)[..., None, :] ** -0.5
    matters = peaks.values >= peaks.values[:, :1] - RIVAL_DEPTH

    parts, sizes = [], []
    for position, fit_id in enumerate(fit_ids.tolist()):
        own = zip(
            peaks.points[position, matters[position]],
            roots[position, matters[position]],
            strict=True,
        )
        points, statistics, log_weights = _sample_one(
            likelihood, fit_id, [_Proposal(centre, root, _FIRST_DRAWS) for centre, root in own]
        )
        parts.append((np.full(len(points), position), points, statistics, log_weights))
        sizes.append(_effective_size(log_weights))
    return WeightedPoints.of(parts), np.array(sizes) >= _MIN_SIZE


def _sample_one(
    likelihood: Likelihood, fit_id: int, at_peaks: list[_Proposal]
) -> tuple[Array, Array, Array]:
    """Return the points of one fit, their statistics, and their log weights."""
    n_unknowns = likelihood.family.n_unknowns
    wide = _Proposal(np.zeros(n_unknowns), _WIDE_SCALE * np.eye(n_unknowns), _FIRST_DRAWS)
    new = [at_peaks[0], wide, *at_peaks[1:]]
    unused = _standard_draws(n_unknowns)
    proposals: list[_Proposal] = []
    points = np.empty((0, n_unknowns))
    statistics_by_round = []
    for _ in range(_MAX_ROUNDS):
        *standard, unused = np.split(unused, np.cumsum([each.n_draws for each in new]))
        drawn = np.vstack(
            [each.centre + z @ each.root.T for each, z in zip(new, standard, strict=True)]
        )
        drawn = drawn[in_support(likelihood.family, drawn)]
        proposals += new
        points = np.vstack([points, drawn])
        if len(drawn):
            statistics_by_round.append(likelihood.statistics(drawn, np.full(len(drawn), fit_id)))

        statistics = np.vstack(statistics_by_round)
        log_weights = log_posterior(likelihood, points, statistics, np.full(len(points), fit_id))
        log_weights -= special.logsumexp([each.log_intensity(points) for each in proposals], axis=0)
        if _effective_size(log_weights) > _TARGET_SIZE:
            break
        new = _adapted_proposals(points, log_weights)
    return points, statistics, log_weights


def _effective_size(log_weights: Array) -> float:
    """Return Kish's effective sample size: how many equal weights would be as precise."""
    return float(1 / (special.softmax(log_weights) ** 2).sum())


@cache
def _standard_draws(n_unknowns: int) -> Array:
    """Return quasi-random draws of a standard Student law, of shape (_MAX_DRAWS, n_unknowns)."""
    uniform = sobol(n_unknowns + 1, _MAX_DRAWS)
    radius = np.sqrt(_STUDENT_DF / special.chdtri(_STUDENT_DF, uniform[:, -1:]))
    return special.ndtri(uniform[:, :-1]) * radius


def _adapted_proposals(points: Array, log_weights: Array) -> list[_Proposal]:
    """Return proposals centred on heavy points, each shaped like its own neighbourhood."""
    n_unknowns = points.shape[1]
    # Temper the weights until enough points count to estimate a covariance.
    log_weights = np.maximum(log_weights, log_weights.max() - 1e6)
    while _effective_size(log_weights) < min(10 * n_unknowns, len(points) / 2):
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
        proposals.append(_Proposal(points[index], linalg.cholesky(local, lower=True), _LATER_DRAWS))
    return proposals
