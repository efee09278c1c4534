"""Jumps, ramps and decays in a picture: what they add to the trend line, and their marks."""

from itertools import cycle, pairwise

import numpy as np
from matplotlib.axes import Axes

from .._model import Array
from .._model.events import EventTerm
from ._drawing import GREY
from ._timeline import Timeline

_EVENT_STYLES = (":", "--", "-.")
# Where a curved event is sampled, as fractions of the stretch that follows it. They crowd its
# start, where a decay bends most.
_CURVE_FRACTIONS = np.linspace(0, 1, 200)[1:-1] ** 3


def mark_events(
    ax: Axes, timeline: Timeline, events: list[EventTerm], first: float, last: float
) -> None:
    """Draw a vertical line at each event between two times, in a style for each type of event."""
    by_noun: dict[str, list[float]] = {}
    for term in events:
        if first <= term.event.time <= last:
            by_noun.setdefault(term.event.noun, []).append(term.event.time)
    for (noun, all_times), style in zip(by_noun.items(), cycle(_EVENT_STYLES)):
        times = np.array(list(dict.fromkeys(all_times)))
        label = noun + "s" * (len(all_times) > 1)
        for place in timeline.place(times):
            ax.axvline(place, color=GREY, linestyle=style, linewidth=1, zorder=1, label=label)
            label = "_"


def trace_events(
    events: list[tuple[EventTerm, float]],
    first: float,
    last: float,
    tolerance: float,
    observed_times: Array | None,
) -> tuple[Array, Array, Array]:
    """Follow the sum of events, each times its coefficient, from the time `first` to `last`.

    Return the times of the vertices, the sum there, and the time about which the line turns there.
    That is the mean of the `observed_times` between the same two jumps or, without those, `first`.
    """
    inside = [term.event for term, _ in events if first < term.event.time <= last]
    edges = np.array([first, *sorted(each.time for each in inside if each.is_jump), last])
    middles = None if observed_times is None else _middles(observed_times, edges)
    bends = [term.event for term, _ in events if not term.event.is_jump]

    pieces = []
    for index, (start, stop) in enumerate(pairwise(edges)):
        between = [] if middles is None else [middles[index]]
        for event in (each for each in bends if each.time < stop):
            onset = max(event.time, start)
            between += [onset - tolerance, onset] if onset - tolerance > start else []
            if event.degree != 1:
                between += list(onset + (stop - onset) * _CURVE_FRACTIONS)
        times = np.array([start, *sorted(between), stop])
        effects = np.zeros(len(times))
        for term, coef in events:
            event = term.event
            # A jump at the end of this stretch belongs to the next.
            begun = start + tolerance >= event.time if event.is_jump else times >= event.time
            effects += coef * begun * event.response(np.maximum(times - event.time, 0))
        pivot = np.full(len(times), first if middles is None else middles[index])
        pieces.append((times, effects, pivot))
    times, effects, pivot = map(np.concatenate, zip(*pieces, strict=True))
    return times, effects, pivot


def _middles(times: Array, edges: Array) -> Array:
    """Return the mean of the times between each two edges, or else the middle of those."""
    stretches = edges[1:-1].searchsorted(times, side="right")
    counts, sums = (np.bincount(stretches, terms, len(edges) - 1) for terms in (None, times))
    return np.where(counts, sums / np.maximum(counts, 1), (edges[:-1] + edges[1:]) / 2)
