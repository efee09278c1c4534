"""Pictures of fits and of simulation studies. They need Matplotlib: the ``plot`` extra.

Each function draws on `ax`, or on a new figure, and returns the axes. None shows the figure.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "mmfbm.plot needs Matplotlib, from the plot extra. Run `pip install matplotlib`."
    ) from error

from ._fits import diagnostics, drift_path, forecast, trend
from ._studies import coverage, histogram, qq

__all__ = ["coverage", "diagnostics", "drift_path", "forecast", "histogram", "qq", "trend"]
