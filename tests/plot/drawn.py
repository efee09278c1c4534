"""Read back what was drawn."""

import numpy as np


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label() == label)
    return found.get_xydata().T


def band(ax, index=0):
    """Return the times of a filled band, and its two edges."""
    x, y = ax.collections[index].get_paths()[0].vertices.T
    times = np.unique(x)
    return times, *np.array([(y[x == t].min(), y[x == t].max()) for t in times]).T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
