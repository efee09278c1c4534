"""The small values that intervals and tests return, and how results print."""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from .._model import Array

#: A float for one fit, or an array with an entry for each of several.
Values: TypeAlias = Any
#: Rows of text and floats. The first row names the columns, and the first column the rows.
Table: TypeAlias = Sequence[Sequence[object]]
#: A part of a summary: a paragraph or a table.
Block: TypeAlias = str | Table

Result = TypeVar("Result")


def _equal_fields(first: tuple[Values, ...], second: object) -> Any:
    """Compare as tuples do, but each array as a whole, and with NaN equal to NaN."""
    if not isinstance(second, tuple):
        return NotImplemented
    return len(first) == len(second) and all(
        np.array_equal(a, b, equal_nan=True) if isinstance(b, np.ndarray | float) else a == b
        for a, b in zip(first, second, strict=True)
    )


def _unequal_fields(first: tuple[Values, ...], second: object) -> Any:
    return not _equal_fields(first, second) if isinstance(second, tuple) else NotImplemented


def _compared_by_value(cls: type[Result]) -> type[Result]:
    """Let ``==`` and ``!=`` work on a named tuple whose fields may be arrays."""
    cls.__eq__ = _equal_fields  # type: ignore[method-assign, assignment]
    cls.__ne__ = _unequal_fields  # type: ignore[method-assign, assignment]
    return cls


@_compared_by_value
class Interval(NamedTuple):
    """The ends of a confidence interval, as the named pair ``(low, high)``."""

    low: Values
    high: Values


@_compared_by_value
class TestResult(NamedTuple):
    """A test's result, as the named triple ``(statistic, pvalue, df)``."""

    statistic: Values
    pvalue: Values
    df: Values


@dataclass(frozen=True)
class ConfidenceIntervals:
    """Confidence intervals. `np.asarray` gives rows (theta, alpha2) and columns (low, high).

    Attributes
    ----------
    theta, alpha2 : Interval
        Named pairs ``(low, high)``.
    hurst, weights, coef : tuple of Interval, or None
        One pair for each component or coefficient, or None where nothing was estimated.
    extra_noise_std, extra_noise_time : Interval or None
        Likewise. With two extra noises, `extra_noise_std` has a pair for each.
    """

    theta: Interval
    alpha2: Interval
    hurst: tuple[Interval, ...] | None = None
    weights: tuple[Interval, ...] | None = None
    coef: tuple[Interval, ...] | None = None
    extra_noise_std: Interval | tuple[Interval, ...] | None = None
    extra_noise_time: Interval | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        theta, alpha2 = (np.moveaxis(np.array(pair), 0, -1) for pair in (self.theta, self.alpha2))
        if theta.ndim == alpha2.ndim:  # otherwise theta has a row for each axis already
            theta = theta[..., None, :]
        return np.concatenate([theta, alpha2[..., None, :]], axis=-2, dtype=dtype)


@dataclass(frozen=True)
class TrendIntervals:
    """The confidence intervals of a trend that was fitted with no model.

    Attributes
    ----------
    theta : Interval
        The named pair ``(low, high)``.
    coef : tuple of Interval, or None
        One pair for each coefficient of a `TrendEstimator`, if it has any.
    """

    theta: Interval
    coef: tuple[Interval, ...] | None = None


class Summary(str):
    """Text that shows without quotes in a terminal, and with real tables in a notebook.

    `blocks` are what a notebook shows, from the top down. By default that is the text itself.
    """

    _blocks: Sequence[Block]

    def __new__(cls, text: str, blocks: Sequence[Block] = ()) -> Self:
        summary = super().__new__(cls, text)
        summary._blocks = blocks or [text]
        return summary

    @classmethod
    def of(cls, *blocks: Block) -> Self:
        """Return the summary that has the same paragraphs and tables wherever it is shown."""
        parts = (block if isinstance(block, str) else format_table(block) for block in blocks)
        return cls("\n\n".join(parts), blocks)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        body = "\n".join(
            _html_paragraph(block) if isinstance(block, str) else _html_table(block)
            for block in self._blocks
        )
        # MathJax 2 and MathJax 3 each skip an element that has one of these classes.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def format_table(rows: Iterable[Sequence[object]]) -> str:
    """Align rows of text and floats: the first column to the left, the others to the right."""
    cells = _as_text(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def _as_text(rows: Iterable[Sequence[object]]) -> list[list[str]]:
    return [[f"{c:.6g}" if isinstance(c, float) else str(c) for c in row] for row in rows]


def _html_table(rows: Table) -> str:
    header, *body = _as_text(rows)
    return "\n".join(
        [
            f"<table>\n<thead>{_html_row(header, 'th')}</thead>\n<tbody>",
            *(_html_row(row, "td") for row in body),
            "</tbody>\n</table>",
        ]
    )


def _html_row(cells: Sequence[str], tag: str) -> str:
    """Write a row's name, and then its other cells as `tag`, aligned as in `format_table`."""
    name, *others = map(_escape, cells)
    numbers = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in others)
    return f'<tr><th style="text-align: left">{name}</th>{numbers}</tr>'


def _html_paragraph(text: str) -> str:
    lines = "<br>".join(map(_escape, text.splitlines()))
    return f'<p style="white-space: pre-wrap">{lines}</p>'


def _escape(text: str) -> str:
    """Keep text from being read as HTML or as TeX.

    Not every typesetter knows MathJax's classes, but none pairs delimiters across elements. So
    each character that can open a formula gets an element of its own.
    """
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
