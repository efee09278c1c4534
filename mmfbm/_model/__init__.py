"""The small values that every layer shares.

- The noise: `extra_noise.py` and `fractional.py` hold its terms, `family.py` joins them into a
  model with unknowns, and `noise.py` is one noise with every parameter known.
- The mean: `mean_terms.py` and `events.py` hold its terms, and `mean.py` joins them.
- The data, as solvers take them: `grid.py` and `batch.py`.
"""

from .batch import Batch
from .grid import MAX_SPAN_RATIO, Array, Form, Grid, Indices
from .noise import HURST_MARGIN, Exponential, Noise

__all__ = [
    "HURST_MARGIN",
    "MAX_SPAN_RATIO",
    "Array",
    "Batch",
    "Exponential",
    "Form",
    "Grid",
    "Indices",
    "Noise",
]
