"""A quick error for an output that cannot fit in memory."""

import os


def check_memory(n_values: float, subject: str, remedy: str) -> None:
    """Refuse an output that is larger than the machine's memory.

    Linux would grant it and kill the process later. Windows has no `sysconf`, and refuses itself.
    """
    if n_values > 2**24 and hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 8 * n_values > memory:
            raise MemoryError(
                f"{subject} needs {8 * n_values / 1e9:.3g} GB, and this machine has "
                f"{memory / 1e9:.3g} GB of memory. {remedy}"
            )
