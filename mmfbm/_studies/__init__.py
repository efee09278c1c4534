"""The model without data: simulation, planning, sensitivity and Monte Carlo studies."""
