"""Searches of a raw record for bad values and for jumps, with no noise model to choose.

| module | holds |
|---|---|
| `outliers` | `find_outliers`: spikes, which stand out from the level on both sides |
| `fills` | fill values, such as -999, and runs of values that hold no noise |
| `jumps` | `find_jumps`: which of the fitted steps are jumps |
| `steps` | the stepwise regression that proposes, moves and prunes steps |
| `spectrum` | the noise's spectrum, which weights that regression |
| `screen` | `screen`: a cheap look at many rows, for warnings |
| `windows` | means over windows and blocks, which the others share |
"""

from .jumps import find_jumps
from .outliers import find_outliers
from .screen import Suspects, screen

__all__ = ["Suspects", "find_jumps", "find_outliers", "screen"]
