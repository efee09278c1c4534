"""The estimators in data/format_2_more.pickle, and what each is asked when it is loaded.

That file was written against commit 6bafbbc, by `python -m released.stored_6bafbbc` in the folder
of the tests. Never regenerate it. Under each name it holds a pickle and its answers.
"""

import pickle
from functools import partial

from released.answers import DATA, ask, frozen
from released.cases_6bafbbc import ESTIMATORS, TRANSFORMERS
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from mmfbm import MMFBMEstimator, MMFBMTransformer

FIXTURE = DATA / "format_2_more.pickle"

FITS = [
    # Each option, and each parameter of the noise.
    "path with gaps",
    "pooled increments with every term",
    "irregular levels with every term",
    "averages on a grid with holes",
    "averages by levinson",
    "exposure by cholesky",
    "no drift",
    "jumps in one gap",
    "hurst by ml with every term",
    "one hurst of two",
    "estimated weights",
    "white noise on a path",
    "hurst and white noise",
    "ar1 noise on levels",
    # Each clock.
    "times with a unit",
    "days with every term",
    "a dated path",
    "hours in a zone",
    "days in a zone",
    "a fixed offset",
    "durations",
    "months",
    "ends of months",
    "middles of months",
    "last working days",
    "quarters",
    "days without leap years",
    "months of 30 days",
    # Labels that are not the times, and of which the fit keeps enough to warn.
    "trading days",
    "years that are not the times",
    # Each layout.
    "one column",
    "single precision",
    "exog for each of a list",
    "dates as text",
    "a list of Series",
    "a frame with dates down",
    "categories and intervals",
    "a MultiIndex",
    "a DataArray with time first",
    "a stacked DataArray",
    "axes with every term",
    "a table of dates with axes",
    "a table with an index",
    "a Polars table",
]
ASKED = "attributes conf_int to_frame score score_samples trend sample forecast jump"


def of_fit(case, model):
    # The estimates are stored, and not searched for again, so only the averages over them may move.
    asked = case.questions(model, case.accuracy._replace(search=0))
    return {name: asked[name] for name in ASKED.split() if name in asked}


def of_unfitted(case, model):
    def is_fitted():
        try:
            check_is_fitted(model)
        except NotFittedError:
            return False
        return True

    was_fitted = is_fitted()
    return {"fitted": lambda: was_fitted} | case.questions(model.fit(case.data, **case.terms))


def with_another_step(case, transformer):
    """A transformer remembers the step that it was fitted with, to notice a new one."""
    return case.questions(transformer.set_params(h=0.4))


def routed(case, door):
    model = case.fit(door)
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(times="t", jumps=False, exog=True)
        if door is MMFBMEstimator:
            return model.set_score_request(times=True, exog="later")
    return model.set_output(transform="pandas")


def of_routed(case, model):
    def requests(method):
        return {"requests": dict(getattr(model.get_metadata_routing(), method).requests)}

    return {"fit": partial(requests, "fit"), "score": partial(requests, "score")} | (
        case.questions(model) if isinstance(model, MMFBMTransformer) else {}
    )


def entries():
    """Yield each name, a function that makes the estimator, and one that poses its questions."""
    for name in FITS:
        yield name, ESTIMATORS[name].fit, partial(of_fit, ESTIMATORS[name])
    for name, case in TRANSFORMERS.items():
        yield f"transformer: {name}", partial(case.fit, MMFBMTransformer), case.questions
    case = TRANSFORMERS["every term"]
    make = partial(case.fit, MMFBMTransformer)
    yield "transformer: another step", make, partial(with_another_step, case)
    for door, case in [
        (MMFBMEstimator, ESTIMATORS["pooled levels with every term"]),
        (MMFBMTransformer, TRANSFORMERS["every term"]),
    ]:
        yield f"unfitted {door.__name__}", partial(door, **case.options), partial(of_unfitted, case)
        yield f"routed {door.__name__}", partial(routed, case, door), partial(of_routed, case)


STORED = {name: (make, pose) for name, make, pose in entries()}


def questions(name, model):
    parameters = model.get_params()
    return {"parameters": lambda: parameters} | STORED[name][1](model)


def write():
    stored = {}
    for name, (make, _) in STORED.items():
        model = make()
        # NumPy 1 cannot read the arrays of NumPy 2 under a later protocol.
        stored[name] = pickle.dumps(model, 4), frozen(ask(partial(questions, name, model)))
    with FIXTURE.open("xb") as file:
        pickle.dump(stored, file, 4)


if __name__ == "__main__":
    write()
