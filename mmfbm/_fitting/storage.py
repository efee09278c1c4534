"""The pickled form of an estimator: built-in types, NumPy arrays and a format number.

No private class appears in it, ours or scikit-learn's, so those can change and old pickles
still load. A new format needs a migration in `load`, and a fixture in tests/data.
"""

from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator

from .._exact.inference import Inference
from .._input.axis import Axis
from .._input.observations import Observations
from .._input.parameters import Options
from .._input.ragged import Ragged
from .._model import Noise
from .._model.family import Family
from .fit import Fit

FORMAT = 1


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
    if state.get("format") != FORMAT:
        raise ValueError(
            f"This estimator was stored in format {state.get('format')}, and this version of "
            f"mmfbm reads format {FORMAT}. Upgrade mmfbm."
        )
    vars(estimator).update(state["attributes"])
    if state["fit"]:
        estimator._fit = _load_fit(state["fit"])
    with config_context(enable_metadata_routing=True):
        for method, requests in state["requests"].items():
            getattr(estimator, f"set_{method}_request")(**requests)


def _dump_fit(fit: Fit) -> dict[str, Any]:
    axis, (family, _, _, method, solver) = fit.paths.axis, fit.options
    return {
        "values": np.array([fit.paths.padded(row) for row in range(len(fit.paths))]),
        "axis": {"kind": axis.kind, "n": axis.n, "h": axis.h, "times": axis.times},
        "family": {"hurst": family.hurst, "weights": family.weights},
        "method": method,
        "solver": solver,
        "noise": fit.noise._asdict(),
        "inference": fit.inference._asdict(),
    }


def _load_fit(state: dict[str, Any]) -> Fit:
    axis = Axis(**state["axis"])
    return Fit(
        Observations(Ragged.from_matrix(state["values"]), axis),
        Options(Family(**state["family"]), axis.h, axis.kind, state["method"], state["solver"]),
        Noise(**state["noise"]),
        Inference(**state["inference"]),
    )
