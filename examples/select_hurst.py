"""Choose H by cross-validation: the estimator's score is the held-out log-likelihood.

`hurst=None` needs no list, and gives an interval. A search suits a few rival values.
"""

from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit

import mmfbm

candidates = {"hurst": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}

paths = mmfbm.simulate(200, 0.7, theta=0.5, n_paths=50, random_state=0)
search = GridSearchCV(mmfbm.MMFBMEstimator(), candidates, cv=KFold(5)).fit(paths)
print(f"Many paths with H = 0.7: KFold picks {search.best_params_['hurst']}")

# A fold of one series starts away from 0, so it is "levels" and not a "path".
series = mmfbm.simulate(3000, 0.3, theta=0.5, kind="levels", random_state=0)
search = GridSearchCV(mmfbm.MMFBMEstimator(kind="levels"), candidates, cv=TimeSeriesSplit(5))
search.fit(series)
print(f"One series with H = 0.3: TimeSeriesSplit picks {search.best_params_['hurst']}")
