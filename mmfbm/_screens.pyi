import numpy as np
from numpy.typing import NDArray

from ._model import Array

def exact_lines(
    rows: Array,
    form: int,
    steps: Array | None,
    slopes: Array,
    length: float,
    reach: float,
    skip_first: bool,
) -> NDArray[np.bool_]: ...
def outlying_starts(paths: Array, n: int) -> list[int]: ...
