import ctypes
import gc
import sys

import pytest
from threadpoolctl import threadpool_limits

from mmfbm._solvers import _simd


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the tests, which stay alive anyway."""
    gc.freeze()


def pytest_runtest_setup(item):
    under_wine = sys.platform == "win32" and hasattr(ctypes.cdll.ntdll, "wine_get_version")
    if under_wine and item.get_closest_marker("loky"):
        pytest.skip("joblib's worker processes hang under Wine, even without mmfbm")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """The matrices here are small, and threads that wait for a busy core slow them manyfold."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture(params=_simd.VARIANTS)
def variant(request, monkeypatch):
    """Run on each instruction set that this processor has."""
    monkeypatch.setattr(_simd, "active", request.param)
