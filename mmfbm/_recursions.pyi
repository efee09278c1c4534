from typing import TypeAlias

from ._model import Array

_System: TypeAlias = tuple[Array, Array, Array | None, Array | None]

VARIANTS: tuple[str, ...]
REDUCE: int
WHITEN: int
COLOUR: int

def levinson_work(n: int) -> Array: ...
def filter_work(nodes: int, regular: bool) -> Array: ...
def tangent_work(nodes: int, regular: bool) -> Array: ...
def sweep_work(variant: int, nodes: int, count: int) -> Array: ...
def levinson(
    variant: int,
    lags: Array,
    work: Array,
    start: int,
    stop: int,
    task: int,
    rows: Array,
    out: Array,
    variance: Array,
    drift: Array,
) -> None: ...
def exponential_sum(components: Array, shortest: float, span: float) -> Array: ...
def filter_row(
    variant: int,
    system: _System,
    work: Array,
    start: int,
    stop: int,
    task: int,
    row: Array,
    shift: Array,
    out: Array | None,
    drift: Array | None,
) -> list[float]: ...
def pack_gains(
    variant: int, system: _System, work: Array, start: int, stop: int
) -> tuple[Array, Array, float, float]: ...
def sweep(
    variant: int,
    packed: Array,
    nodes: int,
    work: Array,
    start: int,
    stop: int,
    task: int,
    rows: Array,
    shift: Array,
    out: Array | None,
    products: Array,
) -> None: ...
def predict(
    variant: int, system: _System, work: Array, start: int, stop: int, out: Array
) -> None: ...
def tangent(
    variant: int, system: _System, direction: _System, work: Array, start: int, stop: int
) -> list[float]: ...
