"""The values that every layer shares: the noise, the grid, and the rows measured on it."""

from .batch import Batch
from .grid import MAX_SPAN_RATIO, Array, Form, Grid, Indices
from .noise import HURST_MARGIN, Noise

__all__ = ["HURST_MARGIN", "MAX_SPAN_RATIO", "Array", "Batch", "Form", "Grid", "Indices", "Noise"]
