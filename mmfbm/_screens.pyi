import numpy as np
from numpy.typing import NDArray

from ._model import Array

def exact_lines(
    rows: Array,
    steps: Array | None,
    slopes: Array,
    origins: Array,
    length: float,
    reach: float,
    skip_first: bool,
) -> NDArray[np.bool_]: ...
def outlying_starts(rows: Array, n: int) -> list[int]: ...
