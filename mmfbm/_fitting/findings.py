"""What the checks find, and how it is told: once, with a count of the paths that it concerns."""

from typing import NamedTuple

from .._model import Indices
from .._runtime.warnings import warn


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


def report(findings: list[Finding], total: int, noun: str) -> None:
    """Warn once of each thing found among `total` paths, which the user knows as `noun`."""
    merged: dict[str, list[Finding]] = {}
    for finding in findings:
        merged.setdefault(finding.message, []).append(finding)
    for message, alike in merged.items():
        first = min(alike, key=lambda f: 0 if f.paths is None else f.paths.min())
        where = {path for f in alike if f.paths is not None for path in f.paths.tolist()}
        text = f"{first.detail} {message}".lstrip()
        if where and total > 1:
            text = (
                f"In {len(where)} of the {total} {noun}s: {text} The first is {noun} {min(where)}."
            )
        warn(text)


def refuse(findings: list[Finding]) -> None:
    """Raise the first fatal one among the findings, if there is one."""
    for finding in findings:
        if finding.fatal:
            raise ValueError(finding.message)
