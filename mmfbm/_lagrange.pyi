import numpy as np
from numpy.typing import NDArray

from ._model import Array, Indices

ORDER: int

def interpolate(
    values: Array,
    entries: NDArray[np.int32],
    pitch: int,
    corners: Indices,
    fractions: Array,
    out: Array,
) -> None: ...
