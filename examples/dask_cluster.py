"""Spread many fits over a Dask cluster, and get the serial results.

It needs ``pip install "dask[distributed]" xarray``. For a real cluster, give `Client` its address.
On one machine, `n_jobs` alone is simpler: the fits then run on threads, with H estimated too.
"""

import joblib
import numpy as np
import xarray as xr
from dask.distributed import Client, LocalCluster
from numpy.typing import NDArray

import mmfbm


def run(Z: NDArray[np.float64], n_jobs: int) -> dict[str, NDArray[np.float64]]:
    fits = mmfbm.fit_each(Z, n_jobs=n_jobs)
    study = mmfbm.monte_carlo(500, 0.7, n_replications=10_000, random_state=0, n_jobs=n_jobs)
    return {
        "fit_each": np.column_stack([fits.theta, fits.alpha2, fits.hurst]),
        "monte_carlo": np.column_stack([study.theta.values, study.alpha2.values]),
    }


def main() -> None:
    # A task takes about a thousand such paths, so fewer would all go to one worker.
    Z = mmfbm.simulate(500, 0.7, theta=0.5, n_paths=2000, random_state=0)
    cube = xr.DataArray(Z.reshape(40, 50, -1), dims=("lat", "lon", "time"))
    serial = run(Z, n_jobs=1)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        spread = run(Z, n_jobs=-1)
        # A chunked cube needs no joblib: each chunk is a task, which runs when it is computed.
        maps = mmfbm.fit_cube(cube.chunk(lat=10)).compute()
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    print(f"Tasks run by each worker: {sorted(counts.values())}")
    for name, values in serial.items():
        print(
            f"{name} on the cluster equals the serial run: {np.array_equal(spread[name], values)}"
        )
    agree = np.allclose(maps.theta, mmfbm.fit_cube(cube).theta, rtol=1e-7, atol=0)
    print(f"fit_cube on the cluster agrees with the cube in memory: {agree}")


if __name__ == "__main__":  # each worker process imports this file
    main()
