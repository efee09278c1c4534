"""Turn what users pass into increments on a grid, or say what is wrong with it."""
