from collections.abc import Sequence

from ._estimation.likelihood import Membership
from ._model import Array, Batch
from ._model.family import Family

class Screen:
    def __init__(
        self,
        variant: int,
        batches: Sequence[Batch],
        members: Membership,
        coef: Array,
        parameters: Array,
        family: Family,
    ) -> None: ...
    def find(self, chance: float) -> list[tuple[int, int, int, int, int]]: ...
