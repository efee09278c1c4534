"""Tests of the spectrum of residuals that are independent and normal if the model is right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from .._model import Array, Indices
from .results import TestResult

# Frequencies are tried this much closer than the span can resolve, so that no peak falls between.
_OVERSAMPLING = 4
# A wave with fewer cycles in the data is a curved trend.
_FEWEST_CYCLES = 2
# Times that leave most of their grid empty get a coarser one: with at most this many slots for each
# residual, or this many in all.
_SLOTS_EACH, _SLOTS = 8, 2**15
# The spectrum beside a peak is read between these distances, in cycles over the span.
_BESIDE = (2, 12)
# Higher harmonics of a season lie so close together that any period would pass for one.
_HARMONICS = 6
# The numbers of slowest cosines that are tried: a missed component can show at any of these scales.
_BANDS = (2, 8, 32)


class Peak(NamedTuple):
    """The wave that explains the largest `share` of the residuals' squares.

    `local_pvalue` weighs it against the spectrum beside it. That tells a season from a noise whose
    spectrum is wrong over a broad band.
    """

    statistic: float = 0.0
    pvalue: float = 1.0
    df: tuple[int, int] = (0, 0)
    period: float = np.nan
    share: float = 0.0
    local_pvalue: float = 1.0


def strongest_season(
    axes: Sequence[tuple[Array, Array]], unit: float, whole: bool, seasons: Sequence[float]
) -> Peak:
    """Search periods from two units to half the span, given each axis's residuals and times.

    The axes share a period and have a wave each. Placing the residuals on a grid only changes the
    regressors, so the law at each period is exact whatever the times are. A period that may be a
    harmonic of one of the model's `seasons` is given as that.
    """
    times = np.concatenate([times for _, times in axes])
    first, span, n, k = times.min(), np.ptp(times), len(times), 2 * len(axes)
    step = unit if whole else unit / 2
    step *= max(np.ceil(span / step / max(_SLOTS_EACH * n, _SLOTS)), 1)
    width = round(span / step) + 1
    size = 2 * fft.next_fast_len(_OVERSAMPLING * width // 2, real=True)
    per_cycle = size / width
    low = int(np.ceil(_FEWEST_CYCLES * per_cycle))
    high = int(size / 2 * min(step / unit, 1) - per_cycle / 2)
    if high < low or n < k + 2:
        return Peak()

    shares = np.zeros(size // 2 + 1)
    for data, when in axes:
        shares += _explained(data, np.rint((when - first) / step), size)
    shares /= sum(np.einsum("i,i", data, data) for data, _ in axes)
    best = low + int(shares[low : high + 1].argmax())
    share = min(float(shares[best]), 1 - np.finfo(float).eps)
    statistic = share / k / ((1 - share) / (n - k))
    # Radians that the phase turns, at a typical time, over all the frequencies searched.
    sweep = 2 * np.pi * (high - low) / size * (times / step).std()

    near, far = (round(cycles * per_cycle) for cycles in _BESIDE)
    sides = shares[max(best - far, 1) : max(best - near, 1)], shares[best + near : best + far]
    beside = max((np.median(side) for side in sides if len(side)), default=0.0)
    excess = max(beside / (special.chdtri(k, 0.5) * (1 - share) / n), 1)
    local = k * statistic / excess / (k * statistic / excess + n - k)

    before, at, after = shares[best - 1 : best + 2]
    offset = (after - before) / (4 * at - 2 * before - 2 * after) if at > max(before, after) else 0
    # The frequency's standard error is 0.55 / sqrt(k F) cycles over the span. Whitening a wave
    # bends it a little, however strong it is.
    tolerance = per_cycle * max(3 * 0.55 / max(k * statistic, 1) ** 0.5, 0.03)
    period = _roundest(size * step / (best + offset), tolerance / best, 2 * unit, seasons)
    pvalue, local_pvalue = (_tail_of_peak(x, k, n, sweep) for x in (share, local))
    return Peak(statistic, pvalue, (k, n - k), period, share, local_pvalue)


def long_range(residuals: Array, lengths: Indices, *, too_little: bool = False) -> TestResult:
    """Test for too much variance in the slowest cosines of each row, of which there are `lengths`.

    Those cosines over the others have an F law. The p-value allows for trying a few bands. The
    other tail tests for `too_little`.
    """
    starts, n = lengths.cumsum() - lengths, len(residuals)
    squares, counts = np.zeros(len(_BANDS)), np.zeros(len(_BANDS), int)
    for length in np.unique(lengths[lengths > 1]).tolist():
        rows = residuals[starts[lengths == length, None] + np.arange(length)]
        bands = np.minimum(_BANDS, max(length // 4, 1))
        slowest = fft.dct(rows, norm="ortho")[:, : bands[-1]]
        squares += (slowest**2).sum(axis=0).cumsum()[bands - 1]
        counts += bands * len(rows)
    if not counts.any():
        return TestResult(0.0, 1.0, (0, n))
    counts, distinct = np.unique(counts, return_index=True)
    squares = squares[distinct]
    rest = np.maximum(np.einsum("i,i", residuals, residuals) - squares, np.finfo(float).eps * n)
    statistics = squares / counts / (rest / (n - counts))
    pvalues = (special.fdtr if too_little else special.fdtrc)(counts, n - counts, statistics)
    best = pvalues.argmin()
    pvalue = min(len(counts) * float(pvalues[best]), 1.0)
    return TestResult(float(statistics[best]), pvalue, (int(counts[best]), int(n - counts[best])))


def _explained(residuals: Array, slots: Array, size: int) -> Array:
    """Return the sum of squares that a cosine and a sine explain, at 0 to size / 2 cycles."""
    places, n = slots.astype(np.intp), len(slots)
    sums = fft.rfft(np.bincount(places, residuals), size)
    # How far the two are from being orthogonal shows in the counts, at twice the frequency.
    overlap = fft.fft(np.bincount(places) / n, size // 2)
    overlap = np.append(overlap, overlap[0])
    products = sums.real**2 + sums.imag**2 - (overlap.conj() * sums * sums).real
    determinant = 1 - overlap.real**2 - overlap.imag**2
    return 2 / n * products / np.where(determinant > 1e-9, determinant, np.inf)


def _tail_of_peak(share: float, k: int, n: int, sweep: float) -> float:
    """Bound the chance that k regressors explain this share of n residuals at some frequency.

    It is the chance at the first, and Rice's expected number of rises past it (Davies, 1987).
    """
    if share <= 0:
        return 1.0
    a, b = k / 2, (n - k) / 2
    log_density = (a - 0.5) * np.log(share) + (b - 0.5) * np.log1p(-share) - special.betaln(a, b)
    rises = sweep * np.exp(log_density) / (np.pi**0.5 * special.poch(b, 0.5))
    return min(float(special.betainc(b, a, 1 - share) + rises), 1.0)


def _roundest(period: float, tolerance: float, shortest: float, seasons: Sequence[float]) -> float:
    """Return a harmonic, or else the number with the fewest digits, within a relative tolerance."""
    harmonics = [each / k for each in seasons if 0 < (k := round(each / period)) <= _HARMONICS]
    for rounded in harmonics + [float(f"{period:.{digits}g}") for digits in range(1, 16)]:
        if abs(rounded / period - 1) <= tolerance and rounded > shortest:
            return rounded
    return float(period)
