"""The manual says what the code does."""

import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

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


# The conversions in noise.md, against each field's own statistic on simulated paths.
STEP, ALPHA = 0.25, 1.7


def draw(hurst, kind, n=128, n_paths=4000, **terms):
    terms = {"alpha": ALPHA, "kind": kind, "n_paths": n_paths, "random_state": 0} | terms
    return mmfbm.simulate(n, hurst, STEP, **terms)


def assert_mean(squares, expected):
    """Each row is an independent path, so the rows give the standard error."""
    means = squares.mean(axis=1)
    assert abs(means.mean() - expected) < 4 * means.std() / len(means) ** 0.5


def allan_terms(rates, count):
    blocks = rates[:, : rates.shape[1] // count * count].reshape(len(rates), -1, count)
    return np.diff(blocks.mean(axis=2)) ** 2 / 2


def spectrum(values):
    """Return the one-sided spectrum at low frequencies. Differencing stops leakage."""
    f, power = signal.periodogram(np.diff(values), 1 / STEP, "hann", detrend=False)
    low = slice(8, 64)
    return f[low], power.mean(axis=0)[low] / (2 * np.sin(np.pi * f[low] * STEP)) ** 2


def fluctuation(values, width):
    """Return the F of second-order detrended fluctuation analysis."""
    profile = values.cumsum(axis=1)[:, : values.shape[1] // width * width].reshape(-1, width)
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), 3))
    return np.std(profile - profile @ basis @ basis.T)


@pytest.mark.parametrize(
    ("kind", "H"),
    [("averages", H) for H in (0.3, 0.8, 1, 1.6)]
    + [(kind, H) for kind in ("increments", "levels", "path") for H in (0.3, 0.8)],
)
def test_spectral_index_and_dfa_exponent(kind, H):
    values, wanders = draw(H, kind, 4096, 400), kind in ("levels", "path")
    index = np.polyfit(*np.log(spectrum(values)), 1)[0]
    assert index == pytest.approx(-1 - 2 * H if wanders else 1 - 2 * H, abs=0.05)
    exponent = np.log(fluctuation(values, 512) / fluctuation(values, 64)) / np.log(8)
    assert exponent == pytest.approx(H + 1 if wanders else H, abs=0.02)


@pytest.mark.parametrize(
    ("H", "level"), [(0.5, 2), (1, 1 / (2 * np.log(2))), (1.5, 3 / (2 * np.pi**2))]
)
def test_spectra_of_the_classic_noises(H, level):
    f, power = spectrum(draw(H, "averages", 4096, 400))
    assert np.mean(power * f ** (2 * H - 1)) == pytest.approx(level * ALPHA**2, rel=0.04)


@pytest.mark.parametrize("count", [1, 3, 16])
def test_allan_deviations(count):
    tau = count * STEP
    for H in (0.2, 0.5, 1, 1.5, 1.8):
        assert_mean(allan_terms(draw(H, "averages"), count), (ALPHA * tau ** (H - 1)) ** 2)
    for H in (0.2, 0.8):
        deviation = ALPHA * (2 - 2 ** (2 * H - 1)) ** 0.5 * tau ** (H - 1)
        assert_mean(allan_terms(np.diff(draw(H, "levels")) / STEP, count), deviation**2)
        assert_mean(allan_terms(draw(H, "increments") / STEP, count), deviation**2)
    white = draw(1, "averages", alpha=0, extra_noise_std=3)
    assert_mean(allan_terms(white, count), 3**2 * STEP / tau)


@pytest.mark.parametrize("H", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("lag", [1, 16])
def test_mean_squared_displacement(H, lag):
    Z, D = draw(H, "levels", extra_noise_std=0.5), ALPHA**2 / 2
    assert_mean((Z[:, lag:] - Z[:, :-lag]) ** 2, 2 * D * (lag * STEP) ** (2 * H) + 2 * 0.5**2)


def test_a_camera_s_diffusion_coefficient():
    """The beads are made without mmfbm: 40 moves to a frame, and the shutter open for half."""
    rng, D = np.random.default_rng(0), 0.8
    moves = rng.normal(0, (2 * D * STEP / 40) ** 0.5, (200, 300 * 40))
    seen = moves.cumsum(axis=1).reshape(200, 300, 40)[..., :20].mean(axis=2)
    model = mmfbm.MMFBMEstimator(0.5, STEP, kind="levels", exposure=0.5, extra_noise="white")
    intervals = model.fit(rng.normal(seen, 0.3)).conf_int(0.9999)
    assert intervals.alpha2.low / 2 < D < intervals.alpha2.high / 2
    assert intervals.extra_noise_std.low < 0.3 < intervals.extra_noise_std.high
