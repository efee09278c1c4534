"""How estimators are pickled: the schema of today's format, and migrations from earlier ones.

Start at `estimator.py`. `dataset.py`, `data.py` and `estimates.py` each store one part of a fit,
and `trend.py` the fit of a `TrendEstimator`. `migrations.py` has all that knows an earlier format.
"""
