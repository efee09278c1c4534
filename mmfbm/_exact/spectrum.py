"""Tests for a missed season and for missed long-range variance, from the residuals' spectrum.

Both take recursive residuals, which are independent and normal if the model is right.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, special

from .._model import Array, Indices
from .._solvers import pieces
from .results import TestResult

Complex: TypeAlias = NDArray[np.complex128]

# Frequencies are tried this much closer than the span can resolve, so that no peak falls between.
_OVERSAMPLING = 4
# A wave with fewer cycles in the data is a curved trend.
_FEWEST_CYCLES = 2
# Times that leave most of their grid empty get a coarser one, with this many slots a residual.
_MAX_SLOTS_PER_RESIDUAL = 8
# A grid of this many slots is cheap, and is allowed however few the residuals are.
_CHEAP_SLOTS = 2**15
# The background is read from this many cycles over the span away from a peak, to clear its lobe.
_BACKGROUND_NEAREST = 2
# It is read no further away than this, so that it is local.
_BACKGROUND_FURTHEST = 12
# Higher harmonics of a season lie so close together that any period would pass for one.
_MAX_HARMONIC = 6
# The numbers of slowest cosines that are tried: a missed component can show at any of these scales.
_BANDS = (2, 8, 32)
# A longer row's slowest cosines are summed directly, in blocks of this length. A whole transform
# costs far more, above all if the row's length has a large prime factor.
_COSINE_BLOCK = 2**12
# The periodogram is made this many frequencies at a time, which bounds its intermediate arrays.
_BINS_AT_ONCE = 2**13
# A long transform is made as up to this many short ones, which take less memory and time. Each
# costs a pass over the series.
_MAX_STRIDE = 64
# A transform of this length fits in the cache, and is not split further.
_SHORT_TRANSFORM = 2**14


class Peak(NamedTuple):
    """The highest peak of the periodogram. The defaults stand for a span too short to search.

    Attributes
    ----------
    statistic, pvalue, df, period
        As in `SeasonTestResult`.
    share : float
        The share of the residuals' sum of squares that the wave explains.
    local_pvalue : float
        The p-value against the spectrum beside the peak. That tells a season from a noise whose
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
    """Return the highest peak of the least-squares (Lomb-Scargle) periodogram.

    `axes` holds each axis's residuals and their times, and `whole` says whether those are whole
    numbers of `unit` apart. Periods run from two units to half the span.

    The axes share a period and have a wave each. Placing the residuals on a grid only changes the
    regressors, so the law at each period is exact whatever the times are. A period that may be a
    harmonic of one of the model's `seasons` is given as that.
    """
    times = axes[0][1] if len(axes) == 1 else np.concatenate([times for _, times in axes])
    first, span = times.min(), np.ptp(times)
    n = len(times)
    k = 2 * len(axes)  # regressors: a cosine and a sine for each axis
    step = unit if whole else unit / 2
    step *= max(np.ceil(span / step / max(_MAX_SLOTS_PER_RESIDUAL * n, _CHEAP_SLOTS)), 1)
    width = round(span / step) + 1
    size = 2 * fft.next_fast_len(_OVERSAMPLING * width // 2, real=True)
    # Frequencies are bins of an FFT of that size. One cycle over the span is this many bins.
    per_cycle = size / width
    low = int(np.ceil(_FEWEST_CYCLES * per_cycle))
    high = int(size / 2 * min(step / unit, 1) - per_cycle / 2)
    if high < low or n < k + 2:
        return Peak()

    shares = np.zeros(size // 2 + 1)
    for data, own_times in axes:
        _add_periodogram(shares, data, np.rint((own_times - first) / step).astype(np.intp))
    shares /= sum(np.einsum("i,i", data, data) for data, _ in axes)
    best = low + int(shares[low : high + 1].argmax())
    share = min(float(shares[best]), 1 - np.finfo(float).eps)
    statistic = share / k / ((1 - share) / (n - k))
    # Radians that the phase turns, at a typical time, over all the frequencies searched.
    sweep = 2 * np.pi * (high - low) / size * (times / step).std()

    background = _background(shares, best, per_cycle)
    excess = max(background / (special.chdtri(k, 0.5) * (1 - share) / n), 1)
    local_share = k * statistic / excess / (k * statistic / excess + n - k)

    # The top of a parabola through three bins locates the peak between them.
    before, at, after = shares[best - 1 : best + 2]
    offset = (after - before) / (4 * at - 2 * before - 2 * after) if at > max(before, after) else 0
    # The frequency's standard error is 0.55 / sqrt(k F) cycles over the span. Whitening a wave
    # bends it a little, however strong it is.
    tolerance = per_cycle * max(3 * 0.55 / max(k * statistic, 1) ** 0.5, 0.03)
    period = round_period(size * step / (best + offset), tolerance / best, 2 * unit, seasons)
    pvalue, local_pvalue = (_tail_of_peak(x, k, n, sweep) for x in (share, local_share))
    return Peak(statistic, pvalue, (k, n - k), period, share, local_pvalue)


def long_range(residuals: Array, lengths: Indices) -> tuple[TestResult, TestResult]:
    """Return F tests for too much variance, and for too little, in each row's slowest cosines.

    `residuals` holds one row after another, and `lengths` their lengths. The cosines are those of
    the discrete cosine transform. The p-value has a Bonferroni correction for trying a few bands.
    """
    n = len(residuals)
    starts = lengths.cumsum() - lengths
    squares = np.zeros(len(_BANDS))
    counts = np.zeros(len(_BANDS), int)
    for length in np.unique(lengths[lengths > 1]).tolist():
        rows = sliding_window_view(residuals, length)[starts[lengths == length]]
        bands = np.minimum(_BANDS, max(length // 4, 1))
        slowest = _slowest_cosines(rows, bands[-1])
        squares += (slowest**2).sum(axis=0).cumsum()[bands - 1]
        counts += bands * len(rows)
    if not counts.any():
        return TestResult(0.0, 1.0, (0, n)), TestResult(0.0, 1.0, (0, n))
    counts, distinct = np.unique(counts, return_index=True)
    squares = squares[distinct]
    rest = np.maximum(np.einsum("i,i", residuals, residuals) - squares, np.finfo(float).eps * n)
    statistics = squares / counts / (rest / (n - counts))

    def most_extreme(pvalues: Array) -> TestResult:
        best = pvalues.argmin()
        pvalue = min(len(counts) * float(pvalues[best]), 1.0)
        df = int(counts[best]), int(n - counts[best])
        return TestResult(float(statistics[best]), pvalue, df)

    upper = special.fdtrc(counts, n - counts, statistics)
    return most_extreme(upper), most_extreme(special.fdtr(counts, n - counts, statistics))


def _slowest_cosines(rows: Array, count: int) -> Array:
    """Return the first `count` terms of each row's orthonormal discrete cosine transform."""
    length = rows.shape[1]
    if length <= _COSINE_BLOCK:
        return fft.dct(rows, norm="ortho")[:, :count]
    frequencies = np.pi / length * np.arange(count)
    phases = np.outer(np.arange(_COSINE_BLOCK) + 0.5, frequencies)
    cosines, sines = np.cos(phases), np.sin(phases)
    sums = np.zeros((len(rows), count))
    for start, stop in pieces(length, _COSINE_BLOCK):
        block = rows[:, start:stop]
        sums += block @ cosines[: stop - start] * np.cos(start * frequencies)
        sums -= block @ sines[: stop - start] * np.sin(start * frequencies)
    return sums * np.sqrt(np.where(frequencies > 0, 2, 1) / length)


def _background(shares: Array, peak: int, per_cycle: float) -> float:
    """Return the median of the periodogram beside the bin `peak`, on its higher side."""
    near = round(_BACKGROUND_NEAREST * per_cycle)
    far = round(_BACKGROUND_FURTHEST * per_cycle)
    sides = shares[max(peak - far, 1) : max(peak - near, 1)], shares[peak + near : peak + far]
    return max((np.median(side) for side in sides if len(side)), default=0.0)


def _add_periodogram(total: Array, residuals: Array, slots: Indices) -> None:
    """Add to `total` the sum of squares that a cosine and a sine explain, at 0, 1, ... cycles.

    `slots` holds each residual's index on a grid, which is padded to twice the last of those.
    """
    half = len(total) - 1
    n = len(slots)
    longest = min(max(half // _SHORT_TRANSFORM, 1), _MAX_STRIDE)
    stride = max(each for each in range(1, longest + 1) if half % each == 0)
    transforms = _strided_transforms(slots, residuals, 2 * half, stride)
    # How far the two are from being orthogonal shows in the counts, at twice the frequency.
    count_transforms = _strided_transforms(slots, np.full(n, 1 / n), half, stride)
    for offset, (sums, overlaps) in enumerate(zip(transforms, count_transforms, strict=True)):
        lower, upper = (2 / n * _explained(each, overlaps) for each in np.split(sums, 2))
        total[offset:half:stride] += lower
        # A real series' periodogram is symmetric, so bins past the middle stand for others below.
        if offset == 0:
            total[half] += upper[0]
        elif 2 * offset < stride:
            total[stride - offset :: stride] += upper[::-1]


def _strided_transforms(slots: Indices, values: Array, size: int, stride: int) -> Iterator[Complex]:
    """Yield ``fft(x, size)[offset::stride]`` for each offset from 0 to half of `stride`.

    The series x holds the sum of the `values` in each slot. This is one step of decimation in
    frequency (Gentleman and Sande, 1966), and `stride` must divide `size`.
    """
    length = size // stride
    n_segments = int(slots.max()) // length + 1
    segments = np.bincount(slots, values, n_segments * length).reshape(n_segments, length)
    del values
    turn = np.exp(-2j * np.pi / size * np.arange(length))
    twiddles = np.ones(length, complex)
    for offset in range(stride // 2 + 1):
        phases = np.exp(-2j * np.pi * offset / stride * np.arange(n_segments))
        # A product of real matrices, with a column each for the real and the imaginary part.
        folded = (segments.T @ phases.view(float).reshape(-1, 2)).view(complex).ravel()
        folded *= twiddles
        yield fft.fft(folded, overwrite_x=True)
        twiddles *= turn


def _explained(sums: Complex, overlaps: Complex) -> Array:
    """Return n / 2 times the sum of squares that a cosine and a sine explain, at each frequency."""
    explained = np.empty(len(sums))
    for start, stop in pieces(len(sums), _BINS_AT_ONCE):
        own, overlap = sums[start:stop], overlaps[start:stop]
        products = own.real**2 + own.imag**2 - (overlap.conj() * own * own).real
        determinant = 1 - overlap.real**2 - overlap.imag**2
        explained[start:stop] = products / np.where(determinant > 1e-9, determinant, np.inf)
    return explained


def _tail_of_peak(share: float, k: int, n: int, sweep: float) -> float:
    """Bound the chance that k regressors explain this share of n residuals at some frequency.

    It is the chance at the first frequency, plus the expected number of upcrossings by Rice's
    formula (Davies, 1987). `sweep` is the length of the search, in radians of phase.
    """
    if share <= 0:
        return 1.0
    a, b = k / 2, (n - k) / 2
    log_density = (a - 0.5) * np.log(share) + (b - 0.5) * np.log1p(-share) - special.betaln(a, b)
    rises = sweep * np.exp(log_density) / (np.pi**0.5 * special.poch(b, 0.5))
    return min(float(special.betainc(b, a, 1 - share) + rises), 1.0)


def round_period(
    period: float, tolerance: float, shortest: float, seasons: Sequence[float]
) -> float:
    """Return a harmonic, or else the number with the fewest digits, within a relative tolerance."""
    harmonics = [each / k for each in seasons if 0 < (k := round(each / period)) <= _MAX_HARMONIC]
    for rounded in harmonics + [float(f"{period:.{digits}g}") for digits in range(1, 16)]:
        if abs(rounded / period - 1) <= tolerance and rounded > shortest:
            return rounded
    return float(period)
