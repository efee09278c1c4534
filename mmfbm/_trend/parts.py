"""The parts that the noises are made of, and the covariance that each gives to the bins' means.

The span of the series is the unit of time. So one table serves every series: it holds the variance
of each part's integral over every length on a fine lattice. The covariance of the means over two
stretches is then a sum of four entries.
"""

from typing import Any

import numpy as np

from .._model import Array, Exponential, Noise
from .._stretches import fill_covariances
from .bins import NUDGE, Bins

#: The ends of the bins are rounded to this many ticks in the span.
N_TICKS = 4096
#: The index of white noise, which comes before the other parts.
WHITE = 0
# A power law with H > 1 has no variance, but acts on differences like one whose covariance starts
# from a constant. This multiple of its fall over the span is large enough for any H below 1.97.
_FREE_CONSTANT = 40


def power_law(hurst: float) -> Noise:
    """Return fractional noise, as `kind="averages"` has it."""
    return Noise((hurst,), (1.0,), averaged=True)


def autoregression(time: float) -> Noise:
    """Return AR(1) noise with this correlation time."""
    return Noise((), (), (Exponential(1.0, time),))


def cycle(period: float, time: float) -> Noise:
    """Return the motion of a randomly driven oscillator, whose memory fades in `time`."""
    rate: Any = 1 / time + 2j * np.pi / period
    return Noise((), (), (Exponential(1 + 1j * rate.real / rate.imag, 1 / rate),))


def allan_variance(part: Noise, times: Array) -> Array:
    """Return half the variance of the difference between neighbouring means over these times."""
    return (2 * part.integral_variance(times) - part.integral_variance(2 * times) / 2) / times**2


def tabulate(parts: list[Noise]) -> Array:
    """Return half the variance of each part's integral, with shape (n_parts, N_TICKS + 1)."""
    lengths = np.linspace(0, 1, N_TICKS + 1)
    table = np.array([part.integral_variance(lengths) / 2 for part in parts])
    constants = _FREE_CONSTANT * 12 * np.maximum(-table[:, -1], 0)
    return table + np.outer(constants, lengths**2 / 2)


def covariances(table: Array, bins: Bins) -> Array:
    """Return the lower triangle of each part's covariance of the bins' means, with `WHITE` first.

    White noise has an Allan variance of 1 over the span.
    """
    starts, stops = bins.centres - bins.lengths / 2, bins.centres + bins.lengths / 2
    origin = starts.min()
    tick = (stops.max() - origin) / N_TICKS
    start, stop = np.rint((np.array([starts, stops]) - origin) / tick + NUDGE).astype(np.intp)
    start = np.minimum(start, N_TICKS - 1)
    stop = np.maximum(stop, start + 1)
    lengths = (stop - start) / N_TICKS

    diagonal = np.arange(1, len(start) + 1).cumsum() - 1
    out = np.empty((1 + len(table), diagonal[-1] + 1))
    fill_covariances(table, start, stop, 1 / lengths, out[1:])

    # Values that cover only part of their bin are a sample of it, and add a sampling error.
    step = np.clip(round(bins.step / tick + NUDGE), 1, stop - start)
    within = 2 * (table[:, step] / (step / N_TICKS) ** 2 - table[:, stop - start] / lengths**2)
    missing = np.maximum(1 - bins.counts * bins.step / bins.lengths, 0)
    out[1:, diagonal] += np.maximum(within, 0) * (missing / bins.counts)
    out[WHITE] = 0
    out[WHITE, diagonal] = bins.counts.sum() / lengths.sum() / bins.counts
    return out
