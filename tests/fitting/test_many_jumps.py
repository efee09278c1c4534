"""Only the compiled algebra may grow faster than the number of jumps."""

import cProfile

import numpy as np

from mmfbm import MMFBMEstimator, simulate


def test_python_calls_are_linear_in_the_jumps():
    Z = simulate(1000, 0.7, kind="averages", random_state=0)

    def count_calls(n_jumps):
        profile = cProfile.Profile()
        model = MMFBMEstimator(0.7, kind="averages")
        profile.runcall(model.fit, Z, jumps=4 * np.arange(1, n_jumps + 1))
        return sum(entry.callcount for entry in profile.getstats())

    assert count_calls(200) < 10 * count_calls(20)
