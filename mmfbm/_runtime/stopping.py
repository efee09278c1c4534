"""Ctrl-C for worker threads. Python raises it in the main thread only, so they watch a flag."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from .progress import refresh_progress

Result = TypeVar("Result")


class Stopped(BaseException):
    """Ends a task whose result nobody is waiting for."""


class StopFlag:
    """Tells the workers of one call to stop. They also obey the flags of the calls around it."""

    def __init__(self) -> None:
        self.is_set = False
        self.outer = _flag.get()

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function in this thread, with its checkpoints watching this flag."""
        token = _flag.set(self)
        try:
            return function(*arguments)
        finally:
            _flag.reset(token)


_flag: ContextVar[StopFlag | None] = ContextVar("stop flag", default=None)


def checkpoint() -> None:
    """Between steps of long work: refresh the bar, and raise `Stopped` if the caller has left."""
    refresh_progress()
    flag = _flag.get()
    while flag is not None:
        if flag.is_set:
            raise Stopped
        flag = flag.outer


def stop_with_dask() -> None:
    """Make checkpoints stop a task on Dask's threads once its computation is interrupted or fails.

    Dask lets running tasks finish, and reports the end of a computation only to global callbacks.
    These do nothing but keep a flag, which Dask hands to its threads with the caller's context.
    Versions of Dask that hand over no context finish their running tasks.
    """
    from dask.callbacks import Callback

    Callback(start=_on_dask_start, finish=_on_dask_finish).register()


def _on_dask_start(graph: object) -> None:
    _flag.set(StopFlag())


def _on_dask_finish(graph: object, state: object, failed: bool) -> None:
    if flag := _flag.get():
        flag.is_set = failed
        _flag.set(flag.outer)
