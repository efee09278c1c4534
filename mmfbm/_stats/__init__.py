"""Statistics on increments and grids. Nothing here knows scikit-learn, pandas or `kind`."""
