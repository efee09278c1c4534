"""Intervals and tests that carry the uncertainty of an estimated noise."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._model import Array, Indices
from .._model.family import Quantity
from . import profile
from .importance import MIN_SIZE, effective_size, sample
from .likelihood import Likelihood
from .node_table import lines
from .quantiles import Mixture
from .surface import Surface
from .trapezoid import integrate
from .widening import widening


class Posterior:
    """The exact laws of each fit, averaged over its unknown parameters.

    The weight is the restricted likelihood, under the family's flat prior. Intervals and tests
    read the same averaged tail probabilities, so they agree. Methods answer as `Inference`'s do.

    Attributes
    ----------
    points : Inference
        Each fit at each of its points, one fit after another.
    converged : bool
        Whether the average converged for every fit.
    """

    def __init__(self, likelihood: Likelihood, fit_ids: Indices, parameters: Array) -> None:
        self._likelihood, self._fit_ids, self._parameters = likelihood, fit_ids, parameters
        self.converged = True
        self._profiles: list[tuple[Indices, Callable[[Sequence[Quantity], Array], Array]]] = []
        self._widenings: dict[tuple[Quantity, ...], Array] = {}
        cover = self._integrate if likelihood.family.n_unknowns == 1 else self._sample
        owners, table, weights = map(np.concatenate, zip(*cover(likelihood, fit_ids), strict=True))
        order = np.argsort(owners, kind="stable")
        self._owners, self._weights = owners[order], weights[order]
        self.points = likelihood.read(table[order], fit_ids[self._owners])

    def mean(self, values: Array) -> Array:
        """Average values, whose first axis runs over `points`, within each fit."""
        weighted = (values.T * self._weights).T
        return np.add.reduceat(
            weighted, np.searchsorted(self._owners, np.arange(len(self._fit_ids)))
        )

    def tails(self, parameter: str, value: float) -> Array:
        return self.mean(self.points.tails(parameter, value))

    def coef_interval(self, level: float) -> Array:
        mixture = Mixture(self._owners, self._weights, self.points)
        points, shape = self.points, self.points.coef.shape[1:]
        errors, conditional = points.standard_error, points.coef_interval(level)
        ends = np.empty((len(self._fit_ids), *shape, 2))
        for index in np.ndindex(*shape):
            at = (slice(None), *index)
            for side, sign in enumerate((1, -1)):
                law = sign * points.coef[at], errors[at], sign * conditional[(*at, side)]
                ends[(*at, side)] = sign * mixture.student_quantile(*law, (1 - level) / 2)
        return ends

    def alpha2_interval(self, level: float) -> Array:
        mixture = Mixture(self._owners, self._weights, self.points)
        conditional = np.log(self.points.alpha2_interval(level))
        ends = [mixture.scale_quantile(conditional[:, side], level, side) for side in (0, 1)]
        return np.exp(np.transpose(ends))

    def widening(self, quantities: Sequence[Quantity]) -> Array:
        """Return what multiplies each fit's likelihood-ratio threshold for each quantity."""
        key = tuple(quantities)
        if key not in self._widenings:
            coef = self.mean(self.points.coef)
            found = widening(self._likelihood, self._fit_ids, self._parameters, coef, key)
            self._widenings[key] = found
        return self._widenings[key]

    def noise_interval(self, level: float, quantities: Sequence[Quantity]) -> Array:
        """Return profile-likelihood intervals, with shape (n_fits, n_quantities, 2)."""
        drops = special.chdtri(1, 1 - level) / 2 * self.widening(quantities)
        ends = np.empty((*drops.shape, 2))
        for places, find_ranges in self._profiles:
            waiting = np.ones(len(quantities), bool)
            while waiting.any():  # quantities with the same threshold share a region
                drop = drops[places, waiting.argmax()]
                alike = np.flatnonzero((drops[places] == drop[:, None]).all(axis=0))
                ends[places[:, None], alike] = find_ranges(
                    [quantities[k] for k in alike.tolist()], drop
                )
                waiting[alike] = False
        return ends

    def _integrate(self, likelihood: Likelihood, fit_ids: Indices) -> Iterator[tuple[Any, ...]]:
        estimates = likelihood.family.points(self._parameters)[:, 0]
        for line, places in lines(likelihood, fit_ids):
            nodes = ((estimates[places] - line.low) / line.spacing).clip(0, line.last)
            rule = integrate(line, fit_ids[places], nodes)
            starts = np.searchsorted(rule.owners, np.arange(len(places)))
            peaks = np.maximum.reduceat(rule.log_weights, starts)
            weights = np.exp(rule.log_weights - peaks[rule.owners])
            weights /= np.add.reduceat(weights, starts)[rule.owners]
            find_ranges = partial(profile.along_line, line, fit_ids[places], nodes, rule)
            self._profiles.append((places, find_ranges))
            yield places[rule.owners], rule.table, weights

    def _sample(self, likelihood: Likelihood, fit_ids: Indices) -> Iterator[tuple[Any, ...]]:
        for place, estimate in enumerate(self._parameters):
            surface = Surface(
                likelihood, fit_ids[place], likelihood.family.points(estimate[None])[0]
            )
            points, table, weights = sample(surface)
            self.converged &= effective_size(weights) >= MIN_SIZE
            find_ranges = partial(profile.over_surface, surface, estimate, points, table)
            self._profiles.append((np.array([place]), find_ranges))
            kept = weights > 0
            yield np.full(kept.sum(), place), table[kept], weights[kept]
