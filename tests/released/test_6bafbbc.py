"""The promise that the calls of commit 6bafbbc keep working, and keep their answers.

data/released_6bafbbc.json was written against that commit, by `python -m released.test_6bafbbc`
in the folder of the tests. Never regenerate it: a later release gets a file of its own.
"""

import dataclasses
import inspect
import json
from operator import attrgetter

import pytest
from released.answers import (
    DATA,
    ask,
    assert_answers_kept,
    assert_only_gains_keywords,
    frozen,
    signature,
)
from released.cases_6bafbbc import CASES

import mmfbm

RECORD = DATA / "released_6bafbbc.json"


@pytest.fixture(scope="module")
def released():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def test_names_stay_public(released):
    assert set(released["names"]) <= set(public_names())
    assert issubclass(mmfbm.MMFBMWarning, UserWarning)


def test_signatures_only_gain_optional_keywords(released):
    for name, then in released["signatures"].items():
        assert_only_gains_keywords(signature(attrgetter(name)(mmfbm)), then, name)


def test_results_only_gain_fields_at_the_end(released):
    for name, then in released["fields"].items():
        result = getattr(mmfbm, name)
        # Users unpack a named tuple, so that cannot grow at all.
        kept = None if issubclass(result, tuple) else len(then)
        assert list(inspect.signature(result).parameters)[:kept] == then, name


def test_every_recorded_case_is_run(released):
    assert list(released["answers"]) == list(CASES)


@pytest.mark.parametrize("name", CASES)
def test_answers(released, name):
    assert_answers_kept(CASES[name], released["answers"][name])


def public_names():
    return [*mmfbm.__all__, *(f"plot.{name}" for name in mmfbm.plot.__all__)]


def interface():
    signatures, fields = {}, {}
    for name in public_names():
        item = attrgetter(name)(mmfbm)
        if dataclasses.is_dataclass(item) or hasattr(item, "_fields"):
            fields[name] = list(inspect.signature(item).parameters)
        elif item not in (mmfbm.MMFBMWarning, mmfbm.FitEachResult):  # users construct neither
            signatures[name] = signature(item)
        for attribute, method in inspect.getmembers(item, inspect.isfunction):
            if method.__module__.startswith("mmfbm") and not attribute.startswith("_"):
                signatures[f"{name}.{attribute}"] = signature(method)
    return {"signatures": signatures, "fields": fields}


def write():
    """Write the record, with a line for each case."""
    answers = {}
    for name, pose in CASES.items():
        print(name)
        answers[name] = frozen(ask(pose))
    parts = [f'"names":{json.dumps(public_names())}']
    for title, part in (interface() | {"answers": answers}).items():
        lines = [json.dumps({k: v}, separators=(",", ":"))[1:-1] for k, v in part.items()]
        parts.append(f'"{title}":{{\n' + ",\n".join(lines) + "\n}")
    with RECORD.open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    write()
