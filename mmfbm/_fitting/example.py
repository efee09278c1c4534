"""What a transformer keeps of its training data: one path that shows how to read others."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._input import Dataset, reread
from .._input.options import Options


class Example(NamedTuple):
    """The longest training path, with zeros for its values.

    Attributes
    ----------
    dataset : Dataset
        That path, with its times, its regressors and its mean.
    timing : dict
        The options that it was read with, of those that say when the values are and which periods
        they cover.
    """

    dataset: Dataset
    timing: dict[str, Any]

    @classmethod
    def of(cls, training: Dataset, options: Options) -> Self:
        dataset = training.select(np.array([training.longest // training.data.n_axes]))
        dataset.copy_values()
        dataset.data.values.flat[:] = 0
        return cls(dataset, _timing(options))

    def under(self, options: Options) -> Dataset:
        """Return the path as these options read it. `set_params` may have changed them."""
        now = _timing(options)
        changed = [name for name, value in now.items() if self.timing.get(name, value) != value]
        return reread(self.dataset, options, changed)


def _timing(options: Options) -> dict[str, Any]:
    return {
        "kind": options.kind,
        "h": options.h,
        "exposure": bool(options.family.fractional.exposure),
        "time_unit": options.time_unit,
    }
