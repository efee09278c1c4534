"""The stored form of a `TrendEstimator`'s fit.

It holds the results, and not the means to compute them, since the noise models may change.
"laws" stands for ``{"weights", "centres", "errors", "df"}``: a weighted sum of Student laws in each
row of the first three arrays.

=============  ====================================================================================
``data``       the values, times, regressors and labels, as `data.py` describes
``has_times``  False if the times are only positions
``options``    the public arguments, as they were at the fit
``epoch``      the time at which seasons have phase 0
``seasons``    the periods that were fitted
``events``     those that were fitted, as in `dataset.py`
``is_fitted``  a mark for the slope and for each column of those terms and of ``exog``
``laws``       laws, of the marked columns
``step``       the usual step; ``tolerance`` is how near a value must be to be at an event
``n_obs``      the number of values that were used
``jumps``      the times of the jumps that were found
``outliers``   the positions of the values that were dropped
``models``     ``{"names", "weights", "laws"}`` of the noise models, with the slope's law in each
``bend``       a time as the user would write it and a change of slope, or None
``doubts``     the text of each warning
=============  ====================================================================================
"""

from typing import Any

from .._input import SeriesSet, build_mean, read_trend_options
from .._trend.laws import Laws
from .._trend.single import Models, Trend
from .data import dump_data, load_data
from .dataset import dump_event, load_event


def dump_trend(trend: Trend) -> dict[str, Any]:
    names, weights, laws = trend.models
    return {
        "data": dump_data(trend.series.data),
        "has_times": trend.series.has_times,
        "options": trend.options.as_arguments(),
        "epoch": trend.mean.epoch,
        "seasons": trend.mean.periods,
        "events": list(map(dump_event, trend.mean.events)),
        "is_fitted": trend.is_fitted,
        "laws": _dump_laws(trend.laws),
        "step": trend.step,
        "tolerance": trend.tolerance,
        "n_obs": trend.n_obs,
        "jumps": trend.jumps,
        "outliers": trend.outliers,
        "models": {"names": names, "weights": weights, "laws": _dump_laws(laws)},
        "bend": trend.bend,
        "doubts": trend.doubts,
    }


def load_trend(state: dict[str, Any]) -> Trend:
    data, models = load_data(state["data"]), state["models"]
    events = tuple(map(load_event, state["events"]))
    return Trend(
        series=SeriesSet(data, events, state["has_times"]),
        options=read_trend_options(**state["options"]),
        mean=build_mean(True, state["seasons"], events, data.exog_names, state["epoch"]),
        is_fitted=state["is_fitted"],
        laws=_load_laws(state["laws"]),
        step=state["step"],
        tolerance=state["tolerance"],
        n_obs=state["n_obs"],
        jumps=state["jumps"],
        outliers=state["outliers"],
        models=Models(models["names"], models["weights"], _load_laws(models["laws"])),
        bend=state["bend"],
        doubts=state["doubts"],
    )


def _dump_laws(laws: Laws) -> dict[str, Any]:
    return {"weights": laws.weights, "centres": laws.centres, "errors": laws.errors, "df": laws.df}


def _load_laws(state: dict[str, Any]) -> Laws:
    return Laws(state["weights"], state["centres"], state["errors"], state["df"])
