"""The log-likelihood of new paths under a fit."""

import numpy as np
from numpy.typing import ArrayLike

from ._fit import Fit
from ._input.paths import Paths, read_paths
from ._input.plausibility import check_first_value, first_value_pvalue
from ._model import Array
from ._stats.inference import infer
from ._stats.likelihood import range_error


def score_new(fit: Fit, Z: ArrayLike, times: ArrayLike | None) -> Array:
    """Score paths in the form of the training data, and on its times unless they bring theirs."""
    axis = fit.paths.axis
    inherited = times is None and axis.times is not None
    paths = read_paths(Z, axis.kind, axis.h, times, timed=inherited)
    if inherited:
        if paths.axis.n != axis.n:
            raise ValueError(
                f"The fit used times for {axis.width} values, and Z has {paths.axis.width}. Pass "
                "its times=; in a search or a pipeline, route them with set_score_request."
            )
        paths = Paths(paths.values, axis)
    scores = score_paths(fit, paths)
    if axis.kind == "path":
        pvalue = min(first_value_pvalue(fit.noise, batch) for batch in paths.batches())
        check_first_value(pvalue, len(scores))
    return scores


def score_paths(fit: Fit, paths: Paths) -> Array:
    solver, scores = paths.solver(fit.settings.solver), np.empty(len(paths.values))
    for group in paths.groups():
        inference = infer(solver(fit.noise, group.grid), paths.block(group).batch())
        with np.errstate(all="ignore"):
            scores[group.rows] = inference.log_likelihood_at(
                fit.inference.theta, fit.inference.alpha2
            )
    if not np.isfinite(scores).all():
        raise range_error("Z, relative to the fit,")
    return scores
