"""What the checks find, and how it is told: once, with a count of the paths that it concerns."""

from collections.abc import Iterator
from typing import NamedTuple

from ..._input.dataset.dataset import Observations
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
    paths : ndarray or None
        The user's numbers of the paths concerned, or None for a pooled fit as a whole.
    detail : str
        What was seen in the first of them, and where. It goes before the message.
    fatal : bool
        Whether those paths have no fit, and it is an error if no other path has one.
    """

    message: str
    paths: Indices | None
    detail: str = ""
    fatal: bool = False


def merge(findings: list[Finding]) -> Iterator[tuple[str, set[int]]]:
    """Yield each thing that was found, and the paths that it concerns."""
    merged: dict[str, list[Finding]] = {}
    for finding in findings:
        merged.setdefault(finding.message, []).append(finding)
    for message, alike in merged.items():
        first = min(alike, key=lambda f: 0 if f.paths is None else f.paths.min())
        where = {path for f in alike if f.paths is not None for path in f.paths.tolist()}
        yield f"{first.detail} {message}".lstrip(), where


def report(findings: list[Finding], paths: Observations, noun: str) -> None:
    """Warn once of each thing found among the paths, which the user knows as `noun`."""
    for text, where in merge(findings):
        if where and len(paths) > 1:
            label = paths.label(min(where))
            first = f"{noun} {min(where)}" + (f" ({label})" if label else "")
            text = f"In {len(where)} of the {len(paths)} {noun}s: {text} The first is {first}."
        warn(text)


def refuse(findings: list[Finding]) -> None:
    """Raise the first fatal one among the findings, if there is one."""
    for finding in findings:
        if finding.fatal:
            raise ValueError(finding.message)
