"""`mmfbm._dense` only loads beside a SciPy whose LAPACK suits it, so little may depend on it."""

import pickle
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose
from reference import assert_matches, dense_fit, gamma, random_times, with_holes
from scipy import optimize

from mmfbm import MMFBMEstimator

# It runs in a new process, because this one may have loaded the module already.
SCRIPT = """
import pickle, sys
from types import SimpleNamespace
from scipy.linalg import cython_lapack

# Cython checks each function's signature on import, so this fails as other integers would.
cython_lapack.__pyx_capi__["dpotrf"] = cython_lapack.__pyx_capi__["spotrf"]
from mmfbm import MMFBMEstimator

def attempt(Z, hurst, solver, times):
    try:
        model = MMFBMEstimator(hurst, solver=solver).fit(Z, times=times)
    except ImportError as error:
        return error
    fitted = {name: getattr(model, name) for name in (
        "theta_", "alpha2_", "information_", "theta_se_", "log_likelihood_", "hurst_"
    )}
    model.summary()
    ahead = model.forecast(times=[100.0])
    return SimpleNamespace(**fitted, interval=tuple(model.conf_int().theta), high=ahead.high)

calls = pickle.load(sys.stdin.buffer)
pickle.dump({name: attempt(*call) for name, call in calls.items()}, sys.stdout.buffer)
"""


def test_only_the_cholesky_solver_needs_lapack():
    steps, times = np.arange(1.0, 61), random_times(60, 0)
    noise = np.random.default_rng(0).normal(size=60)
    z, timed = (0.3 * t + np.linalg.cholesky(gamma(t, 0.7)) @ noise for t in (steps, times))
    calls = {
        "levinson": (z, 0.7, "levinson", None),
        "statespace": (z, 0.7, "statespace", None),
        "gaps": (with_holes(z, 0.1, 1), 0.7, "auto", None),
        "irregular times": (timed, 0.7, "auto", times),
        "estimated": (z, None, "auto", None),
        "cholesky": (z, 0.7, "cholesky", None),
    }
    # The new process must import the same mmfbm as this one.
    script = f"import sys; sys.path[:] = {sys.path!r}\n{SCRIPT}"
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(calls), capture_output=True, check=False
    )
    assert run.returncode == 0, run.stderr.decode()
    found = pickle.loads(run.stdout)

    refusal = found.pop("cholesky")
    assert isinstance(refusal, ImportError)
    assert "Use solver='auto'" in str(refusal)
    for name, fit in found.items():
        assert not isinstance(fit, ImportError), name
        Z, hurst, solver, t = calls[name]
        assert_matches(fit, dense_fit(Z, "path", fit.hurst_, times=t), 1e-9)
        usual = MMFBMEstimator(hurst, solver=solver).fit(Z, times=t)
        assert_allclose(fit.interval, usual.conf_int().theta, rtol=1e-9)
        assert_allclose(fit.high, usual.forecast(times=[100.0]).high, rtol=1e-9)
    best = optimize.minimize_scalar(lambda H: -dense_fit(z, "path", H).reml, bounds=(0.1, 0.95))
    assert_allclose(found["estimated"].hurst_, best.x, atol=1e-4)
