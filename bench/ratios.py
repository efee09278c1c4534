"""Time each case against its peer, and print the table."""

from functools import partial

from tqdm import tqdm

from mmfbm._solvers import _simd

from .cases import GROUPS, Case, fit, path
from .timing import Call, best_times, peak_bytes, print_table, show


def on_variant(name: str, call: Call) -> None:
    usual, _simd.active = _simd.active, name
    try:
        call()
    finally:
        _simd.active = usual


def measure(case: Case, variants: list[str], seconds: float) -> list[str]:
    """Return a row of the table. A peer that is one of our own calls runs on each variant too."""
    own = case.peer_name.startswith("our ")
    peers = [partial(on_variant, v, case.peer) for v in variants] if own else [case.peer]
    times = best_times([*(partial(on_variant, v, case.ours) for v in variants), *peers], seconds)
    row = [case.name, case.peer_name, show(times[len(variants)])]
    for index, ours in enumerate(times[: len(variants)]):
        peer = times[len(variants) + own * index]
        ratio = max(ours / peer, peer / ours)
        figure = f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.3g}"
        row.append(f"{show(ours)}, {figure}× {'its time' if ours > peer else 'as fast'}")
    return row


def main(seconds: float, match: str) -> None:
    variants = [name for name in ("avx512", "avx2") if name in _simd.VARIANTS] or ["baseline"]
    for title, group in GROUPS.items():
        cases = (case for case in group() if match in f"{title}: {case.name}")
        rows = [measure(case, variants, seconds) for case in tqdm(cases, title, leave=False)]
        if rows:
            print(f"{title}\n")
            print_table(["call", "peer", "peer's time", *variants], rows)

    if not match:
        huge = path(10**7)
        extra = peak_bytes(partial(fit, huge)) / huge.nbytes
        print(f"Extra memory of fit at N = 10⁷: {extra:.2f}× the input.")
        arrays = peak_bytes(partial(fit, huge[:4000], "cholesky")) / (8 * 4000**2)
        print(f"Memory of the Cholesky solver at N = 4,000: {arrays:.2f} N × N arrays.\n")
