"""Pictures of fits and of simulation studies. They need Matplotlib: the ``plot`` extra.

Each function draws on `ax`, or on a new figure, and returns the axes. None shows the figure.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "mmfbm.plot needs Matplotlib, from the plot extra. Run `pip install matplotlib`."
    ) from error

from ._checks import diagnostics, scaling
from ._sequential import drift_path, forecast
from ._studies import coverage, histogram, qq
from ._trend import trend

__all__ = [
    "coverage",
    "diagnostics",
    "drift_path",
    "forecast",
    "histogram",
    "qq",
    "scaling",
    "trend",
]
