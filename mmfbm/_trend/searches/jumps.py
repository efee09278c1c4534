"""The search for jumps: lasting shifts of a series' level.

Steps are fitted together with the mean's other columns and the noise's spectrum (see `steps`).
Those with too little evidence for a search of n positions are pruned, and so are those that do not
stand out from the noise's usual changes over some values. A step that is left is a jump if it
passes three more tests:

- It is not undone within a few values, and is not at the very end of the record.
- If it lies in a gap, it is larger than the noise's drift over that gap.
- If the noise often changes sharply, as a river does in floods, it is sharper still.

Steps that fail these tests stay in the regression, so that they disturb no others. A long record
is searched as block means, and each jump is then placed among the values.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ..._model import Array, Indices
from .steps import StepRegression, Steps, restore
from .windows import ROUNDING, block_means, block_starts, mean_columns, window_contrasts

# The chance of a false jump in a series, by Bonferroni's bound over its positions.
_FALSE_ALARMS = 0.03

# Longer records are searched as block means, which bounds the cost.
_MAX_VALUES = 16_384

# The first round tries this many steps, and each later round as many again as it starts with.
_MIN_NEW_STEPS = 4

# These two bound the cost on a record that is all steps.
_MAX_ROUNDS = 8
_MAX_STEPS = 100

# Each step needs this many values beyond the mean's columns, to leave some for the spectrum.
_VALUES_PER_STEP = 6

# A new level must hold for this many values. `find_outliers` takes shorter runs for spikes.
MIN_DURATION = 5

# The noise's usual changes are between means of this many values, or of this share of a record.
_LASTING_WIDTH = 16
_LASTING_SHARE = 1 / 32

# Wider windows are tried too, each this many times the last, for small jumps in long records.
_WIDTH_RATIO = 4

# Windows that are a larger share of the record give too few changes to compare with.
_MAX_WIDTH_SHARE = 1 / 8

# A jump is at least this many times the root mean square of those changes.
_MIN_PROMINENCE = 3.0

# Rounded values climb in stairs, so a jump must be this many times their smallest change.
_MIN_RESOLUTIONS = 1.5

# A step that is undone within such a window may be weather, and needs this many times the evidence.
_BRIEF_PENALTY = 3.0

# The tail of the t statistics is read at this share of the positions, and at this rank or more.
_TAIL_SHARE = 0.01
_MIN_TAIL_RANK = 6

# A record is too short to show its tail if that rank is more than this share of it.
_MAX_TAIL_SHARE = 0.06

# Gaussian noise exceeds its own quantile by up to this factor by chance.
_TAIL_TOLERANCE = 1.1

# Evidence is a square, and a heavy tail's excess at its extreme is the square of that at the rank.
_TAIL_POWER = 4

# The size of a step has about this many degrees of freedom for each value, since its variance
# comes from part of the spectrum.
_FREEDOM_PER_VALUE = 0.5


def find_jumps(times: Array, values: Array, regressors: Array) -> Indices:
    """Return the increasing positions of the first value after each jump.

    `times` (n,) is non-decreasing and `values` (n,) is finite. `regressors` (k, n) holds the
    columns of the mean other than the level and the slope. They may be collinear.
    """
    return search_jumps(times, values, regressors, _FALSE_ALARMS, _MAX_VALUES)[0]


def search_jumps(
    times: Array, values: Array, regressors: Array, false_alarms: float, max_values: int
) -> tuple[Indices, Array]:
    """Return the positions of the jumps, and the evidence for each.

    A series with no jump gets one with a chance of about `false_alarms`. One of more than
    `max_values` values is searched as block means.
    """
    largest = np.abs(values).max(initial=0.0)
    if len(values) <= _VALUES_PER_STEP or largest == 0 or times[0] == times[-1]:
        return np.empty(0, dtype=np.intp), np.empty(0)
    values = (values - values[0]) / largest
    columns = mean_columns(times, regressors)
    changes = np.abs(np.diff(values))
    resolution = changes[changes > 0].min(initial=np.inf) if (changes == 0).any() else 0.0
    if len(values) <= max_values:
        positions, _, evidence = _search(times, values, columns, false_alarms, resolution)
        return positions, evidence
    starts = block_starts(len(values), max_values)
    means = block_means(values, starts)
    column_means = block_means(columns, starts)
    blocks, sizes, evidence = _search(
        block_means(times - times[0], starts), means, column_means, false_alarms, resolution
    )
    if not len(blocks):
        return blocks, evidence
    steps = np.arange(len(starts)) >= blocks[:, None]
    coefficients = np.linalg.lstsq(
        np.diff(column_means).T, np.diff(means - sizes @ steps), rcond=None
    )[0]
    return _place(times, values - coefficients @ columns, starts, blocks, sizes, evidence)


def lasting_width(n: int) -> int:
    """Return the number of values over which a jump among `n` values must stand out."""
    return int(np.clip(n * _LASTING_SHARE, 1, _LASTING_WIDTH))


def _search(
    times: Array, values: Array, columns: Array, false_alarms: float, resolution: float
) -> tuple[Indices, Array, Array]:
    """Return the positions, sizes and evidence of the jumps in values whose size is about 1."""
    n = len(values)
    regression = StepRegression(values, columns, 10 * ROUNDING)
    max_steps = min(_MAX_STEPS, (n - 1 - len(regression.columns)) // _VALUES_PER_STEP)
    if max_steps < 1:
        return np.empty(0, dtype=np.intp), np.empty(0), np.empty(0)
    allowed = np.diff(times, prepend=times[0]) > 0
    steps = regression.fit(np.empty(0, dtype=np.intp))
    for _ in range(_MAX_ROUNDS):
        before = steps.positions
        n_new = min(max(_MIN_NEW_STEPS, len(before)), max_steps - len(before))
        proposed = regression.propose(steps, allowed, n_new)
        if np.array_equal(proposed, before):
            break
        steps = _prune(regression, regression.fit(proposed, steps.spectrum), false_alarms)
        if np.array_equal(steps.positions, before):
            break
    if not len(steps.positions):
        return steps.positions, steps.sizes, steps.evidence
    lasts = _lasts(steps, n, min(MIN_DURATION, n // 4))
    evidence = _evidence_given_gaps(regression, steps, times)
    evidence /= _tail_penalty(steps, regression.t_statistics(steps, allowed))
    evidence[~_lasts(steps, n, lasting_width(n))] /= _BRIEF_PENALTY
    keep = lasts & (evidence > _needed_evidence(n, int(lasts.sum()), false_alarms))
    keep &= np.abs(steps.sizes) > _MIN_RESOLUTIONS * resolution
    return steps.positions[keep], steps.sizes[keep], evidence[keep]


def _needed_evidence(n: int, n_steps: int, false_alarms: float) -> float:
    """Return the evidence that each of `n_steps` steps needs, by Benjamini and Hochberg's rule."""
    return float(ndtri(false_alarms * max(n_steps, 1) / (2 * n)) ** 2)


