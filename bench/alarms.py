"""How often the checks raise an alarm, on sound data and on bad. Run `python -m bench.alarms`."""

import argparse
import re
import timeit
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

import mmfbm
from mmfbm._diagnosis.verdict import judge, write_verdict
from mmfbm._fitting.checks import anomalies
from mmfbm._fitting.estimates import Estimates
from mmfbm._fitting.pipeline import fit_separately
from mmfbm._fitting.problem import build_problem
from mmfbm._input import read_dataset
from mmfbm._input.options import options_among

from .timing import print_table

KINDS = ("levels", "path", "increments", "averages")
#: A row of a table: its name, the number of runs, and its rates.
Row = tuple[str, int, list[float]]


def draw(
    rng: np.random.Generator, count: int, n: int, hurst: Any, kind: str, **model: Any
) -> np.ndarray:
    """Return `count` paths of `n` values."""
    n -= kind in ("levels", "averages")
    return mmfbm.simulate(n, hurst, kind=kind, n_paths=count, random_state=rng, **model)


def with_gaps(rng: np.random.Generator, Z: np.ndarray, keep: Any = ()) -> np.ndarray:
    """Lose a fifth of the values, and a stretch of a tenth. Groups of 50 rows lose the same."""
    missing = rng.random((-(-len(Z) // 50), Z.shape[1])) < 0.2
    missing[:, Z.shape[1] * 7 // 10 : Z.shape[1] * 8 // 10] = True
    missing[:, list(keep)] = False
    return np.where(missing.repeat(50, axis=0)[: len(Z)], np.nan, Z)


def screened(Z: np.ndarray, times: Any = None, jumps: Any = None, **model: Any) -> float:
    """Return the share of rows of which `fit` would warn, if it were given each alone."""
    options = options_among(vars(mmfbm.MMFBMEstimator(**model)))
    dataset = read_dataset(Z, options, times, jumps)
    parameters, inference = fit_separately(dataset, options, None).estimates
    problem = build_problem(dataset, options, pooled=False)
    estimates = Estimates(parameters[problem.paths], inference.select(problem.paths))
    found = anomalies.find(problem, estimates)
    return len(found) / len(Z)


def false_alarms(rng: np.random.Generator, scale: float) -> Iterator[Row]:
    """The screen, on the model's own data. H is low, middling, high and at its very limit."""

    def rates(count: int, n: int, change: Any = None, known: bool = True, **model: Any) -> list:
        found = []
        for kind in KINDS:
            top = 1 + (kind == "averages")
            each = []
            for hurst in top * np.array([0.02, 0.25, 0.5, 0.9, 0.999]):
                Z = draw(rng, count // 5, n, hurst, kind, theta=1, **model)
                Z = change(rng, Z) if change else Z
                each.append(screened(Z, hurst=hurst if known else None, kind=kind, **model))
            found.append(np.mean(each))
        return found

    for n, count in ((6, 10**5), (12, 10**5), (30, 10**5), (300, 10**5), (10_000, 1000)):
        count = int(count * scale)
        yield f"N = {n}", count, rates(count, n)
    count = int(20_000 * scale)
    for n in (30, 300):
        yield f"N = {n}, with gaps", count, rates(count, n, with_gaps)
    yield "N = 30, H estimated", count, rates(count, 30, known=False)
    yield "N = 30, H estimated, with gaps", count // 4, rates(count // 4, 30, with_gaps, False)

    times = np.exp(2 * rng.normal(size=60)).cumsum()
    for name, hurst in (("a known mixture", (0.1, 0.9)), ("H estimated", None)):
        found = []
        for kind in KINDS[:2]:
            Z = draw(rng, count, 60, hurst or 0.7, kind, times=times)
            found.append(screened(Z, times, hurst=hurst, kind=kind))
        yield f"N = 60, log-normal steps, {name}", count, found


def heavy_tails(rng: np.random.Generator, scale: float) -> Iterator[Row]:
    """The screen, on noise whose innovations are Student's t with 4 degrees of freedom."""
    for n, hurst in ((300, 0.2), (300, 0.5), (300, 0.9), (3000, 0.5)):
        count = int(3e6 * scale / n)
        noise = rng.standard_t(4, (count, n))
        if hurst != 0.5:
            noise = noise @ linalg.cholesky(mmfbm.covariance(n, hurst, kind="increments"))
        data = {"levels": noise.cumsum(axis=1), "path": noise.cumsum(axis=1)}
        rates = [screened(data.get(kind, noise), hurst=hurst, kind=kind) for kind in KINDS]
        yield f"N = {n}, H = {hurst}", count, rates


def held(rng: np.random.Generator, Z: np.ndarray) -> np.ndarray:
    """Replace 30% of the values by the one before."""
    source = np.where(rng.random(Z.shape) < 0.3, 0, np.arange(Z.shape[1]))
    return np.take_along_axis(Z, np.maximum.accumulate(source, axis=1), axis=1)


INDEX = np.arange(300)
FAULTS: dict[str, tuple[float, Callable[[np.random.Generator, np.ndarray], np.ndarray]]] = {
    "ten fill values": (0.7, lambda _, Z: np.where(INDEX // 10 == 10, -999, Z)),
    "15% fill values": (0.7, lambda rng, Z: np.where(rng.random(Z.shape) < 0.15, -999, Z)),
    "2% fill values of 1e20": (0.7, lambda _, Z: np.where(INDEX % 50 == 7, 1e20, Z)),
    "an outlier of 15, H = 0.7": (0.7, lambda _, Z: Z + 15 * (INDEX == 100)),
    "an outlier of 15, H = 0.5": (0.5, lambda _, Z: Z + 15 * (INDEX == 100)),
    "a jump of 20, H = 0.2": (0.2, lambda _, Z: Z + 20 * (INDEX >= 150)),
    "30% filled forward": (0.7, held),
    "a tick of 2": (0.7, lambda _, Z: 2 * np.round(Z / 2)),
    "stuck for ten values": (0.7, lambda _, Z: np.where(INDEX // 10 == 10, Z[:, 100:101], Z)),
    "a fifth interpolated": (
        0.5,
        lambda rng, Z: (
            pd.DataFrame(Z).mask(rng.random(Z.shape) < 0.2).interpolate(axis=1).to_numpy()
        ),
    ),
    "a floor under a third of the first half": (
        0.5,
        lambda _, Z: np.where(
            INDEX < 150, np.maximum(Z, np.quantile(Z[:, :150], 0.3, axis=1, keepdims=True)), Z
        ),
    ),
    "angles that wrap at 360": (0.6, lambda _, Z: 5 * (Z - Z[:, 150:151]) % 360),
}


def faults(rng: np.random.Generator, scale: float) -> Iterator[Row]:
    """The screen, on 300 values with a fault. H is estimated."""
    count = int(500 * scale)
    for name, (hurst, spoil) in FAULTS.items():
        rates: dict[str, list[float]] = {"": [], ", with gaps": [], ", in 1 of 4 pooled": []}
        for kind in KINDS:
            Z = draw(rng, count, 300, hurst, kind, theta=0.5)
            bad = spoil(rng, Z)
            rates[""].append(screened(bad, kind=kind))
            gapped = with_gaps(rng, bad, keep=range(100, 110) if "ten" in name else [100])
            rates[", with gaps"].append(screened(gapped, kind=kind))
            others = np.roll(spoil(rng, Z) if "30%" in name or "tick" in name else Z, 1, axis=0)
            pools = (np.vstack([bad[i], others[i - 3 : i]]) for i in range(3, count // 2))
            rates[", in 1 of 4 pooled"].append(np.mean([warns(pool, kind) for pool in pools]))
        for suffix, found in rates.items():
            yield name + suffix, count // 2 - 3 if "pooled" in suffix else count, found


def warns(Z: np.ndarray, kind: str) -> bool:
    fit = mmfbm.MMFBMEstimator(kind=kind).fit(Z)._fit
    return bool(anomalies.find(fit.problem, fit.estimates))


def own_fits(
    rng: np.random.Generator, count: int
) -> Iterator[tuple[str, Iterator[mmfbm.MMFBMEstimator]]]:
    """Yield the name of each design, and `count` fits of the model's own data on it."""

    def fits(
        n: int, true: Any, kind: str, pool: int = 1, gaps: bool = False, **given: Any
    ) -> Iterator[mmfbm.MMFBMEstimator]:
        terms = {name: given.pop(name) for name in ("times", "jumps") if name in given}
        noise = {"extra_noise_std": 1.0} if "extra_noise" in given else {}
        for _ in range(count):
            Z = draw(rng, pool, n, true, kind, theta=0.3, times=terms.get("times"), **noise)
            Z = with_gaps(rng, Z) if gaps else Z
            yield mmfbm.MMFBMEstimator(kind=kind, **given).fit(Z, **terms)

    def tracks(pool: int, n: int, true: float, **given: Any) -> Iterator[mmfbm.MMFBMEstimator]:
        track, frame = np.divmod(np.arange(pool * n), n)
        for _ in range(count):
            axes = {name: draw(rng, pool, n, true, given["kind"]).ravel() for name in "xyz"}
            table = pd.DataFrame({"track": track, "frame": frame, **axes})
            Z = mmfbm.from_table(table, list(axes), time="frame", path="track")
            yield mmfbm.MMFBMEstimator(**given).fit(Z)

    times = rng.exponential(size=200).cumsum()
    yield "path, N = 15, H = 0.7 known", fits(15, 0.7, "path", hurst=0.7)
    yield "levels, N = 300, H = 0.5 known", fits(300, 0.5, "levels", hurst=0.5)
    yield "increments, N = 300, H = 0.3 known", fits(300, 0.3, "increments", hurst=0.3)
    yield "averages, N = 2,000, H = 1 known", fits(2000, 1.0, "averages", hurst=1.0)
    yield (
        "averages, N = 300, H = 0.7 known, gaps, a season, a jump",
        fits(300, 0.7, "averages", gaps=True, hurst=0.7, seasons=12, jumps=100),
    )
    yield "levels, 40 × 8, H = 0.4 known", fits(8, 0.4, "levels", pool=40, hurst=0.4)
    yield (
        "path, N = 200, a known mixture, random times",
        (fits(200, (0.3, 0.8), "path", hurst=(0.3, 0.8), times=times)),
    )
    yield "levels, N = 30, H = 0.7", fits(30, 0.7, "levels")
    yield "levels, N = 300, H = 0.3", fits(300, 0.3, "levels")
    yield "levels, N = 300, H = 0.65", fits(300, 0.65, "levels")
    yield "increments, N = 300, H = 0.9", fits(300, 0.9, "increments")
    yield "averages, N = 150, H = 1.1", fits(150, 1.1, "averages")
    yield (
        "levels, N = 200, H = 0.5 known, white error",
        (fits(200, 0.5, "levels", hurst=0.5, extra_noise="white")),
    )
    yield "averages, 3 axes, N = 100, H = 1 known", tracks(1, 100, 1.0, kind="averages", hurst=1.0)
    yield (
        "levels, 3 axes, 20 × 8, H = 0.4, no drift",
        tracks(20, 8, 0.4, kind="levels", fit_drift=False),
    )


TESTS = ("jump", "outlier", "season", "long_range")


def sizes(rng: np.random.Generator, scale: float) -> Iterator[Row]:
    """`diagnose` at 5%, and verdicts that find a fault, on the model's own data."""
    count = int(1000 * scale)
    for name, models in own_fits(rng, count):
        hits = []
        for model in models:
            tests = model.diagnose()
            hits.append([getattr(tests, test).pvalue < 0.05 for test in TESTS])
            hits[-1].append(bool(judge(model._fit).faults))
        yield name, count, list(np.mean(hits, axis=0))


def advice(rng: np.random.Generator, scale: float) -> Iterator[Row]:
    """How often the summary says the words, in its verdict or at least in a note above it."""

    def path(n: int, hurst: Any, **model: Any) -> np.ndarray:
        return draw(rng, 1, n, hurst, model.pop("kind", "levels"), **model)[0]

    wave = np.sin(np.pi * INDEX / 6)
    mixture = {"weights": (0.9, 0.1)}
    cases: list[tuple[str, str, str, Callable[[], np.ndarray]]] = [
        ("a season", "levels", r"seasons=12\.( |$)", lambda: path(300, 0.3) + 5 * wave),
        ("a jump of 8", "levels", r"jumps=\[150", lambda: path(300, 0.2) + 8 * (INDEX >= 150)),
        ("a rough path as increments", "increments", "kind='levels'", lambda: path(1000, 0.1)),
        ("t₄ steps", "levels", "theta sound", lambda: rng.standard_t(4, 1000).cumsum()),
        (
            "two components",
            "levels",
            "weights=|long scales",
            lambda: path(2000, (0.5, 0.9), **mixture),
        ),
    ]
    for n in (300, 1000):
        noisy = partial(path, n, 0.5, extra_noise_std=1)
        blurred = partial(path, n, 0.5, exposure=1)
        stationary = partial(path, n, 0.8, kind="averages", theta=0.01)
        cases += [
            (f"localisation error, N = {n}", "levels", "extra_noise='white'", noisy),
            (f"blur, N = {n}", "levels", "exposure=1|kind='averages'", blurred),
            (f"a trend in stationary noise, N = {n}", "levels", "kind='averages'", stationary),
        ]
    count = int(200 * scale)
    for name, kind, pattern, data in cases:
        hits = []
        for _ in range(count):
            fit = mmfbm.MMFBMEstimator(kind=kind).fit(data())._fit
            text = " ".join(write_verdict(judge(fit)).split())
            hits.append(
                [bool(re.search(pattern, t)) for t in (text[text.index("Verdict") :], text)]
            )
        yield name, count, list(np.mean(hits, axis=0))


def cost(rng: np.random.Generator, scale: float) -> Iterator[Row]:
    """The screen's share of the time of `fit`, for 10⁶ levels."""
    count = max(int(15 * scale), 1)
    z = draw(rng, 1, 10**6, 0.7, "levels")
    for name, Z, seasons in (
        ("complete", z, None),
        ("with gaps", with_gaps(rng, z), None),
        ("with a season", z, 12),
    ):
        shares = []
        for hurst in (0.7, None):
            model = mmfbm.MMFBMEstimator(hurst, kind="levels", seasons=seasons)
            whole = min(timeit.repeat(partial(model.fit, Z), number=1, repeat=count))
            fit = model._fit
            find = partial(anomalies.find, fit.problem, fit.estimates)
            shares.append(min(timeit.repeat(find, number=1, repeat=count)) / whole)
        yield name, count, shares


PARTS = {
    "false": (false_alarms, KINDS),
    "tails": (heavy_tails, KINDS),
    "faults": (faults, KINDS),
    "sizes": (sizes, (*TESTS, "verdict")),
    "advice": (advice, ("verdict", "verdict or note")),
    "cost": (cost, ("H known", "H estimated")),
}


def main(parts: list[str], scale: float) -> None:
    for name in parts:
        measure, columns = PARTS[name]
        rows = []
        for case, count, rates in measure(np.random.default_rng(list(PARTS).index(name)), scale):
            cells = [f"{100 * rate:.3g}%" for rate in rates]
            rows.append([case, f"{count:,}", *cells, *[""] * (len(columns) - len(cells))])
        print(f"{measure.__doc__}\n")
        print_table(["data", "runs", *columns], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.alarms", description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(PARTS), help="default: all")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the numbers of runs")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore", category=mmfbm.MMFBMWarning):
        main([arguments.part] if arguments.part else list(PARTS), arguments.scale)
