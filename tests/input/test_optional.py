"""The libraries whose containers mmfbm reads are not needed for anything else."""

import subprocess
import sys
from pathlib import Path

import mmfbm

SCRIPT = """
import pickle, sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name in ("pandas", "polars", "pyarrow", "xarray", "dask", "cftime", "matplotlib"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import numpy as np
import mmfbm

Z = mmfbm.simulate(119, 0.7, kind="averages", random_state=0)
model = mmfbm.MMFBMEstimator(kind="averages", seasons=1, time_unit="year")
model.fit(Z, times=np.arange("2000", "2010", dtype="M8[M]"), jumps="2004-06")
model = pickle.loads(pickle.dumps(model))
assert "2004-06-01" in model.summary() and model.trend().shape == Z.shape
assert model.forecast().times == np.datetime64("2010-01")
try:
    mmfbm.fit_each([Z, Z[:50]], kind="averages").to_frame()
except ImportError as error:
    print(error)
"""


def test_a_dated_fit_without_them():
    home = Path(mmfbm.__file__).parent.parent
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, cwd=home)
    assert "pip install pandas" in done.stdout, done.stderr
