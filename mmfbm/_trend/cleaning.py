"""What `drop_outliers` and `find_jumps` do to a sample before it is fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._model import Indices
from .._model.events import EventTerm, Jump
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
        # Outliers would mislead the search for jumps, even if they are to stay in the fit.
        is_good = ~find_outliers(sample.times, values, regressors)
        jumps: tuple[EventTerm, ...] = ()
        if options.find_jumps:
            times = sample.times[is_good]
            found = times[find_jumps(times, values[is_good], regressors[:, is_good])].tolist()
            jumps = tuple(EventTerm(Jump(time), setting.clock.text(time)) for time in found)
        is_kept = is_good | (not options.drop_outliers)
        if jumps or not is_kept.all():
            own = sample.of_series(np.array([index]))
            yield Cleaned(own.at(is_kept), jumps, own.in_row(np.flatnonzero(~is_kept)))
        else:
            untouched.append(index)
    if untouched:
        yield Cleaned(sample.of_series(np.array(untouched)))