def _prune(regression: StepRegression, steps: Steps, false_alarms: float) -> Steps:
    """Drop weak steps and fit the rest again, until none is weak."""
    n = regression.n
    while len(steps.positions):
        strength = np.minimum(
            steps.evidence / _needed_evidence(n, len(steps.positions), false_alarms),
            (_prominence(steps, n) / _MIN_PROMINENCE) ** 2,
        )
        if strength.min() >= 1:
            break
        # Of two neighbours only the weaker goes, since the other may be strong without it.
        padded = np.pad(strength, 1, constant_values=np.inf)
        weak = (strength < 1) & (strength <= padded[:-2]) & (strength <= padded[2:])
        steps = regression.fit(steps.positions[~weak], steps.spectrum)
    return steps


def _prominence(steps: Steps, n: int) -> Array:
    """Return each step's size over the noise's usual change, at the width that shows it best.

    Over the wider windows, only as much of the step counts as is still there.
    """
    residuals = restore(steps.residuals)
    sizes = np.abs(steps.sizes)
    width = lasting_width(n)
    prominence = sizes / _root_mean_square(window_contrasts(residuals, width))
    while (width := width * _WIDTH_RATIO) <= _MAX_WIDTH_SHARE * n:
        changes = window_contrasts(residuals, width)
        at_steps = changes.take(steps.positions - width, mode="clip")
        remaining = sizes + np.minimum(np.sign(steps.sizes) * at_steps, 0)
        prominence = np.maximum(prominence, remaining / _root_mean_square(changes))
    return prominence


