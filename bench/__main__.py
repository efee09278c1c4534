"""Measure speed against peers. Run nothing else on the machine meanwhile."""

import argparse
import platform
from pathlib import Path

import numpy as np
import scipy

from . import ratios, scaling

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("part", nargs="?", choices=["ratios", "scaling"], help="default: both")
parser.add_argument("--match", default="", help="run only the ratios whose name holds this text")
parser.add_argument("--seconds", type=float, default=6, help="least time spent on each row")
parser.add_argument("--figure", type=Path, default=Path("figures/scaling.png"))
arguments = parser.parse_args()

print(
    f"{platform.system()} {platform.machine()}, Python {platform.python_version()}, "
    f"NumPy {np.__version__}, SciPy {scipy.__version__}\n"
)
if arguments.part != "scaling":
    ratios.main(arguments.seconds, arguments.match)
if arguments.part != "ratios":
    scaling.main(arguments.seconds, arguments.figure)
