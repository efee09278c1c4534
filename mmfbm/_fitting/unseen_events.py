"""Events that a fit cannot estimate, because its data show nothing of them.

Such an event lies after the data or repeats an earlier one, as a second jump in one gap does. Or
it lies before the data, where a jump is part of the level and a ramp part of the drift. It is no
error, since users pass one list of events for records of many spans. The fit is made without it.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input import Dataset, find_footprints, find_unseen
from .._model import Indices
from .._model.events import EventTerm


class Subset(NamedTuple):
    """Some paths of a dataset that see the same events.

    Attributes
    ----------
    paths : ndarray
        Their indices in the whole dataset.
    dataset : Dataset
        Those paths, with a mean that lacks the events which they cannot see.
    columns : ndarray or None
        Where the columns of that mean lie among those of the whole one. None if it lacks none.
    unseen : list of EventTerm
        The events that it lacks.
    """

    paths: Indices
    dataset: Dataset
    columns: Indices | None
    unseen: list[EventTerm]


def split_by_seen_events(dataset: Dataset, pooled: bool) -> Iterator[Subset]:
    """Yield each subset of the paths whose fits see the same events. Pooled paths are just one."""
    every_path = np.arange(len(dataset))
    if not (dataset.mean.events and dataset.groups):
        yield Subset(every_path, dataset, None, [])
        return
    footprints = find_footprints(dataset, dataset.mean.events)
    unseen = np.array([find_unseen(footprints)]) if pooled else _by_path(dataset, footprints)
    if (unseen == unseen[0]).all():
        yield _without(unseen[0], every_path, dataset)
        return
    patterns, pattern_of_path = np.unique(unseen, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        paths = np.flatnonzero(pattern_of_path == index)
        yield _without(pattern, paths, dataset.select(paths))


def describe_unseen(term: EventTerm) -> str:
    """Return the warning that an event is dropped, with the causes that its type can have."""
    noun, degree = term.event.noun, term.event.degree
    if degree == 0:
        cause = f"It lies outside the data, or in the same gap as another {noun}"
    elif degree == 1:
        cause = (
            "No value follows it, or it is given twice, or it has begun by the start of the data "
            "and theta includes it"
        )
    else:
        cause = "No value follows it, or it is given twice"
    return f"The {noun} at {term.when} cannot be estimated. {cause}, so it is dropped."


def _by_path(dataset: Dataset, footprints: list[list[Hashable]]) -> NDArray[np.bool_]:
    """Return which events each path sees on none of its axes, with shape (n_paths, n_events)."""
    by_group = np.array([find_unseen([own]) for own in footprints])
    by_row = np.ones((len(dataset.data.values), by_group.shape[1]), bool)
    by_row[dataset.rows] = by_group.repeat([len(group.rows) for group in dataset.groups], axis=0)
    by_path = np.logical_and.reduce(by_row.reshape(len(dataset), dataset.data.n_axes, -1), axis=1)
    # A path with no increment will have no fit, and may as well stay with another.
    by_path[dataset.path_counts == 0] = by_path[dataset.path_counts.argmax()]
    return by_path


def _without(unseen: NDArray[np.bool_], paths: Indices, dataset: Dataset) -> Subset:
    """Return the subset whose mean lacks the events that are marked."""
    if not unseen.any():
        return Subset(paths, dataset, None, [])
    mean, marks = dataset.mean, iter(unseen)
    is_kept = [not (isinstance(term, EventTerm) and next(marks)) for term in mean.terms]
    kept_regressors = np.repeat(is_kept, [len(term.names) for term in mean.terms])
    columns = np.flatnonzero(np.append(np.ones(int(mean.drift), bool), kept_regressors))
    dropped = [term for term, mark in zip(mean.events, unseen, strict=True) if mark]
    return Subset(paths, replace(dataset, mean=mean.keeping(is_kept)), columns, dropped)
