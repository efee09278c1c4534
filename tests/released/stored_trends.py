"""The estimators in data/format_3_trends.pickle. Running this file wrote it: never regenerate."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from mmfbm import Decay, Ramp, TrendEstimator, simulate

FIXTURE = Path(__file__).parents[1] / "data" / "format_3_trends.pickle"
NOISE = simulate(239, 0.7, kind="averages", random_state=0)
STEPS = np.arange(240)


def with_everything():
    values = NOISE + 3 * np.cos(STEPS * np.pi / 6) + 15 * (STEPS >= 170)
    values[[20, 90]] = -999, np.nan
    Z = pd.Series(values, pd.date_range("2001", periods=240, freq="MS"))[::-1]
    events = ["2004-03", Ramp("2007-01"), Decay("2004-03", 0.5)]
    model = TrendEstimator(find_jumps=True, drop_outliers=True)
    return model.fit(Z, jumps=events, exog=np.cos(STEPS**2))


def with_a_bend():
    return TrendEstimator(seasons=(2, 12)).fit(NOISE + 0.3 * np.maximum(STEPS - 120, 0))


MAKERS = {make.__name__: make for make in (with_everything, with_a_bend)}


def answers(model):
    parts = [model.theta_, model.coef_, model.n_obs_, model.to_frame(0.9), model.trend()]
    numbers = np.concatenate([np.ravel(part) for part in (*parts, model.test_theta(0.01))])
    text = [*model.coef_names_, *map(str, model.jumps_), *map(str, model.outliers_)]
    return numbers.tolist(), [*text, f"bends: {'bends' in model.summary()}"]


if __name__ == "__main__":
    models = {name: make() for name, make in MAKERS.items()}
    with FIXTURE.open("xb") as file:
        # NumPy 1 cannot read the arrays of NumPy 2 under a later protocol.
        pickle.dump({name: (model, *answers(model)) for name, model in models.items()}, file, 4)
