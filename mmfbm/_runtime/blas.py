"""One BLAS thread for the length of a call, from any number of threads at once."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.RLock()
# The threads that are inside `one_blas_thread`, once for each time that they entered.
_holders: list[int] = []
# The user's number of threads, for each library whose limit holds for the whole process.
_shared_settings: dict[Any, int] = {}


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and then restore the user's setting.

    Some libraries have a limit for each thread, so every worker must enter this itself. The
    others have one for the process, which the last thread to leave restores.
    """
    own_settings: dict[Any, int] = {}
    thread = threading.get_ident()
    try:
        with _lock:
            _holders.append(thread)
            for library in _libraries():
                count = library.get_num_threads()
                if count not in (None, 1):
                    settings = own_settings if _is_per_thread(library) else _shared_settings
                    settings[library] = count
                    _set_threads(library, 1)
        yield
    finally:
        with _lock:
            _restore(own_settings)
            if thread in _holders:  # Ctrl-C may have come while it waited for the lock
                _holders.remove(thread)
            if not _holders:
                _restore(_shared_settings)


@cache
def _libraries() -> list[Any]:
    """Finding them takes milliseconds. NumPy's and SciPy's are loaded before the first call."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _is_per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # threadpoolctl 3.8 lets no other thread change OpenBLAS's limit until this one gives it up.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _restore(settings: dict[Any, int]) -> None:
    while settings:
        _set_threads(*settings.popitem())


def _after_fork_in_child() -> None:
    """Only the thread that forked lives on, so the limits of the others end here."""
    try:
        _holders[:] = [thread for thread in _holders if thread == threading.get_ident()]
        if not _holders:
            _restore(_shared_settings)
    finally:
        _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork_in_child
    )
