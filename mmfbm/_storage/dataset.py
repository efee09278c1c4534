"""The stored form of a dataset.

=============  ====================================================================================
``data``       the values, times, regressors and labels, as `data.py` describes
``kind``       the public argument
``step``       the step of the times, or their mean step if they are not ``on_grid``
``on_grid``    whether the times are whole steps apart
``fit_drift``  the public argument
``epoch``      the time at which seasons have phase 0
``seasons``    their periods
``no_sine``    those of the periods that have a cosine alone. The key is absent if there are none
``events``     for each: its ``type`` such as "jump", its ``time``, that time as text (``when``),
               and any ``settings`` such as a decay's tau
=============  ====================================================================================

The columns of ``exog`` are named in ``data``.
"""

from typing import Any

from .._input import Dataset, Sampling, build_mean
from .._model.events import Event, EventTerm
from .._model.mean_terms import Season
from .data import dump_data, load_data


def dump_dataset(dataset: Dataset) -> dict[str, Any]:
    sampling, mean = dataset.sampling, dataset.mean
    no_sine = tuple(season.period for season in mean.terms_of(Season) if not season.has_sine)
    return {
        "data": dump_data(dataset.data),
        "kind": sampling.kind,
        "step": sampling.unit,
        "on_grid": sampling.whole,
        "fit_drift": mean.drift,
        "epoch": mean.epoch,
        "seasons": mean.periods,
        "events": list(map(dump_event, mean.events)),
        **({"no_sine": no_sine} if no_sine else {}),
    }


def load_dataset(state: dict[str, Any]) -> Dataset:
    data = load_data(state["data"])
    sampling = Sampling(state["kind"], state["step"], state["on_grid"])
    events = list(map(load_event, state["events"]))
    mean = build_mean(
        state["fit_drift"],
        state["seasons"],
        events,
        data.exog_names,
        state["epoch"],
        state.get("no_sine", ()),
    )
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
