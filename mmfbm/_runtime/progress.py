"""A progress bar that stays out of sight, and leaves nothing behind."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_DELAY = 2.0  # seconds before a bar shows
_hidden = ContextVar("hidden", default=False)
_current_bar: ContextVar[Any] = ContextVar("current bar", default=None)


class _Bar(tqdm):
    # By default tqdm starts a thread that outlives the bar, and makes a lock between processes.
    monitor_interval = 0
    _lock = threading.RLock()


class _Lines(_Bar):
    """A bar for a file or a pipe, which cannot be redrawn: whole lines, ever further apart."""

    mininterval: float

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:  # an empty message asks to erase the bar
            print(self, file=self.fp, flush=True)
            self.mininterval = 4 * max(self.mininterval, _DELAY)
        return False


def collect_with_progress(blocks: Iterable[Item], name: str, total: int) -> list[Item]:
    """Return the blocks of a long loop, and show on standard error how many have come."""
    stream = sys.stderr
    if _hidden.get() or stream is None or getattr(stream, "closed", False):
        return list(blocks)
    bar_type = _Bar if _can_redraw(stream) else _Lines
    collected = []
    with bar_type(
        desc=name, total=total, unit="block", delay=_DELAY, leave=False, miniters=0, smoothing=0
    ) as bar:
        token = _current_bar.set(bar)
        try:
            for block in blocks:
                collected.append(block)
                bar.update()
        finally:
            _current_bar.reset(token)
    return collected


def run_with_progress(work: Callable[[], Item], name: str) -> Item:
    """Return the result of one long piece of work, whose checkpoints keep a bar's clock running."""
    return collect_with_progress((work() for _ in range(1)), name, 1)[0]


def refresh_progress() -> None:
    """Let this thread's bar appear, and its clock run, in the middle of a long block."""
    bar = _current_bar.get()
    if bar is not None:
        bar.update(0)


def _can_redraw(stream: Any) -> bool:
    """Whether the stream is a terminal, or a notebook's."""
    is_terminal = hasattr(stream, "isatty") and stream.isatty()
    return is_terminal or type(stream).__module__.startswith("ipykernel")


@contextmanager
def hidden_progress(hidden: bool) -> Iterator[None]:
    """Show no bar in this thread, if its work is only one task of somebody else's loop."""
    token = _hidden.set(hidden)
    try:
        yield
    finally:
        _hidden.reset(token)


def _renew_lock() -> None:
    """A thread that held the lock at a fork does not live on to release it."""
    _Bar._lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
