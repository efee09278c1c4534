"""The last stage of reading: values, times and regressors, checked and grouped for a fit."""
