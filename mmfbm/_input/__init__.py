"""Turn what users pass into increments on a grid, or say what is wrong with it."""

from .again import read_to_score, read_to_transform, reread
from .axis import Sampling, check_span, read_design
from .calendars import DAY, DURATION, NUMPY, SECOND, first_days, months_of, year_length
from .clock import Clock, DateClock, unit_length
from .cube import Cube, read_cube
from .dataset.dataset import Dataset, Group
from .dataset.mean import build_mean
from .dataset.reading import read_dataset
from .dates import as_dates
from .exog import read_future_exog
from .lattice import SLACK
from .ragged import Ragged
from .table import Paths, from_table
from .times import read_times, to_numbers

__all__ = [
    "DAY",
    "DURATION",
    "NUMPY",
    "SECOND",
    "SLACK",
    "Clock",
    "Cube",
    "Dataset",
    "DateClock",
    "Group",
    "Paths",
    "Ragged",
    "Sampling",
    "as_dates",
    "build_mean",
    "check_span",
    "first_days",
    "from_table",
    "months_of",
    "read_cube",
    "read_dataset",
    "read_design",
    "read_future_exog",
    "read_times",
    "read_to_score",
    "read_to_transform",
    "reread",
    "to_numbers",
    "unit_length",
    "year_length",
]