def _root_mean_square(changes: Array) -> float:
    return float(np.sqrt(np.mean(changes**2))) + ROUNDING


def _lasts(steps: Steps, n: int, duration: int) -> NDArray[np.bool_]:
    """Return which steps are not undone, or at an end of the record, within `duration` values."""
    positions = steps.positions
    near = np.abs(positions[:, None] - positions) < duration
    net = near @ steps.sizes
    largest = (near * np.abs(steps.sizes)).max(axis=1, initial=0.0)
    holds = 2 * net * np.sign(steps.sizes) > largest
    return holds & (positions >= duration) & (positions <= n - duration)


def _tail_penalty(steps: Steps, t_statistics: Array) -> Array:
    """Return the factor by which heavy tails in the noise's changes lessen each step's evidence.

    It compares a high quantile of the t statistics at all positions, in the step's own direction,
    with a Gaussian's. Floods rise sharply and fall slowly, so the two directions differ.
    """
    n = len(t_statistics)
    penalty = np.ones(len(steps.positions))
    rank = max(_MIN_TAIL_RANK, round(_TAIL_SHARE * n))
    if rank > _MAX_TAIL_SHARE * n:
        return penalty
    for sign in (-1, 1):
        same = sign * steps.sizes > 0
        # The fitted steps have left the tail, and are counted back into up to half of it.
        index = rank - min(int(same.sum()), rank // 2)
        ratio = np.sort(sign * t_statistics)[-index] / -ndtri(rank / n)
        penalty[same] = max(ratio / _TAIL_TOLERANCE, 1.0) ** _TAIL_POWER
    return penalty


def _evidence_given_gaps(regression: StepRegression, steps: Steps, times: Array) -> Array:
    """Return the steps' evidence, less what the noise's drift over a gap would explain.

    The regression takes the values to be evenly spaced. A longer interval at or beside a step adds
    the growth of the noise's variogram to the variance of its size.
    """
    intervals = np.diff(times)
    usual = np.minimum(intervals, np.quantile(intervals[intervals > 0], 0.95)).mean()
    variogram = regression.spectra.variogram
    freedom = _FREEDOM_PER_VALUE * len(times)
    evidence = steps.evidence.copy()
    for i, position in enumerate(steps.positions):
        lag = intervals[max(position - 2, 0) : position + 1].max() / usual
        if lag > 1:
            drift = variogram(steps.spectrum, lag) - variogram(steps.spectrum, 1)
            variance = steps.variances[i] + max(drift, 0.0)
            squared_t = steps.sizes[i] ** 2 / variance
            evidence[i] = min(evidence[i], freedom * np.log1p(squared_t / freedom))
    return evidence


def _place(
    times: Array, residuals: Array, starts: Indices, blocks: Indices, sizes: Array, evidence: Array
) -> tuple[Indices, Array]:
    """Return the positions among the values, and the evidence, of jumps between block means.

    A jump inside a block can show as a step on each side of it, so adjacent steps are merged. Each
    jump goes to the least-squares split of the values near it.
    """
    edges = np.append(starts, len(residuals))
    positions = []
    strengths = []
    for group in np.split(np.arange(len(blocks)), np.flatnonzero(np.diff(blocks) > 2) + 1):
        low = edges[max(blocks[group[0]] - 2, 0)]
        high = edges[min(blocks[group[-1]] + 2, len(starts))]
        near = residuals[low:high]
        n_before = np.arange(1, len(near))
        scores = -np.sign(sizes[group].sum()) * np.cumsum(near - near.mean())[:-1]
        scores /= np.sqrt(n_before * (len(near) - n_before))
        scores[np.diff(times[low:high]) == 0] = -np.inf
        positions.append(low + 1 + scores.argmax())
        strengths.append(evidence[group].max())
    unique, first = np.unique(positions, return_index=True)
    return unique, np.array(strengths)[first]
