"""How a container arranged its values, so that results can be arranged in the same way."""

from typing import Any, NamedTuple

import numpy as np

from ..._model import Indices
from ..._model.indexing import ranges
from ..ragged import Ragged
from .templates import fill_template


class Layout(NamedTuple):
    """The form of the user's container.

    Attributes
    ----------
    shape : tuple of int, or None
        None for a list of paths.
    transposed : bool
        Whether each path was a column.
    order : ndarray or None
        For a table, the row that each value came from.
    template : Template, or a list with one for each of a list of paths
        The container's labels.
    """

    shape: tuple[int, ...] | None = None
    transposed: bool = False
    order: Indices | None = None
    template: Any = None

    def restore(self, rows: Ragged, n_axes: int) -> Any:
        """Arrange and label numbers as the values were."""
        if self.shape is None:
            templates = self.template or [None] * len(rows)
            return [fill_template(each, np.array(rows[row])) for row, each in enumerate(templates)]
        if self.order is None:
            flat = rows.flat[ranges(rows.starts, rows.lengths)]
            array = flat.reshape(self.shape, order="F" if self.transposed else "C")
            return fill_template(self.template, array)
        table = np.empty((len(self.order), n_axes))
        for axis in range(n_axes):
            own = slice(axis, None, n_axes)
            table[self.order, axis] = rows.flat[ranges(rows.starts[own], rows.lengths[own])]
        return fill_template(self.template, table.reshape(self.shape))
