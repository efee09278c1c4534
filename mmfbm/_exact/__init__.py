"""A known noise: the exact laws, forecasts, residuals and their tests."""
