"""Time `popdyn fit state-space` with numba's cache empty, then warm. Needs the real data."""

import statistics
import sys
import tempfile
from pathlib import Path

from command import time_fit

REPEATS = 5
TARGETS = {"cold": 30, "warm": 10}


def main() -> int:
    runs: dict[str, list[dict[str, float]]] = {state: [] for state in TARGETS}
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as scratch:
            for state in TARGETS:
                runs[state].append(time_fit(Path(scratch), "state-space"))
    missed = False
    for state, target in TARGETS.items():
        median = {key: statistics.median(run[key] for run in runs[state]) for key in runs[state][0]}
        slowest = max(run["total"] for run in runs[state])
        parts = ", ".join(f"{key} {value:.1f}" for key, value in median.items())
        print(f"{state}: median {parts}; slowest {slowest:.1f} s; target {target} s")
        missed |= slowest > target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
