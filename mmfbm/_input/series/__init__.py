"""The input of the doors that take no model: series whose times may come in any order.

- Start at `reading.py`, which makes the `SeriesSet` of `series_set.py`.
- On the way: `orientation.py` finds the series in a container, `timing.py` decides on their times,
  `stamps.py` reads one sequence of times, and `checks.py` warns of doubtful ones.
- `options.py` reads the arguments that are not data.
"""
