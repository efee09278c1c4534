"""Write api.md from the docstrings. Run `python docs/build_api.py`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mmfbm

SECTIONS: dict[str, list[Any]] = {
    "A trend with no model": [mmfbm.TrendEstimator, mmfbm.find_trends, mmfbm.map_trends],
    "Fitting a model": [
        mmfbm.MMFBMEstimator,
        mmfbm.fit_each,
        mmfbm.MMFBMTransformer,
        mmfbm.MMFBMWarning,
    ],
    "Ramps and decays": [mmfbm.Ramp, mmfbm.Decay],
    "Tables and cubes": [mmfbm.from_table, mmfbm.Paths, mmfbm.fit_cube],
    "The model": [mmfbm.simulate, mmfbm.covariance, mmfbm.autocovariance],
    "Planning": [
        mmfbm.information,
        mmfbm.noise_information,
        mmfbm.drift_variance_bounds,
        mmfbm.power,
        mmfbm.required_sample_size,
        mmfbm.sensitivity,
        mmfbm.monte_carlo,
    ],
    "Pictures": [getattr(mmfbm.plot, name) for name in mmfbm.plot.__all__],
    "Results": [
        mmfbm.ConfidenceIntervals,
        mmfbm.Interval,
        mmfbm.TestResult,
        mmfbm.FitEachResult,
        mmfbm.TrendIntervals,
        mmfbm.FindTrendsResult,
        mmfbm.DriftPath,
        mmfbm.Forecast,
        mmfbm.Diagnostics,
        mmfbm.PlaceTestResult,
        mmfbm.SeasonTestResult,
        mmfbm.Sensitivity,
        mmfbm.SampleSize,
        mmfbm.VarianceBounds,
        mmfbm.MonteCarloResult,
        mmfbm.Replicates,
    ],
}
# scikit-learn writes the docstrings of the last two, differently in each release.
OMITTED = "_", "response", "set_", "fit_transform"
INTRODUCTION = """# API reference

Generated from the docstrings by `python docs/build_api.py`. Calls return the classes under
Results, which can be imported from `mmfbm` for annotations.
"""


def signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def markdown(item: Any) -> Iterator[str]:
    """Turn a numpydoc docstring into blocks of Markdown."""
    summary, *parts = re.split(r"\n\n(\w+)\n-+\n", inspect.cleandoc(item.__doc__))
    yield escape(summary)
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        yield f"**{title}**"
        if title == "Examples":
            text, prompt, code = body.partition(">>>")
            yield f"{text}```pycon\n{prompt}{code}\n```"
        elif title == "References":
            yield body
        else:
            yield "\n".join(map(entry, re.split(r"\n(?=\S)", body)))


def entry(text: str) -> str:
    head, _, description = text.partition("\n")
    name, _, kind = head.partition(" : ")
    line = f"- `{name}`" + (f" ({kind})" if kind else "")
    if description:
        line += ": " + textwrap.dedent(description).replace("\n", "\n  ")
    return escape(line)


def escape(text: str) -> str:
    """Keep a power's asterisks from turning into bold type."""
    pieces = text.replace("``", "`").split("`")
    pieces[::2] = [piece.replace("*", r"\*") for piece in pieces[::2]]
    return "`".join(pieces)


def blocks() -> Iterator[str]:
    yield INTRODUCTION.strip()
    for section, items in SECTIONS.items():
        yield f"## {section}"
        for item in items:
            name = ("plot." if section == "Pictures" else "") + item.__name__
            yield f"### {name}"
            if section != "Results" and item is not mmfbm.MMFBMWarning:
                yield f"`mmfbm.{name}{signature(item)}`"
            yield from markdown(item)
            for attribute, method in vars(item).items() if inspect.isclass(item) else ():
                if inspect.isfunction(method) and not attribute.startswith(OMITTED):
                    yield f"#### {name}.{attribute}"
                    yield f"`{attribute}{signature(method)}`"
                    yield from markdown(method)


def render() -> str:
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(render(), encoding="utf-8")
