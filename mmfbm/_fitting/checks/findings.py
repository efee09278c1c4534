"""What the checks find, and how it is told: once, with a count of the paths that it concerns."""

from collections.abc import Iterator
from typing import NamedTuple

from ..._input import Dataset
from ..._model import Indices
from ..._runtime.warnings import warn

#: The chance that a check warns of a call on the model's own data.
FALSE_ALARMS = 2e-5


class Finding(NamedTuple):
    """Something to warn of.

    Attributes
    ----------
    message : str
        The cause and the remedy. Findings with the same message are told together.
    numbers : ndarray or None
        The user's numbers of the paths concerned, or None for a pooled fit as a whole.
    detail : str
        What was seen in the first of them, and where. It goes before the message.
    fatal : bool
        Whether those paths have no fit, and it is an error if no other path has one.
    """

    message: str
    numbers: Indices | None
    detail: str = ""
    fatal: bool = False


def merge(findings: list[Finding]) -> Iterator[tuple[str, set[int]]]:
    """Yield each thing that was found, and the paths that it concerns."""
    merged: dict[str, list[Finding]] = {}
    for finding in findings:
        merged.setdefault(finding.message, []).append(finding)
    for message, alike in merged.items():
        first = min(alike, key=lambda f: 0 if f.numbers is None else f.numbers.min())
        where = {path for f in alike if f.numbers is not None for path in f.numbers.tolist()}
        yield f"{first.detail} {message}".lstrip(), where


def report(findings: list[Finding], dataset: Dataset, noun: str) -> None:
    """Warn once of each thing found among the paths, which the user knows as `noun`."""
    for text, where in merge(findings):
        if where and len(dataset) > 1:
            label = dataset.label(min(where))
            first = f"{noun} {min(where)}" + (f" ({label})" if label else "")
            text = f"In {len(where)} of the {len(dataset)} {noun}s: {text} The first is {first}."
        warn(text)


def refuse(findings: list[Finding]) -> None:
    """Raise the first fatal one among the findings, if there is one."""
    for finding in findings:
        if finding.fatal:
            raise ValueError(finding.message)
