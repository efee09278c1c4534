"""The manual says what the code does."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

import mmfbm

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def read(name):
    return PAGES[name].read_text(encoding="utf-8")


# The examples in api.md run as the docstrings that they come from.
@pytest.mark.parametrize("name", sorted(PAGES.keys() - {"api.md"}))
def test_snippets_give_their_printed_output(name):
    assert "```python" not in read(name), "write snippets as pycon, so that they run"
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", read(name), re.DOTALL))
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    blank_lines_kept = re.sub(r"\n\n(?=[^>\n])", "\n<BLANKLINE>\n", text)
    snippets = doctest.DocTestParser().get_doctest(blank_lines_kept, {}, name, name, 0)
    assert runner.run(snippets).failed == 0


def test_the_api_reference_is_current_and_complete():
    assert read("api.md") == runpy.run_path(str(ROOT / "docs" / "build_api.py"))["render"]()
    assert all(f"### {name}\n" in read("api.md") for name in mmfbm.__all__)


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_and_named_tests_exist(name):
    for target in re.findall(r"\]\((?!http)([^)#]+)", read(name)):
        assert (PAGES[name].parent / target).exists(), target
    for file, test in re.findall(r"`(test_\w+\.py)::(\w+)`", read(name)):
        assert f"def {test}(" in next((ROOT / "tests").rglob(file)).read_text(encoding="utf-8")
