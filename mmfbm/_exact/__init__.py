"""A known noise: the exact laws of the estimates, and the tests of the residuals.

- The estimates: `inference.py` gives their laws, and `sequential.py` the drift after each value.
- The residuals: `diagnostics.py` tests them for normality, independence and constant variance,
  `shocks.py` for a jump or an outlier, and `spectrum.py` for a season or long-range variance.
- `results.py` holds the intervals and test results that users see.
"""
