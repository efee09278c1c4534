"""Steps from each earlier format of a pickled state to the next, all on plain data."""

import math
from typing import Any

import numpy as np

from .._model import Grid

State = dict[str, Any]


def from_format_1(state: State) -> State:
    """Format 1 knew only a drift in fractional noise. Its transformer kept no example."""
    attributes = dict(state["attributes"])
    if "times_" in attributes:
        width, times, kind = attributes["n_features_in_"], attributes["times_"], attributes["kind"]
        # Any times replaced h in silence, so the example is read as if it had not been given.
        h = float(attributes["h"]) if times is None else 1.0
        edges = times if times is None or kind == "levels" else np.append(0.0, times)
        if times is not None and kind == "increments":
            edges = np.append(2 * times[0] - times[1], times)
        timing = {"kind": kind, "h": h, "exposure": False, "time_unit": None}
        example = _dataset_of_format_1(np.zeros((1, width)), kind, h, edges)
        attributes["_example"] = example | {"timing": timing}
    fit = state["fit"] and _fit_from_format_1(state["fit"])
    return state | {"format": 2, "attributes": attributes, "fit": fit}


def from_format_2(state: State) -> State:
    """Format 2 mirrored the private classes of its release, and its row of noise parameters."""
    attributes = dict(state["attributes"])
    example = attributes.pop("_example", None)
    if example:
        timing = example.get("timing", {"kind": example["axis"]["kind"]})
        example = {"dataset": _dataset_from_format_2(example), "timing": timing}
    fit = state["fit"] and _fit_from_format_2(state["fit"])
    return state | {"format": 3, "attributes": attributes, "fit": fit, "example": example}


#: The step from format k is at the index k - 1.
STEPS = (from_format_1, from_format_2)


def _fit_from_format_1(fit: State) -> State:
    axis, old = fit["axis"], fit["inference"]
    inference = {
        "coef": [[old["theta"]]],
        "variance": [[1 / old["information"]]],
        "rss": old["rss"],
        "log_det": old["log_det"],
        "log_information": np.log(old["information"]),
        "n": old["n"],
        "df": old["n"] - 1,
    }
    options = {name: fit[name] for name in ("family", "method", "solver")}
    return _dataset_of_format_1(fit["values"], axis["kind"], axis["h"], axis["times"]) | {
        "options": options | {"h": axis["h"], "kind": axis["kind"]},
        "parameters": np.array([[*fit["noise"]["hurst"], *fit["noise"]["weights"], 0, 0]], float),
        "inference": {name: np.array([value]) for name, value in inference.items()},
    }


def _dataset_of_format_1(values: Any, kind: str, h: float, edges: Any) -> State:
    """Format 1 held rows padded to one length and, for given times, the edges of the increments."""
    count, width = values.shape
    lengths = np.full(count, width)
    data = {
        "values": (values.ravel(), width * np.arange(count), lengths),
        "step": None,
        "exog_names": (),
        "axes": None,
        "clock": None,
        "layout": (values.shape if count > 1 else (width,),),
        "labelled": False,
        "starts": (),
        "numbering": None,
    }
    axis = {"kind": kind, "unit": h, "whole": True}
    epoch = 0.0 if kind == "levels" else h
    if edges is not None:
        data["times"] = (edges[-width:], np.zeros_like(lengths), lengths)
        grid = Grid.from_times(edges)
        axis |= {"unit": grid.unit, "whole": grid.regular}
        epoch = float(edges[-width])
    return {"data": data, "axis": axis, "mean": {"epoch": epoch}}


def _fit_from_format_2(fit: State) -> State:
    options, family = fit["options"], fit["options"]["family"]
    extra = family.get("extra")
    arguments = {name: options[name] for name in ("h", "kind", "method", "solver")} | {
        "hurst": family["hurst"],
        "weights": family["weights"] or "estimate",
        "extra_noise": (extra,) if extra else (),
        "exposure": family.get("exposure", 0.0),
        "seasons": options.get("seasons", ()),
        "fit_drift": options.get("drift", True),
        "time_unit": options.get("time_unit"),
    }
    # The row held each H, each weight, and always a variance and a time for the extra noise.
    *components, variance, time = fit["parameters"][0].tolist()
    hurst, weights = np.reshape(components, (2, -1))
    inference = {name: values[0] for name, values in fit["inference"].items()}
    estimates = {
        name: inference[name] for name in ("coef", "rss", "log_det", "log_information")
    } | {
        "hurst": hurst,
        "weights": weights,
        "extra_noise": [{"variance": variance, "times": [time] * (extra == "ar1")}] * bool(extra),
        "coef_variance": inference["variance"],
        "n_obs": inference["n"],
        "df": inference["df"],
    }
    return {"dataset": _dataset_from_format_2(fit), "options": arguments, "estimates": estimates}


def _dataset_from_format_2(state: State) -> State:
    axis, mean = state["axis"], state["mean"]
    return {
        "data": _data_from_format_2(state["data"]),
        "kind": axis["kind"],
        "step": axis["unit"],
        "on_grid": axis["whole"],
        "fit_drift": mean.get("drift", True),
        "epoch": mean["epoch"],
        "seasons": mean.get("seasons", ()),
        "events": [
            {"type": "jump", "time": time, "when": when, "settings": {}}
            for time, when in mean.get("jumps", ())
        ],
    }


def _data_from_format_2(state: State) -> State:
    """Return format 3's state. Format 2 had tuples, no labels, and no clock for plain numbers."""
    rows = {
        name: dict(zip(("flat", "starts", "lengths"), state[name], strict=True))
        for name in ("values", "times", "exog")
        if name in state
    }
    layout = {"shape": None, "transposed": False, "order": None, "template": None}
    layout.update(zip(tuple(layout), state["layout"], strict=False))
    steps = np.diff(rows["times"]["flat"]) if "times" in rows else np.empty(0)
    resolution = float(steps.min(initial=math.inf, where=steps > 0))
    return {
        "values": rows["values"],
        "times": rows.get("times"),
        "clock": _clock_from_format_2(state["clock"]) | {"resolution": resolution},
        "step": state["step"],
        "exog": rows.get("exog"),
        "exog_names": state["exog_names"],
        "axes": state["axes"],
        "labels": None,
        "label_names": (),
        "labelled": state["labelled"],
        "first_labels": state["starts"],
        "numbering": state["numbering"],
        "layout": layout,
    }


def _clock_from_format_2(old: State | None) -> State:
    state: State = {"type": "Clock", "time_unit": None, "origin": 0, "rounding": 0.0}
    state |= old or {}
    counts = {"Clock": "numbers", "DateClock": "dates", "MonthClock": "months"}
    state["counts"] = counts[state.pop("type")]
    if state["counts"] != "numbers":
        state["wall_zone"] = state["zone"] if state.pop("wall") else None
        state["digits"] = None
    return state
