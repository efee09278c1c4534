"""The promise that the calls of commit 31bb64b keep working, and keep their answers.

data/released_31bb64b.json was written by running this file as a script against that commit.
Never regenerate it: a later release gets a file of its own.
"""

import dataclasses
import inspect
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from released.answers import (
    DATA,
    SAME_SHAPIRO,
    accurate_student_quantiles,
    assert_only_gains_keywords,
    signature,
)

import mmfbm
from mmfbm import MMFBMEstimator, MMFBMTransformer, fit_each, simulate

RECORD = DATA / "released_31bb64b.json"
PAPER = (0.65, 0.75, 0.85)
TIMES = np.cumsum(0.3 + np.arange(40) % 7 / 5)
METHODS = {"fit", "transform", "get_feature_names_out"}


def draw(n, hurst=0.7, holes=False, **options):
    Z = simulate(n, hurst, theta=0.4, random_state=0, **options)
    if holes:
        Z.reshape(-1)[5::11] = np.nan
    return Z


def estimates(model):
    return {name: value for name, value in vars(model).items() if name.endswith("_")}


def laws(model):
    return {
        "conf_int": model.conf_int(0.9),
        "test_theta": model.test_theta(0.3, "greater"),
        "test_alpha2": model.test_alpha2(1.1),
    }


def everything(model, **future):
    return estimates(model) | {
        "laws": laws(model),
        "score": model.score(),
        "sample": model.sample(2, random_state=1),
        "sensitivity": model.sensitivity(0.02),
        "drift_path": model.drift_path(),
        "forecast": model.forecast(**future or {"steps": 3}),
        "diagnose": model.diagnose(),
    }


def each(fits):
    return {k: v for k, v in vars(fits).items() if not k.startswith("_")} | laws(fits)


def transformed(**options):
    Z = draw(60, n_paths=3)
    transformer = MMFBMTransformer(**options).fit(Z)
    names = transformer.get_feature_names_out().tolist()
    return estimates(transformer) | {"features": transformer.transform(Z), "names": names}


EXACT = {
    "paper": lambda: everything(MMFBMEstimator(PAPER, 1 / 252).fit(draw(40, PAPER, h=1 / 252))),
    "levinson": lambda: everything(MMFBMEstimator(0.3, solver="levinson").fit(draw(30, 0.3))),
    "cholesky": lambda: everything(
        MMFBMEstimator((0.3, 0.8), 0.5, weights=(1, 2), solver="cholesky").fit(draw(30, holes=True))
    ),
    "pooled levels": lambda: everything(
        MMFBMEstimator(0.7, kind="levels").fit(draw(19, holes=True, kind="levels", n_paths=3))
    ),
    "increments": lambda: everything(
        MMFBMEstimator(0.7, 0.25, kind="increments").fit(draw(30, holes=True, kind="increments"))
    ),
    "times": lambda: everything(
        MMFBMEstimator(0.7).fit(draw(40, times=TIMES), times=TIMES), times=[50, 60.5]
    ),
    "unequal lengths": lambda: everything(MMFBMEstimator(0.7).fit([draw(25), draw(12)[:9]])),
    "trading days": lambda: estimates(
        MMFBMEstimator(0.7, 1 / 252).fit(pd.Series(draw(50), pd.bdate_range("2020", periods=50)))
    ),
    "score_samples": lambda: MMFBMEstimator(0.7).fit(draw(30)).score_samples(draw(9, n_paths=3)),
    "fit_each": lambda: each(fit_each(draw(30, holes=True, n_paths=4), PAPER, 0.5)),
    "windows": lambda: each(fit_each(sliding_window_view(draw(40), 30), 0.7, kind="levels")),
    "transformer": lambda: transformed(hurst=0.7),
    "simulate": lambda: draw(8, PAPER, h=0.1, alpha=2, kind="levels", n_paths=2),
    "covariance": lambda: [mmfbm.covariance(3, PAPER, kind=k) for k in ("path", "increments")],
    "autocovariance": lambda: mmfbm.autocovariance(5, PAPER, 0.5, weights=(1, 2, 3)),
    "information": lambda: mmfbm.information(None, PAPER, times=TIMES),
    "drift_variance_bounds": lambda: mmfbm.drift_variance_bounds(50, PAPER, 0.1, alpha=2),
    "power": lambda: mmfbm.power(80, 0.7, theta=0.4, alternative="greater"),
    "required_sample_size": lambda: mmfbm.required_sample_size(0.7, power=0.8, theta=0.5),
    "sensitivity": lambda: mmfbm.sensitivity(30, PAPER, 1 / 12, exact=True),
    "monte_carlo": lambda: mmfbm.monte_carlo(20, 0.8, n_replications=12, random_state=0),
}
ESTIMATED = {
    "hurst": lambda: everything(MMFBMEstimator().fit(draw(60))),
    "hurst by ml": lambda: laws(
        MMFBMEstimator(h=0.01, kind="levels", method="ml").fit(draw(3000, 0.3, h=0.01))
    ),
    "weights": lambda: laws(
        MMFBMEstimator((0.2, 0.9), weights="estimate").fit(draw(400, (0.2, 0.9)))
    ),
    "fit_each with hurst": lambda: each(fit_each(draw(80, holes=True, n_paths=3))),
    "transformer with hurst": transformed,
    "mixture": lambda: estimates(
        MMFBMEstimator((0.2, None), weights="estimate").fit(draw(1500, (0.2, 0.8)))
    ),
}
# The released search stopped within 5e-7 of the best H, and its quadrature was good to 5e-5.
TOLERANCES = dict.fromkeys(EXACT, 1e-9) | dict.fromkeys(ESTIMATED, 2e-4)


def plain(value):
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return {"length": len(value)} | plain(value._asdict())
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def signatures():
    public = {name: getattr(mmfbm, name) for name in mmfbm.__all__}
    public |= {f"plot.{name}": getattr(mmfbm.plot, name) for name in mmfbm.plot.__all__}
    for owner in (MMFBMEstimator, MMFBMTransformer, type(fit_each(draw(9, n_paths=2), 0.7))):
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if name in METHODS or (method.__module__.startswith("mmfbm") and name[0] != "_"):
                public[f"{owner.__name__}.{name}"] = method
    return {
        name: signature(item) for name, item in public.items() if item is not mmfbm.MMFBMWarning
    }


def assert_kept(now, then, tolerance, place):
    """Later releases may add fields to a result, and nothing else."""
    if isinstance(then, dict):
        for name, value in then.items():
            if name != "normality" or SAME_SHAPIRO:
                assert_kept(now[name], value, tolerance, f"{place}.{name}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for pair in zip(now, then, strict=True):
            assert_kept(*pair, tolerance, place)
    else:
        assert type(now) is type(then), place
        if isinstance(then, float):
            assert_allclose(now, then, rtol=tolerance, atol=tolerance / 100, err_msg=place)
        else:
            assert now == then, place


@pytest.fixture(scope="module")
def released():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def test_signatures_only_gain_optional_keywords(released):
    current = signatures()
    for name, then in released["signatures"].items():
        assert_only_gains_keywords(current[name], then, name)


@pytest.mark.parametrize("name", TOLERANCES)
def test_answers(released, name):
    with accurate_student_quantiles():
        answer = plain((EXACT | ESTIMATED)[name]())
    assert_kept(answer, released["answers"][name], TOLERANCES[name], name)


if __name__ == "__main__":
    answers = {name: plain(call()) for name, call in (EXACT | ESTIMATED).items()}
    json.dump({"signatures": signatures(), "answers": answers}, sys.stdout)
    print()
