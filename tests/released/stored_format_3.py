"""The estimators in data/format_3.pickle. Running this file wrote it: never regenerate it."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mmfbm import Decay, MMFBMEstimator, MMFBMTransformer, Ramp, from_table, simulate

FIXTURE = Path(__file__).parents[1] / "data" / "format_3.pickle"
ROWS = simulate(119, 0.8, kind="averages", extra_noise_std=1, n_paths=2, random_state=0)
MONTHS = pd.date_range("2001", periods=120, freq="MS")
NANOSECONDS = 1_700_000_000_000_000_000 + 10**6 * np.arange(120)


def with_events(door):
    model = door(0.7, kind="averages", seasons=1, time_unit="year")
    events = ["2004-03", Ramp("2007-01"), Decay("2004-03", 0.5)]
    return model.fit(ROWS, times=MONTHS, jumps=events, exog=np.cos(np.arange(120) ** 2))


def with_two_extra_noises():
    Z = ROWS[0] + simulate(119, 0.5, kind="averages", alpha=0, extra_noise_std=2,
                           extra_noise_time=4, random_state=1)  # fmt: skip
    return MMFBMEstimator(1, kind="averages", extra_noise=("white", "ar1")).fit(Z)


def with_labelled_paths():
    table = pd.DataFrame(
        {"x": ROWS.ravel(), "time": np.tile(NANOSECONDS, 2), "site": np.repeat(["a", "b"], 120)}
    )
    paths = from_table(table, "x", time="time", path="site")
    return MMFBMEstimator(0.7, kind="averages").fit(paths)


MAKERS = {
    "events": partial(with_events, MMFBMEstimator),
    "transformer with events": partial(with_events, MMFBMTransformer),
    "two extra noises": with_two_extra_noises,
    "labelled paths at huge times": with_labelled_paths,
}


def answers(model):
    """Return some numbers that no search or average affects, and some text."""
    if isinstance(model, MMFBMTransformer):
        return model.transform(ROWS).ravel().tolist(), model.get_feature_names_out().tolist()
    forecast = model.forecast(2, exog=[0.5, 1.0] if len(model.coef_) else None)
    parts = [model.theta_, model.coef_, model.extra_noise_std_, model.cov_params(), model.score()]
    numbers = np.concatenate([np.ravel(part) for part in (*parts, forecast.high, model.trend())])
    return numbers.tolist(), [*model.coef_names_, *map(str, forecast.times)]


if __name__ == "__main__":
    models = {name: make() for name, make in MAKERS.items()}
    with FIXTURE.open("xb") as file:
        # NumPy 1 cannot read the arrays of NumPy 2 under a later protocol.
        pickle.dump({name: (model, *answers(model)) for name, model in models.items()}, file, 4)
