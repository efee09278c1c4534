"""The one value that every check returns, and how findings become warnings and errors."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from ..._input import Dataset, SeriesSet
from ..._model import Indices
from ..._runtime.warnings import warn
from .remedies import Remedy, write_remedy

#: The chance that a check warns of a call on the model's own data.
FALSE_ALARMS = 2e-5
#: Marks where the text of a finding quotes its remedy.
REMEDY = "{remedy}"


class Severity(Enum):
    """What a finding means for the paths that it concerns."""

    SUSPECT = auto()  #: They are fitted, but the results may mislead.
    NO_FIT = auto()  #: Their results are NaN.
    FATAL = auto()  #: Their results are NaN, and it is an error if no other path has a fit.


class Finding(NamedTuple):
    """Something that is wrong or suspect: a warning or error of `fit`, or an item of the verdict.

    Attributes
    ----------
    message : str
        What it means, and what to do. Findings with the same message are told together.
    numbers : ndarray or None
        The user's numbers of the paths concerned, or None for a pooled fit as a whole.
    seen : str
        What was seen in the first of them, and where. It goes before the message.
    remedy : dict or None
        The public arguments to try first, if any would mend it. `seen` or `message` quotes them
        where it holds `REMEDY`.
    severity : Severity
    gain : float
        About what mending it would add to the log-likelihood. The verdict lists the largest first.
    """

    message: str
    numbers: Indices | None = None
    seen: str = ""
    remedy: Remedy | None = None
    severity: Severity = Severity.SUSPECT
    gain: float = 0.0

    @property
    def text(self) -> str:
        """What the user reads."""
        text = f"{self.seen} {self.message}".strip()
        return text.replace(REMEDY, write_remedy(self.remedy)) if self.remedy else text

    def as_one_of_many(self) -> "Finding":
        """Return a finding that is worded for one series, with what it means among many."""
        if self.severity is Severity.SUSPECT:
            return self
        return self._replace(message=f"{self.message} The results are NaN.")


def merge(findings: list[Finding]) -> Iterator[tuple[str, set[int]]]:
    """Yield each distinct finding's text, as for its first path, and all the paths it concerns."""
    by_message: dict[str, list[Finding]] = {}
    for finding in findings:
        by_message.setdefault(finding.message, []).append(finding)
    for alike in by_message.values():
        first = min(alike, key=lambda each: 0 if each.numbers is None else each.numbers.min())
        numbers = [each.numbers.tolist() for each in alike if each.numbers is not None]
        yield first.text, set().union(*numbers)


def report(findings: list[Finding], dataset: Dataset | SeriesSet, noun: str) -> None:
    """Warn once of each distinct finding, and count its paths, which the user knows as `noun`."""
    plural = noun if noun.endswith("s") else f"{noun}s"
    for text, paths in merge(findings):
        if paths and len(dataset) > 1:
            label = dataset.label(min(paths))
            first = f"{noun} {min(paths)}" + (f" ({label})" if label else "")
            text = f"In {len(paths)} of the {len(dataset)} {plural}: {text} The first is {first}."
        warn(text)


def refuse(findings: list[Finding]) -> None:
    """Raise the first fatal one among the findings, if there is one."""
    for finding in findings:
        if finding.severity is Severity.FATAL:
            raise ValueError(finding.text)
