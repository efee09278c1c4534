"""The estimators in data/format_3_optional_keys.pickle. This file wrote it: never regenerate it.

They hold the keys that format 3 may lack: "categories", "time_names" and "no_sine".
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from mmfbm import MMFBMEstimator, simulate

FIXTURE = Path(__file__).parents[1] / "data" / "format_3_optional_keys.pickle"
ROWS = simulate(23, 0.7, kind="averages", n_paths=2, random_state=0)
NAMES = [f"t{step}" for step in range(24)]


def with_categories():
    site = pd.Categorical(list("bacab" * 5)[:24], categories=["c", "a", "b"])
    exog = pd.DataFrame({"site": site, "u": np.cos(np.arange(24) ** 2)})
    return MMFBMEstimator(0.7, kind="averages").fit(ROWS[0], exog=exog)


def with_named_times():
    return MMFBMEstimator(0.7, kind="averages").fit(pd.DataFrame(ROWS, columns=NAMES))


def with_a_cosine_alone():
    return MMFBMEstimator(0.7, kind="averages", seasons=(4, 2)).fit(ROWS[0])


MAKERS = {
    "categories": with_categories,
    "time_names": with_named_times,
    "no_sine": with_a_cosine_alone,
}


def answers(model):
    """Return some numbers, and the names of the coefficients."""
    exog = {"u": [0.5, 1.0], "site": ["c", "b"]} if "u" in model.coef_names_ else None
    forecast = model.forecast(2, exog=exog)
    parts = [model.theta_, model.coef_, model.cov_params(), model.score(), forecast.high]
    return np.concatenate([np.ravel(part) for part in parts]).tolist(), model.coef_names_.tolist()


if __name__ == "__main__":
    models = {name: make() for name, make in MAKERS.items()}
    with FIXTURE.open("xb") as file:
        # NumPy 1 cannot read the arrays of NumPy 2 under a later protocol.
        pickle.dump({name: (model, *answers(model)) for name, model in models.items()}, file, 4)
