"""A family of noises with some parameters unknown, and coordinates on it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, log_softmax, logit

from .._runtime.lazy import lazy
from .grid import Array
from .noise import Noise

#: An estimated Hurst parameter keeps this fraction of its range from each end.
HURST_EDGE = 0.001
# A share of exp(-30) is invisible in any series that fits in memory.
_MAX_LOG_RATIO = 30.0
# From a correlation that no series can tell from 0, to a correlation time of 1e6 steps.
_LOGIT_CORRELATION = (-10.0, 14.0)
#: Where the extra noise's variance and correlation time lie in a row of parameters.
EXTRA, EXTRA_TIME = -2, -1


@dataclass(frozen=True)
class Family:
    """Noises whose None entries of `hurst` are unknown, as are all `weights` if that is None.

    A row of *parameters* holds each H, each weight, and the extra noise's variance and
    correlation time. A *point* holds the unknown ones, on scales that run over all numbers and do
    not depend on the time unit:

    - the logit of each H, as a fraction of its range;
    - the log of each component's variance over one step of length `unit`, over the last one's;
    - the log of the variance that the extra noise renews in one step, over that of all components;
    - the logit of its correlation over one step.

    Methods take and return any number of rows.
    """

    hurst: tuple[float | None, ...]
    weights: tuple[float, ...] | None
    extra: str | None = None
    exposure: float = 0.0
    averaged: bool = False
    unit: float = 1.0

    @lazy
    def free(self) -> list[int]:
        """The components whose H is unknown."""
        return [r for r, H in enumerate(self.hurst) if H is None]

    @lazy
    def size(self) -> int:
        """The number of unknown parameters."""
        return len(self.free) + self._n_ratios + self.n_extra

    @lazy
    def estimated(self) -> list[int]:
        """The places in a row of parameters that are unknown."""
        m = len(self.hurst)
        weights = range(m, 2 * m) if self.weights is None else ()
        extra = [EXTRA, EXTRA_TIME][: self.n_extra]
        return [*self.free, *weights, *extra]

    @property
    def n_extra(self) -> int:
        """The number of the extra noise's parameters."""
        return (None, "white", "ar1").index(self.extra)

    @property
    def width(self) -> int:
        """The length of a row of parameters."""
        return 2 * len(self.hurst) + 2

    @property
    def top(self) -> float:
        """The upper limit of H."""
        return 2.0 if self.averaged else 1.0

    @property
    def single(self) -> bool:
        """Whether the family is one component of unknown H, and nothing else."""
        return self.hurst == (None,) and self.extra is None

    @lazy
    def bounds(self) -> Array:
        """The range of each coordinate, of shape (size, 2)."""
        hurst, ratio = logit([HURST_EDGE, 1 - HURST_EDGE]), (-_MAX_LOG_RATIO, _MAX_LOG_RATIO)
        ranges = [hurst] * len(self.free) + [ratio] * (self._n_ratios + 1) + [_LOGIT_CORRELATION]
        return np.array(ranges[: self.size])

    @property
    def exchangeable(self) -> bool:
        """Whether the components with unknown H can swap places."""
        return self.weights is None or len({self.weights[r] for r in self.free}) < 2

    @property
    def known(self) -> Array:
        """The only parameters of a family with nothing unknown."""
        return np.array([*self.hurst, *(self.weights or (1.0,)), 0.0, 0.0])

    def fill_given(self, parameters: Array) -> Array:
        """Return a copy in which rows of NaN have the parameters that were given."""
        given = self.parameters(np.zeros((1, self.size)))
        given[:, self.estimated] = np.nan
        return np.where(np.isnan(parameters), given, parameters)

    def noise(self, parameters: Array) -> Noise:
        m = len(self.hurst)
        hurst, weights = parameters[..., :m], parameters[..., m : 2 * m]
        extra, time = parameters[..., EXTRA], parameters[..., EXTRA_TIME]
        return Noise(hurst, weights, extra, time, self.exposure, self.averaged)

    def parameters(self, points: Array) -> Array:
        m, k = len(self.hurst), len(self.free)
        rows = np.zeros((len(points), self.width))
        rows[:, : 2 * m] = [H or 0.0 for H in self.hurst] + list(self.weights or [1.0] * m)
        rows[:, self.free] = self.top * expit(points[:, :k])
        if self.weights is None:
            weights = 1 / self._variances(rows)
            weights[:, :-1] *= np.exp(points[:, k : k + m - 1])
            rows[:, m : 2 * m] = weights / weights.sum(axis=1, keepdims=True)
        if self.extra:
            rows[:, EXTRA] = np.exp(points[:, k + self._n_ratios]) * self._variances(rows).sum(1)
        if self.extra == "ar1":
            rows[:, EXTRA] /= expit(-points[:, -1])
            rows[:, EXTRA_TIME] = -self.unit / log_expit(points[:, -1])
        return rows

    def points(self, parameters: Array) -> Array:
        """Return the nearest points within the bounds."""
        variances = self._variances(parameters)
        columns = [logit(parameters[:, self.free] / self.top)]
        if self.weights is None:
            shares = np.maximum(variances / variances.max(1)[:, None], np.exp(-_MAX_LOG_RATIO))
            columns.append(np.log(shares[:, :-1] / shares[:, -1:]))
        with np.errstate(divide="ignore"):  # no extra noise, or a white one, is at infinity
            rate = self.unit / parameters[:, EXTRA_TIME]
            renewed = -np.expm1(-rate)
            columns.append(np.log(parameters[:, EXTRA] * renewed / variances.sum(axis=1)))
            columns.append(-rate - np.log(renewed))
        return np.column_stack(columns)[:, : self.size].clip(*self.bounds.T)

    def log_prior(self, points: Array) -> Array:
        """Return the log density of a prior flat in H, in the shares and in the correlation."""
        ratios = np.arange(self._n_ratios) + len(self.free)
        logits = np.delete(points, ratios, axis=1) if self._n_ratios else points
        total = (log_expit(logits) + log_expit(-logits)).sum(axis=1)
        if self._n_ratios:
            total += log_softmax(np.pad(points[:, ratios], ((0, 0), (0, 1))), axis=1).sum(axis=1)
        return total

    def ordered(self, parameters: Array) -> Array:
        """Sort the components whose H is unknown; their weights move with them."""
        if len(self.free) < 2:
            return parameters
        free, ordered = np.array(self.free), parameters.copy()
        order = free[np.argsort(parameters[:, free], axis=1, kind="stable")]
        for offset in (0, len(self.hurst)):
            ordered[:, free + offset] = np.take_along_axis(parameters, order + offset, axis=1)
        return ordered

    def nested(self) -> list["Nested"]:
        """Return the families that this one contains with one part fewer."""
        nested = list({each.family: each for each in self._without_a_component()}.values())
        if self.extra:
            simpler = replace(self, extra="white" if self.extra == "ar1" else None)
            nested.append(Nested(self, simpler))
        return nested

    @property
    def _n_ratios(self) -> int:
        return len(self.hurst) - 1 if self.weights is None else 0

    def _variances(self, parameters: Array) -> Array:
        return self.noise(parameters).step_variances(self.unit)

    def _without_a_component(self) -> Iterator["Nested"]:
        indices = range(len(self.hurst))
        if self.weights is None:
            pairs = [(r, r - 1 if r else 1) for r in indices]
        else:
            pairs = [pair for pair in itertools.product(self.free, indices) if pair[0] != pair[1]]
        for removed, twin in pairs:
            kept = [r for r in indices if r != removed]
            weights: tuple[float, ...] | None = (1.0,) if len(kept) == 1 else None
            if given := self.weights:
                weights = tuple(given[r] + (r == twin) * given[removed] for r in kept)
            family = replace(self, hurst=tuple(self.hurst[r] for r in kept), weights=weights)
            yield Nested(self, family, removed, kept.index(twin))


class Nested(NamedTuple):
    """`parent` with a component `removed`: it has no weight, or the H of component `twin`.

    If none is, `family` has a simpler extra noise.
    """

    parent: Family
    family: Family
    removed: int | None = None
    twin: int = 0

    def embed(self, parameters: Array) -> Array:
        """Write parameters of `family` as those of `parent`."""
        if self.removed is None:
            return parameters
        m, r = len(self.parent.hurst), self.removed
        rows = np.insert(parameters, [r, m - 1 + r], 0.0, axis=1)
        rows[:, r] = self.parent.hurst[r] or parameters[:, self.twin]
        if self.parent.weights:
            rows[:, m : 2 * m] = self.parent.weights
        return rows
