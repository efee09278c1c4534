"""The pickled state of an estimator: built-in types, NumPy arrays and a format number.

No private class appears in it, ours or scikit-learn's, and nothing in it follows the layout of
one. So those can change, and old pickles still load. To change the schema, raise `FORMAT`, add a
step to `migrations.py`, and add a fixture to tests/data.

A new key needs no new format if a reader may lack it: its absence must mean what earlier pickles
meant. ``categories`` and ``time_names`` in `data.py`, and ``no_sine`` in `dataset.py`, are such
keys.

The state, in format 3:

=============  ====================================================================================
``format``     3
``attributes`` the estimator's public attributes, and any that scikit-learn or a subclass has set
``requests``   for each method, what `set_fit_request` and the like asked for
``fit``        an estimator's fit, or None: ``dataset``, ``options`` and ``estimates``
``example``    what a transformer keeps of its training data, or None: ``dataset`` and ``timing``
``trend``      the fit of a `TrendEstimator`, as `trend.py` describes. Others have no such key
=============  ====================================================================================

``options`` holds the public arguments as they were at the fit. `dataset.py` and `estimates.py`
describe the other two parts.
"""

from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator

from .._fitting.example import Example
from .._fitting.pooled import PooledFit
from .._input.options import read_options
from .dataset import dump_dataset, load_dataset
from .estimates import dump_estimates, load_estimates
from .migrations import STEPS
from .trend import dump_trend, load_trend

FORMAT = 3


def dump(estimator: BaseEstimator) -> dict[str, Any]:
    attributes = dict(vars(estimator))
    fit = attributes.pop("_fit", None)
    example = attributes.pop("_example", None)
    trend = attributes.pop("_trend", None)
    routing = attributes.pop("_metadata_request", None)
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
        "example": example and {"dataset": dump_dataset(example.dataset), "timing": example.timing},
        **({"trend": dump_trend(trend)} if trend else {}),
    }


def load(estimator: BaseEstimator, state: dict[str, Any]) -> None:
    if state.get("format") not in range(1, FORMAT + 1):
        raise ValueError(
            f"This estimator was stored in format {state.get('format')}, and this version of "
            f"mmfbm reads formats up to {FORMAT}. Upgrade mmfbm."
        )
    for migrate in STEPS[state["format"] - 1 :]:
        state = migrate(state)
    if fit := state["fit"]:
        estimator._keep(_load_fit(fit))
    if example := state["example"]:
        estimator._example = Example(load_dataset(example["dataset"]), example["timing"])
    if trend := state.get("trend"):
        estimator._trend = load_trend(trend)
    vars(estimator).update(state["attributes"])
    with config_context(enable_metadata_routing=True):
        for method, requests in state["requests"].items():
            getattr(estimator, f"set_{method}_request")(**requests)


def _dump_fit(fit: PooledFit) -> dict[str, Any]:
    return {
        "dataset": dump_dataset(fit.dataset),
        "options": fit.options.as_arguments(),
        "estimates": dump_estimates(fit.estimates, fit.options.family),
    }


def _load_fit(state: dict[str, Any]) -> PooledFit:
    options = read_options(**state["options"])
    return PooledFit(load_dataset(state["dataset"]), options, load_estimates(state["estimates"]))
