"""From a dataset to a finished fit, and the results that follow from one. Start at `pipeline.py`.

- On the way: `problem.py` hands the data to a solver, `unseen_events.py` leaves out events that a
  fit cannot see, and `tasks.py` shares separate fits among workers. `checks/` finds what is wrong,
  with the help of `refit.py`.
- What comes out: `estimates.py` holds the numbers, and `fit.py` turns them into results, for a
  `pooled.py` fit or for `separate.py` ones. `inflated_errors.py` finds standard errors that mean
  nothing, and `tested_hurst.py` says which H a call of `test_hurst` means.
- What follows: `frames.py`, `forecast.py`, `fitted_mean.py` and `scoring.py`. Forecasts from
  every origin are in `rolling.py`, and `forecast_frame.py` labels either kind.
- For one door each: `cells.py` for cubes, and `example.py` for the transformer.
"""
