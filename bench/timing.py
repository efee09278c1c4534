"""Timing that is fair on a shared machine."""

import time
import tracemalloc
from collections.abc import Callable, Sequence

Call = Callable[[], object]


def best_times(calls: Sequence[Call], seconds: float) -> list[float]:
    """Return each call's best time. They take turns, so that a slow spell hits them all."""
    best = [float("inf")] * len(calls)
    deadline, rounds = time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < deadline:
        rounds += 1
        for index, call in enumerate(calls):
            # The first call after another's finds cold caches, and BLAS threads still spinning.
            turn_ends = time.perf_counter() + 0.2
            while (start := time.perf_counter()) < turn_ends:
                call()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def peak_bytes(call: Call) -> int:
    """Return the most memory that a call holds at once. The kernels allocate none themselves."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a Markdown table with aligned columns."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")
    print()
