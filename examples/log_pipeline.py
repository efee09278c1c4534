"""Estimate the growth rate of prices seen at irregular times, at the end of a pipeline."""

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import mmfbm

generator = np.random.default_rng(0)
years = np.sort(generator.uniform(0, 10, size=300))
growth = mmfbm.simulate(
    None, 0.6, theta=0.08, alpha=0.1, kind="levels", times=years, n_paths=20, random_state=generator
)
prices = 100 * np.exp(growth)

pipeline = Pipeline(
    [("log", FunctionTransformer(np.log)), ("model", mmfbm.MMFBMEstimator(kind="levels"))]
)
pipeline.fit(prices, model__times=years)

print("The truth is theta = 0.08, alpha2 = 0.01 and hurst = 0.6.\n")
print(pipeline["model"].summary())
print(f"\nMean log-likelihood of a path of log prices: {pipeline.score(prices):.2f}")
