"""Turn what users pass into increments on a grid, or say what is wrong with it.

Input is read one way, and each folder imports only from those before it:

1. `dates` reads times in any form, and has the clocks that turn them into numbers;
2. `containers` finds the values, labels and times that an array, a frame or a table holds;
3. `label_checks` objects to labels that a fit would contradict;
4. `dataset` decides on the times, adds regressors, and groups the paths for a solver;
5. `series` does the same for the doors that take no model, whose times may come in any order.

Start at `dataset/reading.py` or `series/reading.py`. The layers above import the names below, and
`arguments` and `options`.
"""

from .containers.contents import read_path_index
from .containers.data import Data
from .containers.layout import Layout
from .containers.table import Paths, from_table
from .dataset.cube import Cube, Input, read_cube
from .dataset.dataset import Dataset, Group
from .dataset.exog import read_future_exog
from .dataset.footprints import find_footprints, find_unseen
from .dataset.mean import build_mean
from .dataset.new_paths import read_to_score, read_to_transform, reread
from .dataset.reading import read_dataset
from .dataset.sampling import Sampling, check_span, read_design
from .dataset.timing import read_increasing_times
from .dates.calendars import DURATION, NUMPY
from .dates.clocks import Clock, DateClock, MonthClock
from .dates.steps import SLACK
from .ragged import Ragged
from .series.options import TrendOptions, read_trend_options
from .series.reading import read_one_series, read_series
from .series.series_set import Block, SeriesSet

__all__ = [
    "DURATION",
    "NUMPY",
    "SLACK",
    "Block",
    "Clock",
    "Cube",
    "Data",
    "Dataset",
    "DateClock",
    "Group",
    "Input",
    "Layout",
    "MonthClock",
    "Paths",
    "Ragged",
    "Sampling",
    "SeriesSet",
    "TrendOptions",
    "build_mean",
    "check_span",
    "find_footprints",
    "find_unseen",
    "from_table",
    "read_cube",
    "read_dataset",
    "read_design",
    "read_future_exog",
    "read_increasing_times",
    "read_one_series",
    "read_path_index",
    "read_series",
    "read_to_score",
    "read_to_transform",
    "read_trend_options",
    "reread",
]
