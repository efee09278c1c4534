from collections.abc import Sequence

from ._estimation.membership import Membership
from ._model import Array, Batch, Noise

class Screen:
    def __init__(
        self,
        variant: int,
        batches: Sequence[Batch],
        members: Membership,
        coef: Array,
        rss: Array,
        noise: Noise,
    ) -> None: ...
    def find(self, chance: float) -> list[tuple[int, int, int, int, int, float]]: ...

def false_trends(values: Array) -> list[tuple[int, int, int, int, int, float]]: ...
