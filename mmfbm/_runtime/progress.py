"""A progress bar that stays out of sight, and leaves nothing behind."""

import threading
from collections.abc import Iterable, Sequence
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")

_DELAY = 2.0  # seconds before a bar shows


class _Bar(tqdm):
    # By default tqdm starts a thread that outlives the bar, and makes a lock between processes.
    monitor_interval = 0
    _lock = threading.RLock()


def with_progress(blocks: Sequence[Item], name: str) -> Iterable[Item]:
    """Show, on standard error, how far a long loop over `blocks` has come."""
    return _Bar(blocks, name, unit="block", delay=_DELAY, leave=False, miniters=1)
