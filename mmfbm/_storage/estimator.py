"""The pickled form of an estimator: built-in types, NumPy arrays and a format number.

No private class appears in it, ours or scikit-learn's, so those can change and old pickles
still load. A new format needs a migration in `load`, and a fixture in tests/data.
"""

from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator

from .._exact.inference import Inference
from .._fitting.fit import Estimates, Fit
from .._input import Dataset, Sampling
from .._input.options import Options
from .._model import Grid
from .._model.family import Family
from .._model.mean import Mean
from .data import data_from_format_2, dump_data, load_data

FORMAT = 3


def dump(estimator: BaseEstimator) -> dict[str, Any]:
    attributes = dict(vars(estimator))
    fit, routing = attributes.pop("_fit", None), attributes.pop("_metadata_request", None)
    requests = {
        method: dict(getattr(routing, method).requests)
        for method in ("fit", "score", "transform")
        if routing is not None and getattr(routing, method).requests
    }
    return {
        "format": FORMAT,
        "attributes": attributes,
        "requests": requests,
        "fit": fit and _dump_fit(fit),
    }


def load(estimator: BaseEstimator, state: dict[str, Any]) -> None:
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"This estimator was stored in format {state.get('format')}, and this version of "
            f"mmfbm reads formats up to {FORMAT}. Upgrade mmfbm."
        )
    if fit := state["fit"]:
        fit = _from_format_1(fit) if state["format"] == 1 else fit
        estimator._keep(_load_fit(dataset_from_format_2(fit) if state["format"] <= 2 else fit))
    vars(estimator).update(state["attributes"])
    with config_context(enable_metadata_routing=True):
        for method, requests in state["requests"].items():
            getattr(estimator, f"set_{method}_request")(**requests)


def dump_dataset(dataset: Dataset) -> dict[str, Any]:
    return {
        "data": dump_data(dataset.data),
        "axis": dataset.sampling._asdict(),
        "mean": asdict(dataset.mean),
    }


def load_dataset(state: dict[str, Any]) -> Dataset:
    return Dataset(load_data(state["data"]), Sampling(**state["axis"]), Mean(**state["mean"]))


def dataset_from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    return state | {"data": data_from_format_2(state["data"])}


def _dump_fit(fit: Fit) -> dict[str, Any]:
    return dump_dataset(fit.dataset) | {
        "options": fit.options._asdict() | {"family": asdict(fit.options.family)},
        "parameters": fit.estimates.parameters,
        "inference": fit.inference._asdict(),
    }


def _load_fit(state: dict[str, Any]) -> Fit:
    options = Options(**state["options"] | {"family": Family(**state["options"]["family"])})
    estimates = Estimates(state["parameters"], Inference(**state["inference"]))
    return Fit(load_dataset(state), options, estimates, pooled=True)


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held padded rows, the edges of their increments, and a fit of the drift alone."""
    values, axis, old = state["values"], state["axis"], state["inference"]
    (count, width), kind, edges = values.shape, axis["kind"], axis["times"]
    lengths, grid = np.full(count, width), Grid(axis["n"], axis["h"])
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
    epoch = 0.0 if kind == "levels" else grid.unit
    if edges is not None:
        data["times"] = (edges[-width:], 0 * lengths, lengths)
        grid, epoch = Grid.from_times(edges), float(edges[-width])
    inference = {
        "coef": [[old["theta"]]],
        "variance": [[1 / old["information"]]],
        "rss": old["rss"],
        "log_det": old["log_det"],
        "log_information": np.log(old["information"]),
        "n": old["n"],
        "df": old["n"] - 1,
    }
    return {
        "data": data,
        "axis": {"kind": kind, "unit": grid.unit, "whole": grid.regular},
        "mean": {"epoch": epoch},
        "options": {name: state[name] for name in ("family", "method", "solver")}
        | {"h": axis["h"], "kind": kind},
        "parameters": np.array(
            [[*state["noise"]["hurst"], *state["noise"]["weights"], 0, 0]], float
        ),
        "inference": {name: np.array([value]) for name, value in inference.items()},
    }
