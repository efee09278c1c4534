"""A quick error for an output that cannot fit in memory."""

import ctypes
import os
import sys


def check_memory(n_values: float, subject: str, remedy: str) -> None:
    """Refuse an output that is larger than the machine's memory.

    Linux would grant it and kill the process later.
    """
    if n_values > 2**24 and 8 * n_values > (memory := _physical_memory()):
        raise MemoryError(
            f"{subject} needs {8 * n_values / 1e9:.3g} GB, and this machine has "
            f"{memory / 1e9:.3g} GB of memory. {remedy}"
        )


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("size", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_counts", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> float:
    """Return the machine's memory in bytes, or infinity if the system does not tell."""
    if sys.platform == "win32":
        status = _MemoryStatus(size=ctypes.sizeof(_MemoryStatus))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            return status.total_physical
    elif hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return float("inf")
