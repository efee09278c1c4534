"""Several series that were stacked end to end, as in a long table, and passed as one path."""

import numpy as np

from ... import _screens
from ..._model import Form
from ..problem import Problem
from .findings import Finding
from .places import Place

# Joins are sought among this many values, which bounds the cost.
_MAX_VALUES = 8192
# Joins push the evenness of the changes below this, from the 0.64 of Gaussian ones.
_MAX_EVENNESS = 0.4
# A join is a change this many times the median one.
_JOIN_SIZE = 30
# Fewer joins than this stand apart, and are left to the screen for anomalies.
_MIN_JOINS = 3
# The joins hold more than this share of the squared changes, as tails like x**-3 seldom do.
_MIN_JOINED_SHARE = 0.8
# A series needs this many changes for each join, or its median change means little.
_CHANGES_PER_JOIN = 10

_JOINED = (
    "If Z is a column of a long table, its paths are being joined into one: read the table with "
    "from_table. If the level shifted at those places, pass their times in jumps=."
)


def joins(problem: Problem) -> list[Finding]:
    """Find one path that leaps so often, and by such varied amounts, that no leap stands apart.

    Only a lone path with no times and no regressors can be such a column.
    """
    batch = problem.likelihood.solver.batches[0]
    # Evenness is the squared mean size of the changes over their mean square. It clears most data.
    if _screens.evenness(batch.values, _MAX_VALUES) > _MAX_EVENNESS:
        return []
    dataset = problem.dataset
    if len(dataset.rows) > 1 or not problem.pooled or dataset.mean.terms or dataset.data.times:
        return []
    grid = batch.grid
    if grid.form == Form.INCREMENTS or grid.n < _CHANGES_PER_JOIN * _MIN_JOINS:
        return []

    with np.errstate(all="ignore"):
        sizes = np.abs(np.diff(batch.values[0, :_MAX_VALUES]))
        usual = np.median(sizes)
        is_join = sizes > _JOIN_SIZE * usual
        is_join &= ~(np.roll(is_join, 1) | np.roll(is_join, -1))  # an outlier makes two in a row
        if grid.steps is not None:  # a long gap explains a large change
            is_join &= grid.steps[grid.form == Form.PATH :][: len(sizes)] < _JOIN_SIZE
        share = (sizes[is_join] ** 2).sum() / (sizes**2).sum()
    if not (usual and is_join.sum() >= _MIN_JOINS and share > _MIN_JOINED_SHARE):
        return []
    first = Place.of(dataset, 0, int(is_join.argmax()) + 1)
    seen = f"Z often leaps by over {_JOIN_SIZE} times its usual change, first at {first}."
    return [Finding(_JOINED, seen=seen)]
