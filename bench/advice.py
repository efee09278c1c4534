"""What happens when the first advice is followed. Run `python -m bench.advice`.

Each situation draws a series with a known trend and makes the call that a user might. The first
advice is that of an error or of the verdict: its first fault, or else its first note. A run is
good if the 95% interval after that one change holds the truth, and is at most `MAX_WIDTH` times as
wide as that of the right model. Where there is no advice, the first interval is judged.
"""

import argparse
import calendar
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from tqdm import tqdm

import mmfbm
from mmfbm import MMFBMEstimator, TrendEstimator
from mmfbm._diagnosis.verdict import judge

from .peers import HURST, STEP
from .timing import print_table

MAX_WIDTH = 2.5
AVERAGES = {"kind": "averages"}
#: The arguments of `fit`, as against those of the estimator.
FIT_ARGUMENTS = ("times", "jumps")

Arguments: TypeAlias = dict[str, Any]


class Situation(NamedTuple):
    """`draw` returns values whose trend is `theta`. `call` and `right` are keyword arguments.

    Advice that is no plain argument is followed by `mend`, if the error or the first finding `says`
    those words. It takes and returns the values and the arguments.
    """

    name: str
    draw: Callable[[np.random.Generator], Any]
    call: dict[str, Any]
    right: dict[str, Any]
    theta: float = 0.0
    says: str = ""
    mend: Callable[[Any, Arguments], tuple[Any, Arguments]] = lambda Z, call: (Z, call)


def averages(rng: np.random.Generator, n: int, hurst: Any, **model: Any) -> np.ndarray:
    return mmfbm.simulate(n - 1, hurst, kind="averages", random_state=rng, **model)


def ar1(rng: np.random.Generator, n: int, correlation: float) -> np.ndarray:
    return lfilter([1], [1, -correlation], rng.standard_normal(n + 200))[200:]


def garch(rng: np.random.Generator) -> np.ndarray:
    """GARCH(0.1, 0.885) returns with Student shocks on 6 degrees."""
    shocks, variance = rng.standard_t(6, 3000) / 1.5**0.5, 1.0
    for t, shock in enumerate(shocks):
        shocks[t] = shock * variance**0.5
        variance = 0.015 + 0.1 * shocks[t] ** 2 + 0.885 * variance
    return shocks[500:]


def station(rng: np.random.Generator) -> np.ndarray:
    """Five years of daily positions in mm: flicker, and errors with heavy tails."""
    return averages(rng, 1826, 1.0, alpha=0.6) + rng.standard_t(3, 1826)


def undone_jump(rng: np.random.Generator) -> np.ndarray:
    """A station with a jump of 580 mm on day 900, which is undone inside a gap a month later."""
    days = np.arange(1826)
    Z = station(rng) + 580 * ((days >= 900) & (days < 930))
    return np.where((days >= 925) & (days < 940), np.nan, Z)


def seasonal(rng: np.random.Generator, years: np.ndarray) -> np.ndarray:
    """A trend of 0.1 a year and two harmonics, in noise with H = 0.7."""
    waves = 2 * np.cos(2 * np.pi * years) + np.cos(4 * np.pi * years)
    return 0.1 * years + waves + averages(rng, len(years), 0.7)


def quarters(rng: np.random.Generator) -> pd.Series:
    dates = pd.date_range("1990", periods=120, freq="QS")
    return pd.Series(seasonal(rng, np.arange(120) / 4), dates)


def yearly_peaks(rng: np.random.Generator) -> pd.Series:
    """One peak a year, on a day of its own between March and September."""
    days = pd.to_timedelta(rng.integers(60, 270, 60), "D")
    values = 0.1 * np.arange(60) + averages(rng, 60, 0.7)
    return pd.Series(values, pd.date_range("1960", periods=60, freq="YS") + days)


def stacked_months(rng: np.random.Generator) -> pd.Series:
    values = seasonal(rng, np.arange(240) / 12).reshape(20, 12)
    return pd.DataFrame(values, range(1990, 2010), calendar.month_abbr[1:]).stack()


