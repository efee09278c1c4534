"""What a fit remembers of its data, in order to read new paths."""

import pickle

import numpy as np
import pandas as pd
import pytest

from mmfbm import MMFBMEstimator, MMFBMTransformer, MMFBMWarning, from_table, simulate

ROWS = simulate(60, 0.6, kind="levels", n_paths=2, random_state=0)[:, :60]


def at_step(step):
    table = pd.DataFrame({"v": ROWS[0], "t": step * np.arange(60), "id": 0})
    return from_table(table, "v", time="t", path="id")


def test_a_transformer_warns_of_times_that_need_the_sine_it_lacks():
    fitted = MMFBMTransformer(0.6, kind="levels", seasons=2).fit(at_step(1.0))
    fitted.transform(at_step(1.0))
    with pytest.warns(MMFBMWarning, match="sine is taken to be 0"):
        fitted.transform(at_step(0.5))


def test_the_optional_keys_of_a_pickle_survive_a_round_trip():
    names = [f"t{j}" for j in range(60)]
    Z = pd.DataFrame(ROWS, columns=names)
    exog = {"g": pd.Categorical(list("abc") * 20)}
    fitted = MMFBMEstimator(0.6, kind="levels", seasons=2).fit(Z, exog=exog)
    loaded = pickle.loads(pickle.dumps(fitted))
    dataset = loaded._fit.dataset
    assert dataset.data.categories == {"g": ("a", "b", "c")}
    assert dataset.data.time_names.tolist() == names
    assert not dataset.mean.terms[0].has_sine
    assert loaded.score(Z, exog=exog) == fitted.score(Z, exog=exog)
