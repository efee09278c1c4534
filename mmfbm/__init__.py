"""Exact, linear-time inference for a trend in long-memory noise."""

import importlib
import importlib.metadata
import importlib.util
import pkgutil
from typing import Any

# In a checkout, this folder hides the installed package, which holds the compiled modules.
__path__ = pkgutil.extend_path(__path__, __name__)
if importlib.util.find_spec("mmfbm._recursions") is None:
    raise ImportError(
        "mmfbm's compiled extension is missing. Run `pip install .` in the project's folder."
    )

from ._cube import fit_cube
from ._estimator import MMFBMEstimator
from ._exact.diagnostics import Diagnostics, PlaceTestResult, SeasonTestResult
from ._exact.results import ConfidenceIntervals, Interval, TestResult, TrendIntervals
from ._exact.sequential import DriftPath
from ._find_trends import FindTrendsResult, find_trends
from ._fit_each import FitEachResult, fit_each
from ._fitting.forecast import Forecast
from ._input import Paths, from_table
from ._map_trends import map_trends
from ._model.events import Decay, Ramp
from ._runtime.warnings import MMFBMWarning
from ._studies.monte_carlo import MonteCarloResult, Replicates, monte_carlo
from ._studies.noise_information import noise_information
from ._studies.planning import (
    SampleSize,
    VarianceBounds,
    drift_variance_bounds,
    information,
    power,
    required_sample_size,
)
from ._studies.sensitivity import Sensitivity, sensitivity
from ._studies.simulation import autocovariance, covariance, simulate
from ._transformer import MMFBMTransformer
from ._trend_estimator import TrendEstimator

__all__ = [
    "ConfidenceIntervals",
    "Decay",
    "Diagnostics",
    "DriftPath",
    "FindTrendsResult",
    "FitEachResult",
    "Forecast",
    "Interval",
    "MMFBMEstimator",
    "MMFBMTransformer",
    "MMFBMWarning",
    "MonteCarloResult",
    "Paths",
    "PlaceTestResult",
    "Ramp",
    "Replicates",
    "SampleSize",
    "SeasonTestResult",
    "Sensitivity",
    "TestResult",
    "TrendEstimator",
    "TrendIntervals",
    "VarianceBounds",
    "autocovariance",
    "covariance",
    "drift_variance_bounds",
    "find_trends",
    "fit_cube",
    "fit_each",
    "from_table",
    "information",
    "map_trends",
    "monte_carlo",
    "noise_information",
    "power",
    "required_sample_size",
    "sensitivity",
    "simulate",
]
__version__ = importlib.metadata.version("mmfbm")


def __getattr__(name: str) -> Any:
    if name == "plot":  # on first use, since Matplotlib is optional and slow to import
        return importlib.import_module("mmfbm.plot")
    raise AttributeError(f"module 'mmfbm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plot"]
