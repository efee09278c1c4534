"""`summary()` is a string, and a notebook shows it with real tables."""

import copy
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, TrendEstimator, from_table, simulate

LABELS = ["<b>rain</b> & snow", "US$ per A$", r"\(x\) \begin{y}", "weights_2020"]
EXOG = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 4)), columns=LABELS)
Z = simulate(119, 0.7, kind="averages", theta=0.1, random_state=0)


@pytest.fixture(scope="module", params=[MMFBMEstimator(0.7, kind="averages"), TrendEstimator()])
def model(request):
    return request.param.fit(Z, exog=EXOG)


def parse(summary):
    return ElementTree.fromstring(summary._repr_html_().replace("<br>", "\n"))


def text_of(element):
    return "".join(element.itertext())


def test_a_table_holds_the_parameters(model):
    table = parse(model.summary(0.9)).find("table")
    header, *rows = ([text_of(cell) for cell in row] for row in table.iter("tr"))
    assert header == ["", "estimate", "5%", "95%", "p (= 0)"]
    assert [row[0] for row in rows[1:5]] == LABELS
    expected = model.to_frame(0.9)[["estimate", "low", "high"]].dropna().to_numpy()
    shown = np.array([row[1:4] for row in rows], float)
    widths = expected[:, 2:] - expected[:, 1:2]
    assert_allclose((shown - expected) / widths, 0, atol=0.02)  # the digits that matter


def test_the_verdict_follows_the_table_and_no_word_is_lost(model):
    summary = model.summary()
    blocks = list(parse(summary))
    start = [block.tag for block in blocks].index("table")
    assert any(text_of(block).startswith(("Verdict:", "Trend:")) for block in blocks[start:])
    shown = "".join("".join(map(text_of, blocks)).split())
    assert shown.endswith("".join(summary.split()))


def assert_only_text(summary):
    page = parse(summary)
    assert {"tex2jax_ignore", "mathjax_ignore"} <= set(page.get("class").split())
    assert page.find(".//b") is None
    assert all(len(run) == 1 for run in page.itertext() if "$" in run or "\\" in run)


def test_labels_stay_text(model):
    assert_only_text(model.summary())


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_labels_of_paths_and_axes_stay_text():
    axes, site = ["<b>x</b>", "$y$"], "<b>$1$</b>"
    values = simulate(120, 0.5, n_paths=2, random_state=0).T
    values[90, 0] += 50
    table = pd.DataFrame(values, columns=axes).assign(t=range(120), site=np.repeat(["a", site], 60))
    paths = from_table(table, axes, time="t", path="site")
    summary = MMFBMEstimator(0.5, kind="levels").fit(paths).summary()
    assert all(label in text_of(parse(summary)) for label in (*axes, site))
    assert_only_text(summary)


def test_it_is_a_string(model):
    summary = model.summary()
    text = str(summary)
    assert isinstance(summary, str)
    assert repr(summary) == f"{summary}" == summary == text
    assert hash(summary) == hash(text)
    assert type(summary + "!") is type("!" + summary) is str
    protocols = range(pickle.HIGHEST_PROTOCOL + 1)
    restored = [pickle.loads(pickle.dumps(summary, protocol)) for protocol in protocols]
    for other in (copy.copy(summary), copy.deepcopy(summary), *restored):
        assert (other, other._repr_html_()) == (text, summary._repr_html_())


def test_ipython_shows_it_without_quotes(model):
    formatters = pytest.importorskip("IPython.core.formatters")
    summary = model.summary()
    shown, _ = formatters.DisplayFormatter().format(summary)
    assert shown == {"text/plain": summary, "text/html": summary._repr_html_()}