def decimal_years(rng: np.random.Generator) -> pd.Series:
    years = np.arange(240) / 12
    return pd.Series(seasonal(rng, years), 2000 + years)


def two_cadences(rng: np.random.Generator) -> pd.Series:
    """80 dates 12 days apart, and then 40 that are 6 apart."""
    steps = np.append(2 * np.arange(80), 159 + np.arange(40))
    values = averages(rng, steps[-1] + 1, 0.7)[steps] + 0.1 * steps * 6 / 365.25
    return pd.Series(values, pd.Timestamp("2015") + pd.to_timedelta(6 * steps, "D"))


YEARLY = AVERAGES | {"time_unit": "year"}
HARMONICS = {"seasons": (1, 0.5)}
GIVEN = {"hurst": 0.7}
WHITE_AND_AR1 = AVERAGES | {"hurst": 0.5, "extra_noise": "ar1"}
FLICKER_AND_WHITE = AVERAGES | {"hurst": 1.0, "extra_noise": "white"}
SITUATIONS = [
    Situation(
        "a random walk beneath white noise, N = 20,000",
        lambda rng: averages(rng, 20_000, (0.5, 1.5), weights=(1, 1e-5)),
        AVERAGES,
        AVERAGES | {"hurst": (0.5, 1.5), "weights": (1, 1e-5)},
    ),
    Situation("AR(1) noise, N = 350", lambda rng: ar1(rng, 350, 0.7), AVERAGES, WHITE_AND_AR1),
    Situation(
        "a bent trend in white noise, N = 200",
        lambda rng: rng.standard_normal(200) + 0.08 * np.maximum(np.arange(200) - 120, 0),
        AVERAGES,
        AVERAGES | {"hurst": 0.5, "jumps": [mmfbm.Ramp(120)]},
    ),
    Situation(
        "monthly temperatures: white and AR(1) noise, N = 660",
        lambda rng: 0.07 * rng.standard_normal(660) + 0.065 * ar1(rng, 660, 0.85),
        AVERAGES,
        WHITE_AND_AR1,
    ),
    Situation(
        "a blurred Brownian track with some error, N = 1,000",
        lambda rng: mmfbm.simulate(
            999, 0.5, kind="levels", exposure=1, extra_noise_std=0.2, random_state=rng
        ),
        {"kind": "levels"},
        {"kind": "levels", "hurst": 0.5, "exposure": 1, "extra_noise": "white"},
    ),
    Situation(
        "GARCH returns with H = 0.5 given, N = 2,500",
        garch,
        {"kind": "increments", "hurst": 0.5},
        {"kind": "increments", "hurst": 0.5},
    ),
    Situation(
        "a station whose jump is undone in a gap, the first date given",
        undone_jump,
        AVERAGES | {"extra_noise": "white", "jumps": [900]},
        FLICKER_AND_WHITE | {"jumps": [900, 930]},
    ),
    Situation(
        "a station with heavy tails",
        station,
        AVERAGES | {"extra_noise": "white"},
        FLICKER_AND_WHITE,
    ),
    Situation(
        "the paper's design with estimated weights, N = 5,000",
        lambda rng: mmfbm.simulate(5000, HURST, STEP, random_state=rng),
        {"hurst": HURST, "h": STEP, "weights": "estimate"},
        {"hurst": HURST, "h": STEP},
    ),
    Situation(
        "AR(1) noise, fitted with a free H beside it",
        lambda rng: ar1(rng, 350, 0.7),
        AVERAGES | {"extra_noise": "ar1"},
        WHITE_AND_AR1,
    ),
    Situation(
        "angles that wrap at 360",
        lambda rng: (350 + averages(rng, 240, 0.6, theta=0.1, alpha=15)) % 360,
        AVERAGES,
        AVERAGES | {"hurst": 0.6},
        theta=0.1,
        says="np.unwrap(Z, period=360)",
        mend=lambda Z, call: (np.unwrap(Z, period=360), call),
    ),
    Situation(
        "quarters, two harmonics", quarters, YEARLY | HARMONICS, YEARLY | HARMONICS | GIVEN, 0.1
    ),
    Situation(
        "one peak a year, at its own date",
        yearly_peaks,
        YEARLY,
        YEARLY | GIVEN,
        theta=0.1,
        says="to_period('Y')",
        mend=lambda Z, call: (Z.to_period("Y"), call),
    ),
    Situation(
        "years and month names, stacked",
        stacked_months,
        YEARLY | HARMONICS,
        YEARLY | HARMONICS | GIVEN,
        0.1,
    ),
    Situation(
        "months under an index of decimal years",
        decimal_years,
        AVERAGES | HARMONICS,
        AVERAGES | HARMONICS | GIVEN,
        theta=0.1,
        says="times=Z.index",
        mend=lambda Z, call: (Z, call | {"times": Z.index}),
    ),
    Situation("dates 12 days apart, and then 6", two_cadences, YEARLY, YEARLY | GIVEN, 0.1),
]


