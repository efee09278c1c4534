from ._model import Array, Indices

def fill_covariances(
    tables: Array, starts: Indices, stops: Indices, scales: Array, out: Array
) -> None: ...
