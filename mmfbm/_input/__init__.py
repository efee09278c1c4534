"""Turn what users pass into increments on a grid, or say what is wrong with it."""

from .containers.table import Paths, from_table
from .dataset.cube import Cube, read_cube
from .dataset.dataset import Dataset, Group
from .dataset.exog import read_future_exog
from .dataset.new_paths import read_to_score, read_to_transform, reread
from .dataset.reading import read_dataset
from .dataset.sampling import check_span, read_design
from .dates.calendars import DAY, DURATION, NUMPY, SECOND, first_days, months_of, year_length
from .dates.clocks import Clock, DateClock, unit_length
from .dates.dates import as_dates
from .dates.reader import read_times, to_numbers
from .dates.steps import SLACK
from .ragged import Ragged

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
    "as_dates",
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
