"""The fractional part of a noise model: components whose H and weights may be unknown."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, log_softmax, logit

from .grid import Array
from .noise import Noise

#: An estimated Hurst parameter keeps this fraction of its range from each end.
HURST_EDGE = 0.001
#: The bound on the log of a ratio of variances. A share of exp(-30) is invisible in any series
#: that fits in memory.
MAX_LOG_RATIO = 30.0


class Fractional(NamedTuple):
    """Independent fractional components. A None in `hurst` is unknown, as are `weights` of None.

    Its *parameters* are each H and then each weight. Its *coordinates* are the logit of each
    unknown H, as a fraction of its range, and then, for unknown weights, the log of each
    component's variance over the last one's. Those variances are taken over one step of length
    `unit`, so that coordinates do not depend on the unit of time.

    Methods take and return arrays with a row for each noise. `exposure` and `averaged` are as in
    `Noise`.
    """

    hurst: tuple[float | None, ...]
    weights: tuple[float, ...] | None
    exposure: float = 0.0
    averaged: bool = False

    @property
    def n_components(self) -> int:
        return len(self.hurst)

    @property
    def free(self) -> list[int]:
        """The components whose H is unknown."""
        return [r for r, H in enumerate(self.hurst) if H is None]

    @property
    def n_unknowns(self) -> int:
        return self.hurst.count(None) + (len(self.hurst) - 1 if self.weights is None else 0)

    @property
    def max_hurst(self) -> float:
        return 2.0 if self.averaged else 1.0

    @property
    def exchangeable(self) -> bool:
        """Whether the components with unknown H can swap places without changing the model."""
        return self.weights is None or len({self.weights[r] for r in self.free}) < 2

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The range of each coordinate."""
        hurst = [(logit(HURST_EDGE), logit(1 - HURST_EDGE))] * len(self.free)
        return hurst + [(-MAX_LOG_RATIO, MAX_LOG_RATIO)] * (self.n_unknowns - len(hurst))

    def noise(self, parameters: Array) -> Noise:
        """Return the noise at one row of parameters, or the noises at several."""
        m = len(self.hurst)
        hurst, weights = parameters[..., :m], parameters[..., m : 2 * m]
        return Noise(hurst, weights, (), self.exposure, self.averaged)

    def parameters(self, coordinates: Array, unit: float) -> Array:
        m, free = len(self.hurst), self.free
        rows = np.empty((len(coordinates), 2 * m))
        rows[:] = [H or 0.0 for H in self.hurst] + list(self.weights or [1.0] * m)
        rows[:, free] = self.max_hurst * expit(coordinates[:, : len(free)])
        if self.weights is None:
            weights = 1 / self.noise(rows).step_variances(unit)
            weights[:, :-1] *= np.exp(coordinates[:, len(free) :])
            rows[:, m:] = weights / weights.sum(axis=1, keepdims=True)
        return rows

    def coordinates(self, parameters: Array, unit: float) -> Array:
        hurst = logit(parameters[:, self.free] / self.max_hurst)
        if self.weights is not None:
            return hurst
        variances = self.noise(parameters).step_variances(unit)
        shares = np.maximum(variances / variances.max(axis=1)[:, None], np.exp(-MAX_LOG_RATIO))
        return np.column_stack([hurst, np.log(shares[:, :-1] / shares[:, -1:])])

    def log_prior(self, coordinates: Array) -> Array:
        """Return the log density of a prior that is flat in each H and in the shares."""
        n_free = self.hurst.count(None)
        total = log_flat_in_fractions(coordinates[:, :n_free])
        if self.weights is None:
            total += log_flat_in_shares(coordinates[:, n_free:])
        return total

    def ordered(self, parameters: Array) -> Array:
        """Sort the components whose H is unknown, with their weights. Later columns are kept."""
        if self.hurst.count(None) < 2:
            return parameters
        free, ordered = np.array(self.free), parameters.copy()
        order = free[np.argsort(parameters[:, free], axis=1, kind="stable")]
        for offset in (0, len(self.hurst)):
            ordered[:, free + offset] = np.take_along_axis(parameters, order + offset, axis=1)
        return ordered

    def with_one_fewer(self) -> Iterator["FewerComponents"]:
        """Yield each way in which these components can act as one fewer.

        An unknown weight can vanish. With given weights, an unknown H can equal another H.
        """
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
            simpler = self._replace(hurst=tuple(self.hurst[r] for r in kept), weights=weights)
            yield FewerComponents(self, simpler, removed, kept.index(twin))


class FewerComponents(NamedTuple):
    """`simpler` is `full` without component `removed`, which has no weight or the H of a twin.

    `twin` is that component's index in `simpler`.
    """

    full: Fractional
    simpler: Fractional
    removed: int
    twin: int

    def embed(self, parameters: Array) -> Array:
        """Write parameters of `simpler` as those of `full`. Later columns are kept."""
        m, r = self.full.n_components, self.removed
        rows = np.insert(parameters, [r, m - 1 + r], 0.0, axis=1)
        rows[:, r] = self.full.hurst[r] or parameters[:, self.twin]
        if self.full.weights:
            rows[:, m : 2 * m] = self.full.weights
        return rows


def log_flat_in_fractions(logits: Array) -> Array:
    """Return the log density of each row of logits, if their fractions are uniform on (0, 1)."""
    return (log_expit(logits) + log_expit(-logits)).sum(axis=1)


def log_flat_in_shares(log_ratios: Array) -> Array:
    """Return the log density of each row of ratios to a last part, if the shares are uniform."""
    if log_ratios.shape[1] == 1:  # the same, and several times faster
        return log_flat_in_fractions(log_ratios)
    return log_softmax(np.pad(log_ratios, ((0, 0), (0, 1))), axis=1).sum(axis=1)
