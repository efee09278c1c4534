"""From the arguments `seasons`, `jumps` and `exog` to the terms of the mean."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.events import Event, EventTerm, Jump
from ..._model.mean import Mean
from ..._model.mean_terms import Exog, Season
from ..arrays import is_sequence
from ..containers.data import Data
from ..options import Options
from .dataset import Dataset
from .timing import read_event_times


def build_mean(
    drift: bool,
    periods: Sequence[float],
    events: Sequence[EventTerm],
    exog_names: tuple[str, ...],
    epoch: float,
    without_sine: Sequence[float] = (),
) -> Mean:
    """Return the mean, with its terms in the order of `coef_`: seasons, `jumps`, and `exog`.

    The periods in `without_sine` get a cosine alone.
    """
    if not (periods or events or exog_names):
        return Mean(drift, (), epoch)
    exog = (Exog(exog_names),) if exog_names else ()
    seasons = (Season(period, period not in without_sine) for period in periods)
    return Mean(drift, (*seasons, *events, *exog), epoch)


def with_options(mean: Mean, options: Options) -> Mean:
    """Return the mean with the drift and the seasons of other options."""
    if options.seasons == mean.periods:
        return mean._replace(drift=options.drift)
    others = [term for term in mean.terms if not isinstance(term, Season)]
    return Mean(options.drift, (*map(Season, options.seasons), *others), mean.epoch)


def without_empty_sines(dataset: Dataset) -> Dataset:
    """Return the dataset with a cosine alone for each season that it samples twice a period."""
    terms = tuple(
        Season(term.period, not _only_alternates(term, dataset))
        if isinstance(term, Season)
        else term
        for term in dataset.mean.terms
    )
    if terms == dataset.mean.terms:
        return dataset
    return replace(dataset, mean=dataset.mean._replace(terms=terms))


def with_moved_events(mean: Mean, events: Sequence[EventTerm]) -> Mean:
    """Return the mean of a fit with the same events at other times."""
    if len(events) != len(mean.events):
        raise ValueError(
            f"The fit has {len(mean.events)} jump(s), and jumps has {len(events)}. Give a time "
            "for each, or leave jumps out to keep the fit's."
        )
    for fitted, moved in zip(mean.events, events, strict=True):
        if replace(moved.event, time=fitted.event.time) != fitted.event:
            raise ValueError(
                f"The fit has {fitted.names[0]} where jumps has {moved.names[0]}, and only their "
                "times may differ. Pass the same events in the same order, or leave jumps out."
            )
    waiting = iter(events)
    terms = (next(waiting) if isinstance(term, EventTerm) else term for term in mean.terms)
    return mean._replace(terms=tuple(terms))


def read_events(jumps: Any, data: Data, step: float) -> list[EventTerm]:
    """Read one time or event, or a flat sequence of them. A bare time is a jump.

    If `data` has no times, its values are `step` apart.
    """
    if isinstance(jumps, Event):
        jumps = [jumps]
    entries = _python_entries(jumps)
    is_table = len(getattr(jumps, "shape", ())) > 1 and len(getattr(jumps, "columns", ())) != 1
    if is_table or any(map(is_sequence, entries)):
        raise ValueError(
            "jumps must be one flat list of times, which all paths share, and is nested. Flatten "
            "it or, for jumps of their own, fit the paths one by one, or give each a column of "
            "exog that is 0 before its jump and 1 from then on."
        )
    if any(isinstance(entry, Event) for entry in entries):
        events = [entry if isinstance(entry, Event) else Jump(entry) for entry in entries]
        for event in events:
            if is_sequence(event.time):
                raise ValueError(f"{event} must have one time. Pass one for each of its times.")
        times = read_event_times([each.time for each in events], "jumps", data, step)
        events = [
            replace(event, time=time) for event, time in zip(events, times.tolist(), strict=True)
        ]
    else:
        events = list(map(Jump, read_event_times(jumps, "jumps", data, step).tolist()))
    return [EventTerm(event, data.clock.text(event.time)) for event in events]


def _only_alternates(season: Season, dataset: Dataset) -> bool:
    """Whether a season's sine is 0 at the time of every value, and its cosine both 1 and -1."""
    epoch = dataset.mean.epoch
    # The first few values nearly always rule that out, without a pass over them all.
    if any(season.waves(times, epoch)[1].any() for times in dataset.times_by_row(first=3)):
        return False
    changes_sign = False
    for times in dataset.times_by_row():
        cosine, sine = season.waves(times, epoch)
        if sine.any():
            return False
        changes_sign |= bool(cosine.min() < 0)
    return changes_sign


def _python_entries(jumps: Any) -> list[Any]:
    """Return the entries of a container that can hold any objects, or else an empty list."""
    if len(getattr(jumps, "columns", ())) == 1:
        jumps = np.asarray(jumps).ravel()
    in_objects = getattr(jumps, "shape", ()) and getattr(jumps, "dtype", None) == np.dtype(object)
    return list(jumps) if in_objects or isinstance(jumps, list | tuple) else []
