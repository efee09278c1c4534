"""A family of noises with some parameters unknown, and coordinates on it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, log_softmax, logit

from . import Array, Noise

#: An estimated Hurst parameter lies in this range.
HURST_RANGE = (0.001, 0.999)
# A share of exp(-30) is invisible in any series that fits in memory.
_MAX_LOG_RATIO = 30.0


@dataclass(frozen=True)
class Family:
    """Noises whose None entries of `hurst` are unknown, as are all `weights` if that is None.

    A point has the logit of each unknown H, then the log of each component's share of the
    variance of a reference step, relative to the last component's. Shares, unlike weights, do
    not depend on the time unit.
    """

    hurst: tuple[float | None, ...]
    weights: tuple[float, ...] | None

    @property
    def free(self) -> list[int]:
        """The components whose H is unknown."""
        return [r for r, H in enumerate(self.hurst) if H is None]

    @property
    def size(self) -> int:
        """The number of unknown parameters."""
        return self.hurst.count(None) + (len(self.hurst) - 1 if self.weights is None else 0)

    @cached_property
    def bounds(self) -> Array:
        """The range of each coordinate, of shape (size, 2)."""
        n_ratios = self.size - len(self.free)
        return np.array(
            [logit(HURST_RANGE)] * len(self.free) + [(-_MAX_LOG_RATIO, _MAX_LOG_RATIO)] * n_ratios
        )

    @property
    def exchangeable(self) -> bool:
        """Whether the components with unknown H can swap places."""
        return self.weights is None or len({self.weights[r] for r in self.free}) < 2

    @property
    def known(self) -> Noise:
        """The only noise of a family with nothing unknown."""
        return self.noise(np.empty(0), 1.0)

    def noise(self, point: Array, step: float) -> Noise:
        """Return the noise at a point, for a reference step of length `step`."""
        unknown = iter(expit(point).tolist())
        hurst = tuple(next(unknown) if H is None else H for H in self.hurst)
        if self.weights is not None:
            return Noise(hurst, self.weights)
        shares = [*np.exp(point[len(self.free) :]).tolist(), 1.0]
        weights = [share / step ** (2 * H) for share, H in zip(shares, hurst, strict=True)]
        return Noise(hurst, tuple(w / sum(weights) for w in weights))

    def point(self, noise: Noise, step: float) -> Array:
        """Return the point within the bounds that is nearest to a noise."""
        hurst, variances = noise.components(step)
        point = logit(hurst[self.free])
        if self.weights is None:
            shares = np.maximum(variances / variances.max(), np.exp(-_MAX_LOG_RATIO))
            point = np.append(point, np.log(shares[:-1] / shares[-1]))
        return point.clip(*self.bounds.T)

    def log_prior(self, points: Array) -> Array:
        """Return, for rows of points, the log density of a prior flat in H and in the shares."""
        logits, ratios = np.split(points, [len(self.free)], axis=1)
        log_shares = log_softmax(np.pad(ratios, ((0, 0), (0, 1))), axis=1)
        return (log_expit(logits) + log_expit(-logits)).sum(axis=1) + log_shares.sum(axis=1)

    def ordered(self, noise: Noise) -> Noise:
        """Sort the components whose H is unknown; their weights move with them."""
        if self.hurst.count(None) < 2:
            return noise
        ranked = iter(sorted(self.free, key=noise.hurst.__getitem__))
        order = [next(ranked) if H is None else r for r, H in enumerate(self.hurst)]
        return Noise(*(tuple(values[r] for r in order) for values in noise))

    def nested(self) -> Iterator["Nested"]:
        """Yield the families that this one contains with one component fewer."""
        indices = range(len(self.hurst))
        if self.weights is None:
            pairs = [(r, r - 1 if r else 1) for r in indices]
        else:
            pairs = [pair for pair in itertools.product(self.free, indices) if pair[0] != pair[1]]
        for removed, twin in pairs:
            kept = [r for r in indices if r != removed]
            weights = self.weights and tuple(
                self.weights[r] + (r == twin) * self.weights[removed] for r in kept
            )
            family = Family(tuple(self.hurst[r] for r in kept), weights)
            yield Nested(self, family, removed, kept.index(twin))


class Nested(NamedTuple):
    """`parent` with a component `removed`: it has no weight, or the H of component `twin`."""

    parent: Family
    family: Family
    removed: int
    twin: int

    def embed(self, noise: Noise) -> Noise:
        """Write a noise of `family` as one of `parent`."""
        hurst, weights = list(noise.hurst), list(noise.weights)
        hurst.insert(self.removed, self.parent.hurst[self.removed] or noise.hurst[self.twin])
        weights.insert(self.removed, 0.0)
        return Noise(tuple(hurst), self.parent.weights or tuple(weights))
