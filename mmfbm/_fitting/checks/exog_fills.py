"""Fill values in `exog`, such as -999 or 1e20, which stand for missing ones.

A regressor follows no model, and may be a dummy or very skewed. So it is not enough that a value
lies far from the others: it must also be a customary code, or be larger by many powers of ten.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..._input import Dataset, Group
from ..._model import Array, Indices
from .findings import Finding
from .places import Place

_NINES = [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001)]
_REPEATED_DIGITS = [7777, 8888, 77777, 88888]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_SIZES = np.array([*_NINES, *_REPEATED_DIGITS, *_INTEGER_LIMITS])
# The sizes of the customary codes, which have either sign, in double and in single precision.
_CODES = np.union1d(_SIZES, _SIZES.astype(np.float32))
# A code is a fill value if it lies this many times the range of the other values beyond them.
_MIN_RANGES = 3
# A value of at least this size needs to be no code...
_HUGE = 1e9
# ...if it is this many times the size of the next one. The heaviest tails hardly ever do that.
_MIN_RATIO = 1e8
# A column may have this many different huge codes, such as 1e20 and 9.97e36.
_MAX_HUGE_CODES = 3

_ADVICE = (
    "A fill value counts as a real one, and spoils the results. Put NaN there if it is missing."
)


def find_fill(exog: Array) -> tuple[int, int] | None:
    """Return the row and the column of the first fill value in an array of shape (n, k), if any."""
    for column in np.flatnonzero(_may_be_fill(exog).any(axis=0)).tolist():
        if (is_fill := _mark_fills(exog[:, column])).any():
            return int(is_fill.argmax()), column
    return None


def describe_fill(name: str, value: float, where: str, numbers: Indices | None = None) -> Finding:
    """Return the finding of a fill value in the column `name`."""
    seen = f"The column {name!r} of exog is {value:.7g} at {where}, far from its other values."
    return Finding(_ADVICE, numbers, seen)


def exog_fills(dataset: Dataset, pooled: bool) -> list[Finding]:
    """Find fill values in the regressors of observed values: of all paths together, or of each."""
    exog = dataset.data.exog
    if exog is None or not dataset.groups or not _may_be_fill(exog.flat).any():
        return []
    if pooled:
        return list(_in_groups(dataset, dataset.groups, None))
    findings: list[Finding] = []
    for group in dataset.groups:
        numbers = dataset.numbered(group.rows // dataset.data.n_axes)
        findings += _in_groups(dataset, [group], numbers)
    return findings


def future_exog_fills(dataset: Dataset, future: Array) -> list[Finding]:
    """Find a fill value in a forecast's regressors, of shape (n_paths or 1, n_times, k)."""
    assert dataset.data.exog is not None
    rows = future.reshape(-1, future.shape[2])
    for column in np.flatnonzero(_may_be_fill(rows).any(axis=0)).tolist():
        both = np.append(rows[:, column], dataset.data.exog.flat[:, column])
        if (is_fill := _mark_fills(both)[: len(rows)]).any():
            row = int(is_fill.argmax())
            name = dataset.data.exog_names[column]
            finding = describe_fill(name, both[row], f"row {row % future.shape[1]}")
            return [finding._replace(message="If it is a fill value, leave that time out.")]
    return []


def _in_groups(
    dataset: Dataset, groups: Sequence[Group], numbers: Indices | None
) -> Iterator[Finding]:
    """Yield the first fill value in the regressors of some groups, which are judged together."""
    exog = dataset.data.exog
    assert exog is not None
    rows = [group.rows.item(0) for group in groups]
    positions = [
        np.arange(group.grid.width) if group.observed is None else group.observed
        for group in groups
    ]
    used = np.concatenate([exog[row][own] for row, own in zip(rows, positions, strict=True)])
    if (found := find_fill(used)) is not None:
        at, column = found
        row = np.repeat(rows, list(map(len, positions)))[at]
        place = Place(dataset, int(row), int(np.concatenate(positions)[at]))
        yield describe_fill(dataset.data.exog_names[column], used[at, column], str(place), numbers)


def _may_be_fill(values: Array) -> NDArray[np.bool_]:
    """Mark the values that are codes or huge, whatever the others are."""
    sizes = np.abs(values)
    marked = sizes >= _CODES[0]
    if marked.any():
        large = sizes[marked]
        marked[marked] = (large >= _HUGE) | np.isin(large, _CODES)
    return marked


def _mark_fills(column: Array) -> NDArray[np.bool_]:
    """Mark the fill values in one regressor. It may hold NaN."""
    distinct = np.unique(column[~np.isnan(column)])
    is_huge = np.abs(distinct) >= _least_huge_code(distinct)
    is_code = np.isin(np.abs(distinct), _CODES)
    others = distinct[~(is_huge | is_code)]
    if len(others) < 2:  # a dummy may have any two values
        return np.zeros(len(column), bool)
    low, high = others[0], others[-1]
    beyond = np.maximum(low - distinct, distinct - high)
    is_far = beyond > _MIN_RANGES * (high - low)
    # In a regressor that is never negative, such as a height, a code can lie close to the rest.
    has_other_sign = (distinct < 0) & (low >= 0)
    return np.isin(column, distinct[is_huge | (is_code & (is_far | has_other_sign))])


def _least_huge_code(distinct: Array) -> float:
    """Return the least size that dwarfs all smaller ones, among the few largest, or infinity."""
    sizes = np.unique(np.abs(distinct[distinct != 0]))[-_MAX_HUGE_CODES - 1 :]
    dwarfs = (sizes[1:] >= _HUGE) & (sizes[1:] / _MIN_RATIO > sizes[:-1])
    return float(sizes[1:][dwarfs].min(initial=np.inf))
