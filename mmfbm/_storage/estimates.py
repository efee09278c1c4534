"""The stored form of a pooled fit's estimates. Variances are those at alpha = 1.

===================  ==============================================================================
``hurst``            each component's H, in the order of the option
``weights``          each component's weight
``extra_noise``      for each extra noise, in the order of the option: its ``variance`` and its
                     correlation ``times``
``coef``             shape (n_axes, n_columns): any drift, and then the other coefficients
``coef_variance``    their variances, in the same shape
``rss``              the whitened residuals' sum of squares
``log_det``          the log determinant of the increments' covariance
``log_information``  the log determinant of the coefficients' information
``n_obs``, ``df``    the number of increments, and the degrees of freedom
===================  ==============================================================================
"""

from typing import Any

import numpy as np

from .._exact.inference import Inference
from .._fitting.estimates import Estimates
from .._model.family import Family


def dump_estimates(estimates: Estimates, family: Family) -> dict[str, Any]:
    (parameters,), inference = estimates
    fractional = family.fractional.noise(parameters)
    return {
        "hurst": np.array(fractional.hurst),
        "weights": np.array(fractional.weights),
        "extra_noise": [
            {
                "variance": float(parameters[block.variance_column]),
                "times": parameters[list(block.time_columns)].tolist(),
            }
            for block in family.extra_blocks
        ],
        "coef": inference.coef[0],
        "coef_variance": inference.variance[0],
        "rss": inference.rss.item(),
        "log_det": inference.log_det.item(),
        "log_information": inference.log_information.item(),
        "n_obs": inference.n.item(),
        "df": inference.df.item(),
    }


def load_estimates(state: dict[str, Any]) -> Estimates:
    parameters = [*state["hurst"], *state["weights"]]
    for extra in state["extra_noise"]:
        parameters += [extra["variance"], *extra["times"]]
    inference = Inference(
        coef=np.array([state["coef"]]),
        variance=np.array([state["coef_variance"]]),
        rss=np.array([state["rss"]]),
        log_det=np.array([state["log_det"]]),
        log_information=np.array([state["log_information"]]),
        n=np.array([state["n_obs"]], np.intp),
        df=np.array([state["df"]], np.intp),
    )
    return Estimates(np.array([parameters], float), inference)
