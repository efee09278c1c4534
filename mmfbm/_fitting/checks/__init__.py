"""The checks that every fit makes. `../pipeline.py` calls them, and each returns findings.

- What they share: `findings.py` holds the `Finding` and tells users of it, `remedies.py` makes and
  writes the arguments that it advises, and `places.py` says where a value lies.
- Fits that cannot be made: `failures.py`, with `rounding.py` for a noise that is only rounding.
- Data that are not what the user says: `wrong_kind.py`, `stacked.py`, `pooling.py` and
  `target.py`. `correlation.py` has a statistic that two of them use.
- A few values that decide the answer: `anomalies.py`, with `artefacts.py` for the marks of
  interpolation, limits and wrapping, and `exog_fills.py` for fill values in the regressors.
- A noise that is in doubt: `doubts.py` for its estimate, and `unequal.py` for its size.

The slower tests of `diagnose` and `summary` are in `mmfbm._diagnosis`.
"""
