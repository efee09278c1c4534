"""Each rule for parameters, at each entry point that takes them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from reference import random_times

import mmfbm
from mmfbm import MMFBMEstimator, MMFBMTransformer, MMFBMWarning, fit_each

Z = mmfbm.simulate(20, 0.7, n_paths=2, random_state=0)
WITH_DATA = {
    "fit": lambda Z=Z, times=None, **options: MMFBMEstimator(**options).fit(Z, times=times),
    "transformer": lambda Z=Z, times=None, **options: MMFBMTransformer(**options).fit(
        Z, times=times
    ),
    "fit_each": lambda Z=Z, **options: fit_each(Z, **options),
}
WITH_TIMES = {
    "simulate": partial(mmfbm.simulate, n=20),
    "covariance": partial(mmfbm.covariance, n=20),
    "information": partial(mmfbm.information, n=20),
    "noise_information": partial(mmfbm.noise_information, n=20),
    "sensitivity": partial(mmfbm.sensitivity, n=20),
    "power": partial(mmfbm.power, n=20, theta=1),
    "monte_carlo": partial(mmfbm.monte_carlo, n=20, n_replications=5),
}
WITH_N = WITH_TIMES | {
    "autocovariance": partial(mmfbm.autocovariance, n=20),
    "drift_variance_bounds": partial(mmfbm.drift_variance_bounds, n=20),
}
NO_DATA = WITH_N | {"required_sample_size": partial(mmfbm.required_sample_size, half_width=1)}
ALL = WITH_DATA | NO_DATA


@pytest.mark.parametrize("name", ALL)
def test_bad_models(name):
    for options, message in [
        ({"hurst": 1.4}, r"MSD exponent \(2H\), pass 0.7"),
        ({"hurst": (0.5, -0.2)}, r"d = H - 1/2\), pass 0.3"),
        ({"hurst": 0}, "strictly between 0 and 1"),
        ({"hurst": 1}, "strictly between 0 and 1"),
        ({"hurst": 1 - 1e-12}, "singular"),
        ({"hurst": np.nan}, "hurst must be finite"),
        ({"hurst": "0.7"}, "hurst must be a real number"),
        ({"hurst": [[0.5, 0.7]]}, "hurst must be a real number"),
        ({"hurst": ()}, "hurst is empty"),
        ({"h": 0}, "h must be positive"),
        ({"h": 1e300}, "another unit"),
        ({"h": pd.Timedelta(days=1)}, "h must be a real number"),
        ({"h": np.timedelta64(1, "D")}, "h must be a real number"),
        ({"weights": (1, 2)}, "one entry for each"),
        ({"weights": [-1]}, "non-negative"),
        ({"weights": [0]}, "not all zero"),
        ({"weights": "fit"}, "'estimate'"),
    ]:
        with pytest.raises(ValueError, match=message):
            ALL[name](**{"hurst": 0.7} | options)


@pytest.mark.parametrize("name", WITH_DATA)
def test_bad_options(name):
    for options, message in [
        ({"kind": "level"}, "kind must be one of 'path', 'levels', 'increments', .*; got 'level'"),
        ({"method": "mle"}, "method must be one of"),
        ({"solver": None}, "solver must be one of"),
        ({"hurst": (0.5, None), "weights": (1, 0)}, "no weight"),
        ({"hurst": [None] * 9}, "at most 7"),
        ({"solver": "levinson", "times": random_times(20, 0)}, "regular grid.*'statespace'"),
        ({"solver": "levinson", "Z": [Z[0], Z[1, :9]]}, "unequal length"),
        ({"solver": "levinson", "Z": np.where(np.arange(20) == 4, np.nan, Z)}, "missing values"),
        ({"solver": "levinson", "Z": np.ones((2, 200_001))}, "at most 200,000.*'statespace'"),
        ({"solver": "cholesky", "Z": np.ones((2, 20_001))}, "at most 20,000.*'statespace'"),
    ]:
        with pytest.raises(ValueError, match=message):
            WITH_DATA[name](**{"hurst": 0.7} | options)


@pytest.mark.parametrize("name", NO_DATA)
def test_nothing_can_be_estimated_without_data(name):
    for options in ({"hurst": None}, {"hurst": (0.3, 0.7), "weights": "estimate"}):
        with pytest.raises(ValueError, match="must be numbers"):
            NO_DATA[name](**options)


@pytest.mark.parametrize("name", WITH_N)
def test_bad_sizes(name):
    for n in (0, -3, 2.5, None, True):
        with pytest.raises(ValueError, match="n must be"):
            WITH_N[name](hurst=0.7, n=n)
    with pytest.raises((MemoryError, ValueError), match=r"n must be at most|GB|allocate"):
        WITH_N[name](hurst=0.7, n=1e14)


@pytest.mark.parametrize("name", WITH_TIMES)
def test_times_without_data(name):
    call = partial(WITH_TIMES[name], hurst=0.7)
    for times, message in [
        (np.arange(20), "kind='levels'"),
        (np.arange(1, 9), "one entry for each"),
        (pd.date_range("2020", periods=20), "timedelta64"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(times=times)
    with pytest.warns(MMFBMWarning, match="kind='levels'"):
        call(times=2000 + np.arange(20))


MODEL = MMFBMEstimator(0.7).fit(Z)
WITH_LEVEL = {
    **{m: getattr(MODEL, m) for m in ("conf_int", "summary", "drift_path", "forecast")},
    "fitted sensitivity": MODEL.sensitivity,
    "fit_each": fit_each(Z, 0.7).conf_int,
    **{
        name: partial(NO_DATA[name], hurst=0.7)
        for name in ("sensitivity", "power", "monte_carlo", "required_sample_size")
    },
}


@pytest.mark.parametrize("name", WITH_LEVEL)
def test_levels(name):
    with pytest.warns(MMFBMWarning, match="level is the coverage, as in 0.95"):
        WITH_LEVEL[name](level=0.05)
    with pytest.raises(ValueError, match=r"pass 0\.95"):
        WITH_LEVEL[name](level=95)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(MODEL.test_theta, 0, "bigger"), "alternative must be one of"),
        (partial(MODEL.test_alpha2, 0), "value must be positive"),
        (partial(MODEL.sample, 0), "n_paths must be an integer"),
        (partial(MODEL.sample, random_state="seed"), "random_state must be"),
        (partial(MODEL.score, times=[1, 2]), "without Z"),
        (partial(fit_each, Z, 0.7, n_jobs=0), "n_jobs must be"),
        (partial(mmfbm.simulate, 5, 0.7, alpha=-1), "alpha must not be negative"),
        (partial(mmfbm.simulate, 5, 0.7, theta=1e308), "overflows"),
    ],
)
def test_other_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        partial(mmfbm.covariance, 10**7, 0.7),
        partial(MODEL.sample, 10**12),
        partial(MODEL.forecast, 10**13),
    ],
)
def test_outputs_that_cannot_fit_in_memory(call):
    with pytest.raises(MemoryError, match="this machine has"):
        call()


@pytest.mark.parametrize(
    "hurst", [np.float32(0.75), np.array(0.75), np.array([0.75]), pd.Series([0.75], [3])]
)
def test_forms_of_hurst(hurst):
    assert MMFBMEstimator(hurst).fit(Z).theta_ == MMFBMEstimator(0.75).fit(Z).theta_
