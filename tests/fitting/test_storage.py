"""The promise that stored estimators keep loading."""

import copy
import io
import pickle
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import dense_fit, random_times, with_holes
from released import stored_6bafbbc, stored_format_3, stored_optional_keys, stored_trends
from released.answers import DATA, accurate_student_quantiles, assert_answers_kept
from scipy import optimize, special, stats
from sklearn import config_context

from mmfbm import MMFBMEstimator, MMFBMTransformer, simulate

TIMES = random_times(41, 0)
Z = with_holes(simulate(40, 0.6, kind="levels", times=TIMES, n_paths=2, random_state=0), 0.1, 0)


def answers(model):
    return np.hstack(
        [
            np.ravel(model.conf_int()),
            model.theta_,
            model.hurst_,
            model.score(),
            model.forecast(times=[100.0]).high.ravel(),
            model.diagnose().independence.pvalue,
        ]
    )


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "mmfbm" or module.partition(".")[0] == "numpy", (module, name)
        return super().find_class(module, name)


@pytest.mark.parametrize("hurst", [None, (0.4, 0.7)])
def test_a_pickle_holds_plain_types_and_gives_the_same_answers(hurst, tmp_path):
    model = MMFBMEstimator(hurst, kind="levels").fit(Z, times=TIMES)
    expected = answers(model)
    joblib.dump(model, tmp_path / "model")
    for restored in (
        PlainUnpickler(io.BytesIO(pickle.dumps(model))).load(),
        joblib.load(tmp_path / "model", mmap_mode="r"),
        copy.deepcopy(model),
    ):
        assert_array_equal(answers(restored), expected)
        assert vars(restored).keys() == vars(model).keys()


def test_routing_and_output_settings_survive():
    with config_context(enable_metadata_routing=True):
        transformer = (
            MMFBMTransformer(0.6).set_fit_request(times="t").set_output(transform="pandas")
        )
    restored = PlainUnpickler(io.BytesIO(pickle.dumps(transformer))).load()
    assert restored.get_metadata_routing().fit.requests == {
        "times": "t",
        "jumps": None,
        "exog": None,
    }
    assert restored.fit_transform(Z[:, 1:]).columns[0] == "theta"


def test_format_1_loads():
    """The file holds three fitted estimators, each with what it answered. Never regenerate it."""
    stored = pickle.loads((DATA / "format_1.pickle").read_bytes())
    with accurate_student_quantiles():
        model, expected = stored["known"]
        assert_allclose(answers(model), expected, rtol=1e-9)
        model, expected = stored["estimated"]
        found = answers(model)
    # The first four are the ends of intervals that average over H. That release's quadrature left
    # errors of up to 1.2e-4 of their size, as the next test shows. The rest follow from the stored
    # estimates by formulas.
    assert_allclose(found[:4], expected[:4], rtol=1.2e-4)
    assert_allclose(found[4:], expected[4:], rtol=1e-9)
    transformer, rows, expected = stored["transformer"]
    assert_allclose(transformer.transform(rows), expected, rtol=1e-9)


def averaged_intervals(z, h):
    """Average the exact laws of levels over a flat prior for H, by a Gauss rule on dense fits."""
    nodes, weights = special.roots_legendre(300)
    fits = [dense_fit(z, "levels", H, h) for H in 0.5 + 0.499 * nodes]
    theta, se, rss, reml = np.array([(f.theta, f.se, f.rss, f.reml) for f in fits]).T
    weights, df = special.softmax(reml + np.log(weights)), fits[0].n - 1

    def ends(law, *bracket):
        return [
            optimize.brentq(lambda x, p=p: weights @ law(x) - p, *bracket) for p in (0.025, 0.975)
        ]

    return [
        *ends(lambda x: stats.t.cdf((x - theta) / se, df), -100, 100),
        *ends(lambda x: stats.chi2.sf(rss / x, df), 0.01, 1000),
    ]


def test_a_fit_in_format_1_gets_accurate_intervals():
    stored = pickle.loads((DATA / "format_1.pickle").read_bytes())
    model, frozen = stored["estimated"]
    _, rows, _ = stored["transformer"]  # the estimator was fitted to the first of these
    accurate = averaged_intervals(rows[0], model.h)
    assert_allclose(np.ravel(model.conf_int()), accurate, rtol=1e-6)
    assert_allclose(frozen[:4], accurate, rtol=1.2e-4)


