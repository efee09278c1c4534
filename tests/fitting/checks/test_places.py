"""A place reads well after "at", and has what is needed to find the value."""

import numpy as np
import pandas as pd
import pytest

from mmfbm import MMFBMEstimator, from_table, simulate
from mmfbm._fitting.checks.places import Place

ROWS = simulate(99, 0.5, kind="levels", n_paths=2, random_state=0)


@pytest.mark.parametrize(
    ("first", "h", "time"),
    [(0, 1 / 12, "6.41667"), (16000, 1 / 8, "2009.625"), (12 * 10**6, 1 / 12, "1000006.417")],
)
def test_a_place_in_a_table(first, h, time):
    frames = first + np.tile(np.arange(100), 2)
    table = pd.DataFrame({"x_um": ROWS.ravel(), "frame": frames, "track": np.repeat([3, 8], 100)})
    tracks = from_table(table, ["x_um"], time="frame", path="track")
    dataset = MMFBMEstimator(0.5, h, kind="levels").fit(tracks)._fit.dataset
    assert str(Place(dataset, 1, 77)) == f"x_um (time {time}, track=8)"


def test_a_place_in_an_array():
    model = MMFBMEstimator(0.5, kind="levels").fit(ROWS, times=np.arange(100) / 12)
    assert str(Place(model._fit.dataset, 1, 77)) == "Z[1, 77] (time 6.41667)"
