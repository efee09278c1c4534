"""The last stage of reading: values, times and regressors, checked and grouped for a fit.

- Start at `reading.py`, which makes the `Dataset` of `dataset.py`.
- On the way: `timing.py` decides on the times, `sampling.py` on their step and grid, `exog.py`
  reads the user's regressors, and `mean.py` makes the terms of the mean.
- `categories.py` turns categorical regressors into numbers, and `precision.py` checks regressors
  against the limits of floating point. `footprints.py` finds the events that the values can show.
- `new_paths.py` reads more paths for an earlier fit, and `cube.py` the cells of a cube.
"""
