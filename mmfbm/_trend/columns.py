"""How each column of a design is to be fitted.

A *slow* column is fitted to the bins' means, together with the slope. A *fast* one, such as a
yearly cycle in bins of years, all but vanishes in those means. It is fitted to the values within
the bins, and taken off beforehand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from .._model.events import EventTerm
from .._model.mean_terms import Season
from .bins import Bins
from .design import Design
from .failures import Unfit, collinear, too_few_stretches
from .sums import Sums

#: A column that varies within at least this many bins gets its error from their scatter.
MIN_SPREAD = 10
# A column is fast if its bins' means keep less than this share of its variance.
_MAX_FAST_SHARE = 0.2
# A column is a combination of earlier ones if they leave less than this share of its variance.
_DEPENDENT = 1e-12
# The variance that earlier columns must leave of a wave, which has 1/2 in all. An automatic one
# is left out unless it is plain to see, and a given one only if it is lost in rounding.
_MIN_AUTOMATIC_WAVE, _MIN_GIVEN_WAVE = 0.02, 1e-9
# The bins must outnumber the slow columns and the level by this many, or no variance exists.
_MIN_DF = 3


class Roles(NamedTuple):
    """What is known of each column. Those that are neither slow nor fast cannot be seen.

    Attributes
    ----------
    is_slow, is_fast : ndarray of shape (n_columns,)
    spread : ndarray of shape (n_columns,)
        The effective number of bins within which the column varies.
    sizes : ndarray of shape (n_columns,)
        The root of its sum of squares about its mean, or 1 if that is 0.
    """

    is_slow: NDArray[np.bool_]
    is_fast: NDArray[np.bool_]
    spread: Array
    sizes: Array


def assign_roles(design: Design, bins: Bins, sums: Sums, automatic: bool) -> Roles:
    """Sort the columns, or refuse one that the user gave and that cannot be fitted.

    `automatic` says that the seasons are only candidates.
    """
    terms, n = design.terms_of_columns(), len(design.times)
    is_wave = np.array([isinstance(term, Season) for term in terms])
    is_event = np.array([term is None or isinstance(term, EventTerm) for term in terms])
    order = np.argsort(is_wave, kind="stable")  # a wave gives way to any other column

    # Rows whose products are the columns' own: a part between the bins, and a part within them.
    means = sums.column_means
    between = (means - (means @ bins.counts / n)[:, None]) * np.sqrt(bins.counts)
    in_bins = np.zeros(means.shape)
    in_bins[sums.varying] = np.einsum("bii->ib", sums.gram)
    sizes = np.sqrt((between**2).sum(axis=1) + in_bins.sum(axis=1))
    is_constant = sizes <= 1e-13 * np.sqrt(n) * np.abs(means).max(axis=1)
    sizes[is_constant] = np.inf
    between /= sizes[:, None]
    in_bins /= sizes[:, None] ** 2
    variances, axes = np.linalg.eigh(sums.gram.sum(0) / np.outer(*[sizes[sums.varying]] * 2))
    within = np.zeros((len(terms), len(variances)))
    within[sums.varying] = axes * np.sqrt(np.maximum(variances, 0))
    sizes[is_constant] = 1

    least_wave = (_MIN_AUTOMATIC_WAVE if automatic else _MIN_GIVEN_WAVE) * n / sizes**2
    floors = np.where(is_wave, least_wave, _DEPENDENT)
    is_seen = _independent(np.hstack([between, within]), floors, order)
    for term, own in design.mean.with_slices():
        # Sampled twice a period, a season has only one column to see.
        seen = is_seen[1:][own]
        if not (automatic or seen.any() if isinstance(term, Season) else seen.all()):
            raise Unfit(collinear(term.names[seen.argmin()], term.argument))

    spread = in_bins.sum(axis=1) ** 2 / np.maximum((in_bins**2).sum(axis=1), np.finfo(float).tiny)
    fades = ((between**2).sum(axis=1) < _MAX_FAST_SHARE) & (spread >= MIN_SPREAD) & ~is_event
    floors = np.where(is_event, _DEPENDENT, _DEPENDENT**0.5)
    is_slow = _independent(between, floors, order[(is_seen & ~fades)[order]])
    n_excess = is_slow.sum() + 1 + _MIN_DF - len(bins.counts)
    if n_excess > 0 and automatic:  # the shortest waves give way
        dropped = np.flatnonzero(is_slow & is_wave)[-n_excess:]
        is_slow[dropped] = is_seen[dropped] = False
        n_excess -= len(dropped)
    if n_excess > 0:
        raise Unfit(too_few_stretches(len(bins.counts)))
    if (is_lost := is_event & ~is_slow).any():
        raise Unfit(collinear(design.mean.names[is_lost.argmax() - 1], EventTerm.argument))
    return Roles(is_slow, is_seen & ~is_slow, spread, sizes)


def _independent(rows: Array, floors: Array, order: Indices) -> NDArray[np.bool_]:
    """Mark the rows of which those marked earlier in `order` leave a square above their floor."""
    is_kept = np.zeros(len(rows), bool)
    basis, rank = np.empty((len(order), rows.shape[1])), 0
    for index in order.tolist():
        rest = rows[index]
        for _ in range(2):  # once leaves too much rounding of a row that is nearly dependent
            rest = rest - (basis[:rank] @ rest) @ basis[:rank]
        if (square := rest @ rest) > floors[index]:
            is_kept[index], basis[rank] = True, rest / np.sqrt(square)
            rank += 1
    return is_kept
