from collections.abc import Sequence

from ._model import Array, Batch, Grid, Indices, Noise

MAX_COLUMNS_IN_LANES: int
REGRESSION_SHAPE: tuple[int, int]
VARIANTS: tuple[str, ...]

class Batches:
    def __init__(self, batches: Sequence[Batch]) -> None: ...
    def reduce(
        self,
        variant: int,
        noise: Noise,
        noise_ids: Indices,
        rows: Indices,
        targets: Indices,
        n_targets: int,
        draft: bool = False,
        n_in_lanes: int = 0,
    ) -> tuple[Array, Array]: ...
    def residuals(
        self, variant: int, noise: Noise, noise_ids: Indices, rows: Indices, coef: Array
    ) -> Array: ...

class Covariance:
    def __init__(self, noise: Noise, unit: float) -> None: ...
    def variogram(self, lags: Array, out: Array) -> None: ...
    def fill_lags(self, out: Array, start: int, stop: int) -> None: ...
    def fill_increments(
        self, steps: Array, gaps: Array, out: Array, start: int, stop: int
    ) -> None: ...
    def fill_path(self, times: Array, out: Array, start: int, stop: int) -> None: ...

class System(Covariance):
    on_values: bool
    exact_origin: bool
    n_slots: int
    rates: Array
    amplitudes: Array
    def __init__(
        self,
        variant: int,
        noise: Noise,
        grid: Grid,
        on_values: bool | None = None,
        future: Grid | None = None,
    ) -> None: ...
    def intervals(self, stop: int) -> Array: ...
    def variances(self, lengths: Array, first: bool = False) -> Array: ...
    def amend_first_load(self, load: Array) -> None: ...
    def colour(self, rows: Array) -> Array: ...
    def whiten(self, rows: Array) -> tuple[Array, float]: ...
    def finish(self, rows: Array) -> tuple[Array, Array]: ...
    def roll(
        self, rows: Array, origins: Indices, lengths: Array, gaps: Array
    ) -> tuple[Array, Array]: ...
    def invert(self, slots: Array) -> Array: ...
    def tangent(self, direction: System) -> tuple[Array, Array, float]: ...

def fill_toeplitz(lags: Array, out: Array, start: int, stop: int) -> None: ...
def add_factors(totals: Array, targets: Indices, addends: Array) -> None: ...
def levinson(
    variant: int,
    lags: Array,
    work: Array,
    start: int,
    stop: int,
    rows: Array,
    white: Array,
    variance: Array,
    constant: Array,
) -> None: ...
def regress(
    variant: int,
    parts: Array,
    part_of: Indices,
    sizes: Array,
    design: Array,
    rows: Array,
    log_det: Array,
    variances: Array,
    coef: Array,
    rss: Array,
) -> None: ...
