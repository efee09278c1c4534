"""The stored form of `Data`: built-in types and NumPy arrays, under keys that never change.

The schema of format 3. "rows" stands for ``{"flat", "starts", "lengths"}``, three arrays in which
row i is ``flat[starts[i] : starts[i] + lengths[i]]``.

==============  ==================================================================================
values          rows
times           rows, or None
clock           ``{"counts", "time_unit", "origin", "resolution", "rounding"}``, where "counts" is
                "numbers", "dates" or "months". Dates add ``{"calendar", "zone", "wall_zone",
                "day", "nano", "digits"}``, and months also ``{"stride", "share", "lead",
                "odd_months", "odd_marks"}``. `_input/dates/clocks.py` says what each means
step            float, or None
exog            rows whose "flat" has a column for each of "exog_names", or None
exog_names      tuple of str
categories      dict from the name of each of the user's columns of exog to its levels, a tuple of
                str that is empty for numbers; or None. The key may be absent, which means None
axes            tuple of str, or None
labels          array of text, of shape (n_paths,) or (n_paths, len(label_names)), or None
label_names     tuple of str
labelled        bool
first_labels    tuple of str
numbering       (str, float, float), or None
time_names      array of text, or None. The key may be absent, which means None
layout          ``{"shape", "transposed", "order", "template"}``. A template is already a dict of
                plain types, and `_input/containers/templates.py` has its schema
==============  ==================================================================================
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input import Clock, Data, DateClock, Layout, MonthClock, Ragged


def dump_data(data: Data) -> dict[str, Any]:
    layout = data.layout
    return {
        "values": _dump_rows(data.values),
        "times": None if data.times is None else _dump_rows(data.times),
        "clock": _dump_clock(data.clock),
        "step": data.step,
        "exog": None if data.exog is None else _dump_rows(data.exog),
        "exog_names": data.exog_names,
        "categories": data.categories,
        "axes": data.axes,
        "labels": _labels_as_text(data),
        "label_names": tuple(map(str, data.label_names)),
        "labelled": data.labelled,
        "first_labels": data.first_labels,
        "numbering": data.numbering,
        "time_names": data.time_names,
        "layout": {
            "shape": layout.shape,
            "transposed": layout.transposed,
            "order": layout.order,
            "template": layout.template,
        },
    }


def load_data(state: dict[str, Any]) -> Data:
    layout = state["layout"]
    return Data(
        values=_load_rows(state["values"]),
        times=state["times"] and _load_rows(state["times"]),
        clock=_load_clock(state["clock"]),
        step=state["step"],
        exog=state["exog"] and _load_rows(state["exog"]),
        exog_names=state["exog_names"],
        categories=state.get("categories"),
        axes=state["axes"],
        labels=state["labels"],
        label_names=state["label_names"],
        labelled=state["labelled"],
        first_labels=state["first_labels"],
        numbering=state["numbering"],
        time_names=state.get("time_names"),
        layout=Layout(layout["shape"], layout["transposed"], layout["order"], layout["template"]),
    )


def _dump_rows(rows: Ragged) -> dict[str, Any]:
    return {"flat": rows.flat, "starts": rows.starts, "lengths": rows.lengths}


def _load_rows(state: dict[str, Any]) -> Ragged:
    return Ragged(state["flat"], state["starts"], state["lengths"])


def _dump_clock(clock: Clock) -> dict[str, Any]:
    state: dict[str, Any] = {
        "counts": "numbers",
        "time_unit": clock.time_unit,
        "origin": clock.origin,
        "resolution": clock.resolution,
        "rounding": clock.rounding,
    }
    if isinstance(clock, DateClock):
        state |= {
            "counts": "dates",
            "calendar": clock.calendar,
            "zone": clock.zone,
            "wall_zone": clock.wall_zone,
            "day": clock.day,
            "nano": clock.nano,
            "digits": clock.digits,
        }
    if isinstance(clock, MonthClock):
        state |= {
            "counts": "months",
            "stride": clock.stride,
            "share": clock.share,
            "lead": clock.lead,
            "odd_months": clock.odd_months,
            "odd_marks": clock.odd_marks,
        }
    return state


def _load_clock(state: dict[str, Any]) -> Clock:
    """Rebuild a clock. The keys are its fields' names, so a renamed field must be mapped here."""
    fields = dict(state)
    classes = {"numbers": Clock, "dates": DateClock, "months": MonthClock}
    return classes[fields.pop("counts")](**fields)


def _labels_as_text(data: Data) -> NDArray[np.str_] | None:
    """Return the paths' labels as messages write them, which needs none of their libraries."""
    labels = data.labels
    if labels is None:
        return None
    if len(data.label_names) > 1:
        return np.array([[f"{part}" for part in label] for label in labels])
    if data.label_names:
        return np.array([f"{label}" for label in labels])
    if getattr(labels, "start", None) == 0 and labels.step == 1:  # pandas' default says nothing
        return None
    return np.array([str(labels[path]) for path in range(len(labels))])
