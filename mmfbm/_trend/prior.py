"""The noises that a trend is averaged over, and their prior weights.

Times are in spans of the series. One model is a single power law. In the others a *fast* noise is
overtaken at long scales by two power laws: a gentle one, such as flicker noise, and a steep one,
such as a random walk. A law *overtakes* at the time at which its Allan variance equals that of the
parts before it. A law that overtakes far beyond the span is as good as absent.

The numbers were tuned for coverage and interval score on simulated noises and on climate models'
control runs. After changing one, run `python -m bench.trends`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._model import Array, Indices, Noise
from .._solvers.regression import NOISES_PER_GROUP
from .bins import N_BINS
from .parts import WHITE, allan_variance, autoregression, cycle, power_law, tabulate

_Range = tuple[float, float]


class Model(NamedTuple):
    """A family of noises.

    Attributes
    ----------
    name : str
    weight : float
        Its prior probability.
    n_groups : int
        How many groups of noises stand for it.
    fast : callable or None
        It turns two numbers between 0 and 1 into the fast noise, which is None if it is white, and
        that noise's own time scale. It is None itself for the single power law.
    gentle, steep : pair of float
        The times at which each power law overtakes, which are log-uniform. The earliest is a
        multiple of the fast noise's time scale.
    """

    name: str
    weight: float
    n_groups: int
    fast: Callable[[float, float], tuple[Noise | None, float]] | None = None
    gentle: _Range = (1, 1)
    steep: _Range = (1, 1)


# The ranges of H, which is uniform in each.
_SINGLE_HURST, _GENTLE_HURST, _STEEP_HURST = (0.45, 1.9), (0.8, 1.35), (1.4, 1.62)
# The ranges of the fast noises, which are log-uniform. A cycle's memory is in its periods.
_AR_TIMES, _CYCLE_PERIODS, _CYCLE_MEMORIES = (0.002, 0.04), (2 / N_BINS, 0.27), (0.1, 1.2)
# H is rounded to the middles of steps of this size, which keeps the parts few and avoids H = 1.
_HURST_STEP = 0.05
# Every noise gets this much white noise, as a share of its Allan variance over one bin. It covers
# the rounding of the bins' ends, which a very smooth noise would take at its word.
_NUGGET = 1e-3
# A rough fit uses one in this many groups.
_THINNING = 7


def _log_uniform(share: Array | float, low: float, high: float) -> Array:
    return np.asarray(low * (high / low) ** share)


def _white(first: float, second: float) -> tuple[None, float]:
    return None, 1 / N_BINS


def _autoregression(first: float, second: float) -> tuple[Noise, float]:
    return autoregression(float(_log_uniform(first, *_AR_TIMES))), 1 / N_BINS


def _cycle(first: float, second: float) -> tuple[Noise, float]:
    period = float(_log_uniform(first, *_CYCLE_PERIODS))
    return cycle(period, period * float(_log_uniform(second, *_CYCLE_MEMORIES))), period


MODELS = (
    Model("one power law", 0.2, 16),
    Model("white + power laws", 0.3, 48, _white, gentle=(0.5, 30), steep=(0.4, 80)),
    Model("AR(1) + power laws", 0.12, 16, _autoregression, gentle=(0.5, 20), steep=(8, 300)),
    Model("cycle + power laws", 0.38, 56, _cycle, gentle=(0.8, 100), steep=(1, 3000)),
)


@dataclass(frozen=True)
class Prior:
    """Noises, as `regress` takes them, with their weights.

    Attributes
    ----------
    table : ndarray
        Their parts, as `parts.tabulate` makes them.
    part_of, sizes : ndarray
        As in `regress`.
    log_weights, model_of : ndarray of shape (n_noises,)
        The prior weight of each noise, and its index in `MODELS`.
    """

    table: Array
    part_of: Indices
    sizes: Array
    log_weights: Array
    model_of: Indices

    @cached_property
    def thinned(self) -> "Prior":
        """The same prior, in fewer noises."""
        groups = np.arange(0, len(self.part_of), _THINNING)
        noises = (NOISES_PER_GROUP * groups[:, None] + np.arange(NOISES_PER_GROUP)).ravel()
        terms = self.part_of[groups], self.sizes[groups]
        return Prior(self.table, *terms, self.log_weights[noises], self.model_of[noises])


@cache
def the_prior() -> Prior:
    """Return the noises of all the models. They are spread evenly, and never random."""
    parts: dict[str, tuple[int, Noise]] = {}
    part_of, sizes = [], []
    for model in MODELS:
        for group in range(model.n_groups):
            terms = _group(model, group)
            variance = sum(size * _allan(part, np.array(1 / N_BINS)) for part, size in terms)
            part_of.append([_index(parts, part) for part, _ in terms] + [WHITE])
            nugget = np.full(NOISES_PER_GROUP, _NUGGET / N_BINS)
            sizes.append([size / variance for _, size in terms] + [nugget])
    counts = [model.n_groups * NOISES_PER_GROUP for model in MODELS]
    model_of = np.repeat(np.arange(len(MODELS)), counts)
    log_weights = np.log(np.divide([model.weight for model in MODELS], counts))[model_of]
    table = tabulate([part for _, part in parts.values()])
    return Prior(table, np.array(part_of), np.array(sizes), log_weights, model_of)


def _group(model: Model, group: int) -> list[tuple[Noise | None, Array]]:
    """Return the three parts of a group, each with its size in each of the group's noises."""
    lanes = np.arange(NOISES_PER_GROUP)
    if model.fast is None:
        # Two neighbouring power laws, mixed in steps, stand for those between them.
        edges = np.linspace(*_SINGLE_HURST, model.n_groups + 1)
        low, high = map(power_law, edges[group : group + 2] + 1e-3)  # never quite 1
        share, middle = (lanes + 0.5) / NOISES_PER_GROUP, np.array(N_BINS**-0.5)
        mixed = (low, (1 - share) / _allan(low, middle)), (high, share / _allan(high, middle))
        return [(None, np.zeros(NOISES_PER_GROUP)), *mixed]

    # Multiples of the roots of primes fill a cube evenly.
    second, *shares, gentle_shift, steep_shift = (group + 0.5) * np.sqrt([2, 3, 5, 7, 11]) % 1
    fast, scale = model.fast((group + 0.5) / model.n_groups, second)
    terms: list[tuple[Noise | None, Array]] = [(fast, np.ones(NOISES_PER_GROUP))]
    for law, (earliest, latest), places in (
        (_law(shares[0], _GENTLE_HURST), model.gentle, 3 * lanes / NOISES_PER_GROUP + gentle_shift),
        (_law(shares[1], _STEEP_HURST), model.steep, lanes / NOISES_PER_GROUP + steep_shift),
    ):
        times = _log_uniform(places % 1, earliest * scale, latest)
        before = sum(size * _allan(part, times) for part, size in terms)
        terms.append((law, before / _allan(law, times)))
    return terms


def _law(share: float, limits: _Range) -> Noise:
    hurst = limits[0] + share * (limits[1] - limits[0])
    return power_law(round((np.floor(hurst / _HURST_STEP + 1e-9) + 0.5) * _HURST_STEP, 3))


def _allan(part: Noise | None, times: Array) -> Array:
    return 1 / times if part is None else allan_variance(part, times)


def _index(parts: dict[str, tuple[int, Noise]], part: Noise | None) -> int:
    """Return the index of a part, which is added to `parts` if it is new."""
    if part is None:
        return WHITE
    return parts.setdefault(repr(part), (len(parts) + 1, part))[0]
