"""Which events, such as jumps, leave a mark of their own on the observed values of a dataset."""

from collections.abc import Hashable, Sequence

from ..._model.events import EventTerm, Footprint
from .dataset import Dataset


def find_footprints(dataset: Dataset, events: Sequence[EventTerm]) -> list[list[Hashable]]:
    """Return `EventTerm.footprint` of each event in each group, indexed as [group][event]."""
    drift = dataset.mean.drift
    found = []
    for rows, observed, grid in dataset.groups:
        times = dataset.times(rows[0], observed)
        found.append([e.footprint(times, dataset.tolerance, grid.form, drift) for e in events])
    return found


def find_unseen(footprints: Sequence[Sequence[Hashable]]) -> list[bool]:
    """Return which events a fit cannot see, if its groups have these footprints.

    Such an event has the same `Footprint` in every group, or repeats an earlier event in all.
    """
    known: set[Hashable] = {(absorbed,) * len(footprints) for absorbed in Footprint}
    unseen = []
    for in_each_group in zip(*footprints, strict=True):
        unseen.append(in_each_group in known)
        known.add(in_each_group)
    return unseen
