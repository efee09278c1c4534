"""The choice of instruction set: the widest that the processor has, unless MMFBM_SIMD names one."""

import os

from .._recursions import VARIANTS

active = os.environ.get("MMFBM_SIMD") or VARIANTS[-1]
if active not in VARIANTS:
    raise ImportError(f"MMFBM_SIMD={active!r} is not one of this processor's {VARIANTS}.")


def variant() -> int:
    """Return the index of the kernels to run."""
    return VARIANTS.index(active)
