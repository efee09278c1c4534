"""What `drop_outliers` and `find_jumps` do to a sample before it is fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from .._model.events import EventTerm, Jump
from .._runtime.stopping import checkpoint
from .design import Design
from .samples import Sample
from .searches import find_jumps, find_outliers
from .setting import Setting


class Cleaned(NamedTuple):
    """A sample without its `outliers`, which are positions in the user's row, and its `jumps`."""

    sample: Sample
    jumps: tuple[EventTerm, ...] = ()
    outliers: Indices = np.empty(0, np.intp)


def clean(sample: Sample, setting: Setting) -> Iterator[Cleaned]:
    """Yield each series in which the searches find something, and then the others together."""
    options = setting.options
    if not (options.find_jumps or options.drop_outliers):
        yield Cleaned(sample)
        return
    regressors = Design.of(sample, setting).columns()[1:]
    untouched = []
    for index, values in enumerate(sample.values):
        checkpoint()
        is_good, found = _search(sample.times, values, regressors, options.find_jumps)
        jumps = tuple(EventTerm(Jump(time), setting.clock.text(time)) for time in found)
        is_kept = is_good | (not options.drop_outliers)
        if jumps or not is_kept.all():
            own = sample.of_series(np.array([index]))
            yield Cleaned(own.at(is_kept), jumps, own.in_row(np.flatnonzero(~is_kept)))
        else:
            untouched.append(index)
    if untouched:
        yield Cleaned(sample.of_series(np.array(untouched)))


def _search(
    times: Array, values: Array, regressors: Array, seeks_jumps: bool
) -> tuple[NDArray[np.bool_], list[float]]:
    """Return which values are no outliers, and the times of the jumps."""
    # Values at one time are put in order, so that the order of the user's rows does not matter.
    order = np.lexsort((values, times)) if (times[1:] == times[:-1]).any() else slice(None)
    values, regressors = values[order], regressors[:, order]
    kept = ~find_outliers(times, values, regressors)
    is_good = np.empty_like(kept)
    is_good[order] = kept
    if not seeks_jumps:
        return is_good, []
    # Outliers would mislead this search, even if they are to stay in the fit.
    times = times[kept]
    return is_good, times[find_jumps(times, values[kept], regressors[:, kept])].tolist()