def later_answers(model, exog):
    """What does not hang on how an estimated noise is averaged over."""
    forecast = model.forecast(2, exog=exog)
    parts = [model.theta_, model.coef_, model.hurst_, model.extra_noise_std_, model.score()]
    parts += [forecast.mean, forecast.high, model.trend(), model.conf_int() if model.exact_ else 0]
    return np.concatenate([np.ravel(part) for part in parts])


def test_format_2_loads():
    """The file holds a fit of each kind of data, with what it answered. Never regenerate it."""
    with (DATA / "format_2.pickle").open("rb") as file:
        stored = PlainUnpickler(file).load()
    transformer, rows, expected = stored.pop("transformer")
    assert_allclose(transformer.transform(rows), expected, rtol=1e-9)
    assert len(stored) == 5
    for name, (model, exog, expected, times, labels) in stored.items():
        for restored in (model, PlainUnpickler(io.BytesIO(pickle.dumps(model))).load()):
            assert_allclose(later_answers(restored, exog), expected, rtol=1e-6, err_msg=name)
            assert list(map(str, restored.forecast(2, exog=exog).times)) == times
            assert last_labels(restored.trend()) == labels


def last_labels(trend):
    indexes = trend.axes if hasattr(trend, "axes") else trend.indexes.values()
    return [f"{index.name}: {index[-1]}" for index in indexes]


@pytest.fixture(scope="module")
def more_of_format_2():
    with stored_6bafbbc.FIXTURE.open("rb") as file:
        stored = PlainUnpickler(file).load()
    assert list(stored) == list(stored_6bafbbc.STORED)
    return stored


@pytest.mark.parametrize("stored_again", [False, True], ids=["loaded", "stored again"])
@pytest.mark.parametrize("name", stored_6bafbbc.STORED)
def test_every_field_of_format_2_loads(more_of_format_2, name, stored_again):
    """Between them, these use each option, clock and layout that the format can hold."""
    data, expected = more_of_format_2[name]
    model = PlainUnpickler(io.BytesIO(data)).load()
    if stored_again:
        model = PlainUnpickler(io.BytesIO(pickle.dumps(model))).load()
    assert_answers_kept(partial(stored_6bafbbc.questions, name, model), expected)


@pytest.mark.parametrize(
    ("stored", "name"),
    [
        (stored, name)
        for stored in (stored_format_3, stored_optional_keys, stored_trends)
        for name in stored.MAKERS
    ],
)
def test_format_3_loads(stored, name):
    with stored.FIXTURE.open("rb") as file:
        model, numbers, text = PlainUnpickler(file).load()[name]
    found_numbers, found_text = stored.answers(model)
    assert_allclose(found_numbers, numbers, rtol=1e-8, atol=1e-10)
    assert found_text == text


def test_the_optional_keys_of_format_3_keep_their_meaning():
    with stored_optional_keys.FIXTURE.open("rb") as file:
        models = {key: entry[0] for key, entry in PlainUnpickler(file).load().items()}
    assert models["no_sine"].coef_names_.tolist() == ["cos(4)", "sin(4)", "cos(2)"]
    with pytest.raises(ValueError, match=r"only \['c', 'a', 'b'\]"):
        models["categories"].forecast(exog={"site": ["d"], "u": [0.0]})
    frame = pd.DataFrame(stored_optional_keys.ROWS, columns=stored_optional_keys.NAMES)
    assert models["time_names"].score(frame) == pytest.approx(models["time_names"].score())
    with pytest.raises(ValueError, match="order"):
        models["time_names"].score(frame[sorted(frame)])


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade mmfbm"):
        MMFBMEstimator().__setstate__({"format": 99})


class OwnOptions(MMFBMEstimator):
    """It was written when there were six options."""

    def __init__(self, hurst=0.6):
        vars(self).update(hurst=hurst, h=1, weights=None, kind="path", method="ml", solver="auto")


def test_a_subclass_needs_none_of_the_later_options():
    Z = simulate(50, 0.6, random_state=0)
    model = pickle.loads(pickle.dumps(OwnOptions()))
    assert model.fit(Z).theta_ == MMFBMEstimator(0.6).fit(Z).theta_