def fit(Z: Any, arguments: dict[str, Any]) -> MMFBMEstimator:
    options = {name: value for name, value in arguments.items() if name not in FIT_ARGUMENTS}
    terms = {name: arguments[name] for name in FIT_ARGUMENTS if name in arguments}
    return MMFBMEstimator(**options).fit(Z, **terms)


def follow(Z: Any, situation: Situation) -> tuple[str, Any, Any]:
    """Return what the first advice changes, and the models before and after. A refusal has none."""
    call = situation.call
    try:
        model = fit(Z, call)
    except ValueError as error:
        model, text, remedy = None, str(error), None
    else:
        verdict = judge(model._fit)
        first = next(iter(verdict.faults + verdict.notes), None)
        text, remedy = (first.text, first.remedy) if first else ("", None)

    if situation.says and situation.says in text:
        return situation.says, model, fit(*situation.mend(Z, call))
    if remedy:
        changed = call | remedy
        if "jumps" in remedy:
            changed["jumps"] = [*call.get("jumps", ()), *remedy["jumps"]]
        return ", ".join(remedy), model, fit(Z, changed)
    if "TrendEstimator" in text:
        # It needs no step, so it is told the times of values that have none.
        times = call["h"] * np.arange(len(Z)) if "h" in call else None
        return (
            "TrendEstimator",
            model,
            TrendEstimator().fit(Z, times=times, jumps=call.get("jumps")),
        )
    return "nothing", model, model


def measure(situation: Situation, n_runs: int) -> list[str]:
    """Return a row of the table."""
    changes: Counter[str] = Counter()
    good = []
    for seed in tqdm(range(n_runs), situation.name, leave=False):
        Z = situation.draw(np.random.default_rng(seed))
        change, *models = follow(Z, situation)
        changes[change] += 1
        models.append(fit(*situation.mend(Z, situation.right)))
        low, high = np.transpose(
            [each.conf_int().theta if each else (np.nan,) * 2 for each in models]
        )
        widths = high - low
        covers = (low <= situation.theta) & (situation.theta <= high)
        good.append(covers & (widths <= MAX_WIDTH * widths[-1]))
    change, count = changes.most_common(1)[0]
    shown = change if change == "nothing" else f"`{change}`"
    shares = [f"{share:.0%}" for share in np.mean(good, axis=0)]
    return [situation.name, f"{shown} ({count / n_runs:.0%})", *shares]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.advice", description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="for each situation")
    parser.add_argument("--match", default="", help="run only the situations that hold this text")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=mmfbm.MMFBMWarning):
        chosen = [each for each in SITUATIONS if arguments.match in each.name]
        rows = [measure(situation, arguments.runs) for situation in chosen]
    heads = ["situation", "most often changes", "good before", "good after", "the right model"]
    print_table(heads, rows)
