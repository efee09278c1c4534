"""The stored form of a dataset.

=============  ====================================================================================
``data``       the values, times, regressors and labels, as `data.py` describes
``kind``       the public argument
``step``       the step of the times, or their mean step if they are not ``on_grid``
``on_grid``    whether the times are whole steps apart
``fit_drift``  the public argument
``epoch``      the time at which seasons have phase 0
``seasons``    their periods
``events``     for each: its ``type`` such as "jump", its ``time``, that time as text (``when``),
               and any ``settings`` such as a decay's tau
=============  ====================================================================================

The columns of ``exog`` are named in ``data``.
"""

from typing import Any

from .._input import Dataset, Sampling, build_mean
from .._model.events import Event, EventTerm
from .data import dump_data, load_data


def dump_dataset(dataset: Dataset) -> dict[str, Any]:
    sampling, mean = dataset.sampling, dataset.mean
    return {
        "data": dump_data(dataset.data),
        "kind": sampling.kind,
        "step": sampling.unit,
        "on_grid": sampling.whole,
        "fit_drift": mean.drift,
        "epoch": mean.epoch,
        "seasons": mean.periods,
        "events": list(map(dump_event, mean.events)),
    }


def load_dataset(state: dict[str, Any]) -> Dataset:
    data = load_data(state["data"])
    sampling = Sampling(state["kind"], state["step"], state["on_grid"])
    events = list(map(load_event, state["events"]))
    mean = build_mean(state["fit_drift"], state["seasons"], events, data.exog_names, state["epoch"])
    return Dataset(data, sampling, mean)


def dump_event(term: EventTerm) -> dict[str, Any]:
    event = term.event
    return {"type": event.noun, "time": event.time, "when": term.when, "settings": event.settings}


def load_event(state: dict[str, Any]) -> EventTerm:
    if state["type"] not in Event.types:
        raise ValueError(
            f"This estimator has an event of the type {state['type']!r}, which is unknown here. "
            "Import the module that defines it before loading, or upgrade mmfbm."
        )
    return EventTerm(Event.types[state["type"]](state["time"], **state["settings"]), state["when"])
