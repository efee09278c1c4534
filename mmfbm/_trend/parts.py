"""The parts that the noises are made of, and the covariance that each gives to the bins' means.

The span of the series is the unit of time. So one table serves every series: it holds the variance
of each part's integral over every length on a fine lattice. The covariance of the means over two
stretches is then a sum of four entries.
"""

from functools import cache
from typing import Any

import numpy as np

from .._model import Array, Exponential, Indices, Noise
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
    """Return half the variance of each part's integral, with shape (N_TICKS + 1, n_parts)."""
    lengths = np.linspace(0, 1, N_TICKS + 1)
    table = np.transpose([part.integral_variance(lengths) / 2 for part in parts])
    constants = _FREE_CONSTANT * 12 * np.maximum(-table[-1], 0)
    return np.ascontiguousarray(table + np.outer(lengths**2 / 2, constants))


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

    i, j, diagonal = _triangle(len(start))
    pairs = table[abs(stop[i] - start[j])]
    pairs += table[abs(start[i] - stop[j])]
    pairs -= table[abs(start[i] - start[j])]
    pairs -= table[abs(stop[i] - stop[j])]
    out = np.zeros((1 + table.shape[1], len(i)))
    np.divide(pairs.T, lengths[i] * lengths[j], out=out[1:])

    # Values that cover only part of their bin are a sample of it, and add a sampling error.
    step = np.clip(round(bins.step / tick + NUDGE), 1, stop - start)
    within = 2 * (table[step].T / (step / N_TICKS) ** 2 - table[stop - start].T / lengths**2)
    missing = np.maximum(1 - bins.counts * bins.step / bins.lengths, 0)
    out[1:, diagonal] += np.maximum(within, 0) * (missing / bins.counts)
    out[WHITE, diagonal] = bins.counts.sum() / lengths.sum() / bins.counts
    return out


@cache
def _triangle(n: int) -> tuple[Indices, Indices, Indices]:
    """Return the row and the column of each entry of a lower triangle, and where they are equal."""
    rows, columns = np.tril_indices(n)
    return rows, columns, np.flatnonzero(rows == columns)
