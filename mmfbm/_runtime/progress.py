"""A progress bar that stays out of sight, and leaves nothing behind."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_DELAY = 2.0  # seconds before a bar shows
_hidden = ContextVar("hidden", default=False)


class _Bar(tqdm):
    # By default tqdm starts a thread that outlives the bar, and makes a lock between processes.
    monitor_interval = 0
    _lock = threading.RLock()


def with_progress(blocks: Iterable[Item], name: str, total: int) -> Iterable[Item]:
    """Show, on standard error, how many of the `total` blocks of a long loop have come."""
    if _hidden.get():
        return blocks
    return _Bar(blocks, name, total, unit="block", delay=_DELAY, leave=False, miniters=1)


@contextmanager
def hidden_progress(hidden: bool) -> Iterator[None]:
    """Show no bar in this thread, if its work is only one task of somebody else's loop."""
    token = _hidden.set(hidden)
    try:
        yield
    finally:
        _hidden.reset(token)
