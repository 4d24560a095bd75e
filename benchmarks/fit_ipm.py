"""Time a joint seal IPM, compiling included. Any arguments go to `popdyn fit ipm`."""

import sys
import tempfile
from pathlib import Path

from command import time_fit

from support.cases import seals
from support.models.ipm import fit_capture

if __name__ == "__main__":
    fit_capture(seals.load("real").histories, "gp")  # The target takes hyperparameters as given.
    with tempfile.TemporaryDirectory() as scratch:
        cost = time_fit(Path(scratch), "ipm", *sys.argv[1:])
    met = cost["total"] <= 300 and cost["GB"] <= 3
    print(cost, f"Within 5 minutes and 3 GB: {'met' if met else 'MISSED'}", sep="\n")
    sys.exit(not met)
