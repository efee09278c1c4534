from ._model import Array

def exact_lines(
    rows: Array,
    form: int,
    steps: Array | None,
    slopes: Array,
    length: float,
    reach: float,
    skip_first: bool,
) -> list[int]: ...
def evenness(values: Array) -> float: ...
def outlying_starts(paths: Array, n: int) -> list[int]: ...
