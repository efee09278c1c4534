"""What reads a finished pooled fit, for `diagnose`, `summary` and the plots.

- The evidence: `residuals.py` whitens the residuals, `evidence.py` tests them, and `rivals.py` fits
  other models to the same data. `contest.py` puts those and new regressors on one scale.
- The verdict: `verdict.py` ranks and prints the findings of `mean_faults.py`,
  `missing_terms.py`, `noise_faults.py`, `path_faults.py` and `distribution_faults.py`.
  `wording.py` holds what those share.
- `summary.py` writes the table of estimates, and ends it with the verdict.
- `scaling.py` and `lags.py` compute the curves of the scaling plot.
"""
