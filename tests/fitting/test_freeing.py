"""A fit that is dropped is freed at once, without the garbage collector."""

import gc
import weakref

import pytest

from mmfbm import MMFBMEstimator, simulate
from mmfbm._solvers import Solver


def live_solvers():
    return weakref.WeakSet(each for each in gc.get_objects() if Solver in type(each).__mro__)


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
@pytest.mark.parametrize("call", ["get_params", "conf_int", "summary"])
@pytest.mark.parametrize("options", [{}, {"hurst": 0.7}, {"extra_noise": "white"}], ids=str)
def test_no_cycle_holds_the_data(options, call):
    Z = simulate(200, 0.7, random_state=0)
    gc.disable()
    try:
        before = live_solvers()
        model = MMFBMEstimator(**options).fit(Z)
        getattr(model, call)()
        assert live_solvers() - before
        del model
        assert not live_solvers() - before
    finally:
        gc.enable()
