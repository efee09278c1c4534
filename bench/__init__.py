"""Benchmarks. Run `python -m bench` from the project's root."""

import io
import sys

# The tables hold characters such as θ and ⁶. Windows writes to a file or a pipe in a code page,
# such as cp1252, that lacks them.
if isinstance(sys.stdout, io.TextIOWrapper):
    sys.stdout.reconfigure(encoding="utf-8")
