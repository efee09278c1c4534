import importlib.util
import re
import runpy
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

from mmfbm._diagnosis.scaling import scaling

matplotlib.use("agg")

EXAMPLES = Path(__file__).parents[1] / "examples"
CLEAN = "Verdict: no check clearly fails."


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    yield
    plt.close("all")


@pytest.fixture
def run(capsys):
    def run(name):
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out, names

    return run


def is_picture(name):
    return Path(f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")


def outside_the_band(model):
    """Return the lags at which the scaling picture's points leave its band."""
    curves = scaling(model._fit, 0.95)
    return curves.lags[(curves.data < curves.low) | (curves.data > curves.high)]


def test_gdp(run):
    output, names = run("gdp")
    model = names["model"]
    assert output.startswith(model.summary())
    assert "Growth is 3.1% a year, with a 95% interval of 2.2% to 4.0%" in output
    assert model.theta_ == pytest.approx(0.031052, abs=1e-6)
    assert model.hurst_[0] == pytest.approx(1.5475, abs=1e-4)
    assert names["hurst"].low < 1.5 < names["hurst"].high
    assert "2 checks clearly fail" in output
    assert "has heavy tails" in output
    assert "variance changes over time" in output
    assert names["early"] > 1.5 * names["late"]
    curves = scaling(model._fit, 0.95)
    assert (curves.data < curves.low)[curves.lags > 9].tolist() == [True, True]
    assert is_picture("gdp")


def test_nile(run):
    output, names = run("nile")
    model, plain = names["model"], names["plain"]
    assert "the flow drops by 285 (159 to 416) in 1899" in output
    assert CLEAN in output
    assert CLEAN in plain.summary()
    assert names["white"].test_theta().pvalue < 1e-5 < plain.test_theta().pvalue < 0.05
    assert model.test_theta().pvalue > 0.4
    assert names["hurst"].low < 0.5 < names["hurst"].high
    assert names["found"].time == 1899
    assert names["found"].pvalue > 0.05
    assert is_picture("nile")


def test_co2(run):
    output, names = run("co2")
    assert "5 of the 526 months are missing" in output
    assert names["model"].n_obs_ == 526 - 5 - 1
    assert "In 1980 the rise was 1.31 ppm a year (1.19 to 1.41)" in output
    assert names["curvature"].low > 0
    assert names["steady"].period == 1
    assert names["steady"].pvalue < 1e-5
    assert CLEAN in output
    assert is_picture("co2")


def test_elnino(run):
    output, names = run("elnino")
    model, monthly = names["model"], names["monthly"]
    assert model.theta_ == pytest.approx(0.013985, abs=1e-6)
    assert model.hurst_[0] == pytest.approx(0.3872, abs=1e-4)
    assert "a century (0.2 to 2.5)" in output
    assert names["hurst"].low < 0.5 < names["hurst"].high
    assert "Verdict: a check clearly fails.\n- The noise is not Gaussian" in output
    assert stats.skew(names["years"] - model.trend()) > 1
    assert monthly.conf_int().coef[0].low > 1
    assert monthly.hurst_[0] > 1
    assert "vary too little at long scales" in monthly.summary()
    assert np.count_nonzero(outside_the_band(monthly) > 2) >= 7
    assert not (outside_the_band(model) > 2).any()
    assert is_picture("elnino")


def test_classify_paths(run):
    output, _ = run("classify_paths")
    assert float(re.search(r"accuracy: ([\d.]+),", output)[1]) > 0.9
    assert "leans most on hurst" in output


def test_log_pipeline(run):
    output, names = run("log_pipeline")
    intervals = names["pipeline"]["model"].conf_int()
    assert "20 paths, kind='levels', given times" in output
    assert intervals.theta.low < 0.08 < intervals.theta.high
    assert intervals.alpha2.low < 0.01 < intervals.alpha2.high
    assert intervals.hurst[0].low < 0.6 < intervals.hurst[0].high


def test_select_hurst(run):
    output, _ = run("select_hurst")
    assert "H = 0.7: KFold picks 0.7\n" in output
    assert "H = 0.3: TimeSeriesSplit picks 0.3\n" in output


@pytest.mark.slow
def test_dask_cluster(run):
    output, _ = run("dask_cluster")
    counts = re.search(r"each worker: \[(\d+), (\d+)\]", output).groups()
    assert sum(map(int, counts)) >= 2
    assert "fit_each on the cluster equals the serial run: True" in output
    assert "fit_cube on the cluster agrees with the cube in memory: True" in output
    assert "monte_carlo on the cluster equals the serial run: True" in output


@pytest.fixture(scope="module")
def paper():
    spec = importlib.util.spec_from_file_location("paper_study", EXAMPLES / "paper_study.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def corrupt(path, published, wrong):
    text = path.read_text(encoding="utf-8")
    assert text.count(published) == 1
    path.write_text(text.replace(published, wrong), encoding="utf-8")


@pytest.fixture
def first_rows(paper, tmp_path, monkeypatch):
    """Keep three rows of each table, and return a function that redoes and judges them."""
    for table in paper.TABLES.glob("*.csv"):
        lines = table.read_text(encoding="utf-8").splitlines()
        (tmp_path / table.name).write_text("\n".join(lines[:6]), encoding="utf-8")
    monkeypatch.setattr(paper, "TABLES", tmp_path)
    return lambda: paper.judge(paper.redo_tables())


def test_the_first_rows_of_the_paper_agree(first_rows, capsys):
    assert first_rows()
    assert "Compared 9 computed and 48 simulated numbers" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("table", "column", "published", "wrong"),
    [
        ("daily", "mean", "0.5420", "1.0420"),
        ("daily", "bias", "-0.0112", "0.0112"),
        ("daily", "exact_std", "1.2086", "1.2087"),
        ("monthly", "std", "0.5610", "0.7610"),
        ("monthly", "mse", "0.3144", "0.5144"),
        ("exactness", "theta_coverage", "0.9522", "0.9322"),
        ("exactness", "correlation", "0.0012", "0.0712"),
        ("sensitivity", "theta_coverage_approx", "0.7710", "0.7709"),
        ("sensitivity", "alpha2_coverage", "0.0000", "0.0020"),
        ("sensitivity", "alpha2_ratio", "0.7724", "0.7824"),
        ("sensitivity", "alpha2_ratio", "0.7724", "nan"),
    ],
)
def test_a_corrupted_number_is_found(first_rows, capsys, table, column, published, wrong):
    corrupt(Path(f"{table}.csv"), published, wrong)
    assert not first_rows()
    (failure,) = re.findall("DIFFERS.*", capsys.readouterr().out)
    assert re.search(f": {column} is .*, published as {wrong}$", failure)


def test_ks_pvalues_that_are_all_smallish_are_found(paper, capsys):
    cells = [paper.Cell("theta_ks_pvalue", 0.1, "0.5", 0.1)] * 20
    assert not paper.judge({"Exactness": [({}, cells)]})
    assert "not uniform" in capsys.readouterr().out


@pytest.mark.slow
def test_paper_study(run, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        run("paper_study")
    output = capsys.readouterr().out
    assert "Compared 74 computed and 332 simulated numbers" in output
    assert "1.2086 (1.2086)" in output
    assert all(map(is_picture, ["paper_paths", "paper_histograms", "paper_qq"]))


@pytest.mark.slow
def test_paper_study_exits_with_an_error_if_a_number_differs(capsys):
    shutil.copytree(EXAMPLES, "copy")
    corrupt(Path("copy/paper_tables/sensitivity.csv"), "0.9131", "0.8931")
    with pytest.raises(SystemExit, match=r"^1$"):
        runpy.run_path("copy/paper_study.py", run_name="__main__")
    assert capsys.readouterr().out.count("DIFFERS") == 1
