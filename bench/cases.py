"""Whole public calls against a peer each, with nothing cached between calls."""

import importlib.util
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg
from tqdm import tqdm

import mmfbm
from mmfbm import MMFBMEstimator
from mmfbm._solvers import _simd

from . import peers
from .peers import HURST, STEP
from .timing import Call, best_times, peak_bytes, print_table, show


class Case(NamedTuple):
    """`target` is the least speed-up wanted or, if `cost`, the greatest ratio of times."""

    name: str
    ours: Call
    peer_name: str
    peer: Call
    target: float
    cost: bool = False


def path(n: int, **options: Any) -> np.ndarray:
    return mmfbm.simulate(n, HURST, STEP, theta=1.5, random_state=0, **options)


def fit(Z: np.ndarray, solver: str = "auto", times: np.ndarray | None = None) -> MMFBMEstimator:
    return MMFBMEstimator(HURST, STEP, solver=solver).fit(Z, times=times)


def known_hurst() -> Iterator[Case]:
    small, medium, large, huge = (path(n) for n in (500, 5000, 10**6, 10**7))
    for peer in (peers.gls, peers.dense, peers.toeplitz, peers.conjugate_gradients):
        np.testing.assert_allclose(peer(small), fit(small).theta_, rtol=1e-6)

    def cholesky(n: int) -> Call:
        matrix = mmfbm.covariance(n, HURST, STEP, kind="increments")
        return partial(linalg.cholesky, matrix, lower=True, check_finite=False)

    toeplitz = "`solve_toeplitz`", partial(peers.toeplitz, medium)
    iterative = "FFT conjugate gradients", partial(peers.conjugate_gradients, large)
    yield Case(
        "`fit` + `conf_int`, N = 500",
        lambda: fit(small).conf_int(),
        "statsmodels GLS",
        partial(peers.gls, small),
        25,
    )
    yield Case("`fit`, N = 5,000", partial(fit, medium), *toeplitz, 100)
    yield Case("`fit`, N = 10⁶", partial(fit, large), *iterative, 60)
    yield Case(
        "`fit`, N = 10⁶", partial(fit, large), "one `rfft`", partial(fft.rfft, large), 3, True
    )
    yield Case(
        "`fit`, N = 10⁷", partial(fit, huge), "`fit`, N = 10⁶", partial(fit, large), 13, True
    )
    yield Case("Levinson, N = 5,000", partial(fit, medium, "levinson"), *toeplitz, 8)
    yield Case(
        "Cholesky, N = 4,000",
        partial(fit, medium[:4000], "cholesky"),
        "bare `cholesky`",
        cholesky(4000),
        1.25,
        True,
    )

    many = path(500, n_paths=20_000)
    yield Case(
        "`fit_each`, 20,000 × 500, 2 threads",
        partial(mmfbm.fit_each, many, HURST, STEP, n_jobs=2),
        "factor once, `solve_triangular`",
        partial(peers.dense, many),
        4,
    )

    rng = np.random.default_rng(0)
    times = STEP * np.cumsum(rng.exponential(size=5000))
    yield Case(
        "irregular times, N = 5,000",
        partial(fit, path(5000, times=times), times=times),
        "bare `cholesky`",
        cholesky(5000),
        50,
    )
    holed = np.where(rng.random(10**6) < 0.1, np.nan, large)
    yield Case("10% missing, N = 10⁶", partial(fit, holed), *iterative, 1)
    yield Case(
        "`simulate`, N = 10⁶",
        partial(path, 10**6),
        "circulant embedding",
        partial(peers.circulant_embedding, 10**6),
        2,
    )


def unknown_hurst() -> Iterator[Case]:
    if importlib.util.find_spec("whittlehurst"):
        from whittlehurst import whittle

        for n, label in ((10**5, "10⁵"), (10**6, "10⁶")):
            noise = mmfbm.simulate(n, 0.75, kind="increments", random_state=0)
            ours = partial(MMFBMEstimator(kind="increments").fit, noise)
            yield Case(
                f"estimate H, N = {label}",
                ours,
                "`whittlehurst.whittle`",
                partial(whittle, noise),
                3,
            )
    else:
        tqdm.write("whittlehurst is not installed, so its two rows are left out.")

    def intervals(Z: np.ndarray, *hurst: None) -> object:
        return MMFBMEstimator(hurst, weights="estimate").fit(Z).conf_int()

    one, two = (mmfbm.simulate(10**4, hurst, random_state=0) for hurst in (0.75, (0.3, 0.8)))
    known = "known-H `fit`", partial(MMFBMEstimator(0.75).fit, one)
    yield Case("H and `conf_int`, N = 10⁴", partial(intervals, one, None), *known, 100, True)
    yield Case(
        "two H, weights and `conf_int`, N = 10⁴",
        partial(intervals, two, None, None),
        *known,
        5000,
        True,
    )


def on_variant(name: str, call: Call) -> None:
    usual, _simd.active = _simd.active, name
    try:
        call()
    finally:
        _simd.active = usual


def main(seconds: float, match: str) -> None:
    variants = [name for name in ("avx512", "avx2") if name in _simd.VARIANTS] or ["baseline"]
    cases = [case for case in (*known_hurst(), *unknown_hurst()) if match in case.name]
    rows = []
    for case in tqdm(cases, "ratios", leave=False):
        row = [case.name, case.peer_name, f"{'≤' if case.cost else '≥'} {case.target:g}"]
        # A peer that is one of our own calls runs on the same variant as ours.
        own = "`fit`" in case.peer_name
        others = [partial(on_variant, v, case.peer) for v in variants] if own else [case.peer]
        times = best_times(
            [*(partial(on_variant, v, case.ours) for v in variants), *others], seconds
        )
        for index, ours in enumerate(times[: len(variants)]):
            peer = times[len(variants) + own * index]
            ratio = ours / peer if case.cost else peer / ours
            met = ratio <= case.target if case.cost else ratio >= case.target
            figure = f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.3g}"
            figure += "× its time" if case.cost else "× faster"
            row.append(f"{show(ours)}, {figure}{'' if met else ' (missed)'}")
        rows.append([*row[:2], show(times[len(variants)]), *row[2:]])
    print_table(["call", "peer", "peer's time", "target", *variants], rows)

    if not match:
        huge = path(10**7)
        extra = peak_bytes(partial(fit, huge)) / huge.nbytes
        print(f"Extra memory of fit at N = 10⁷: {extra:.2f}× the input.")
        arrays = peak_bytes(partial(fit, huge[:4000], "cholesky")) / (8 * 4000**2)
        print(f"Memory of the Cholesky solver at N = 4,000: {arrays:.2f} N × N arrays.\n")
