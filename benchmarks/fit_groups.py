"""Time `popdyn fit groups` with nothing compiled. Needs the real data."""

import sys
import tempfile
from pathlib import Path

from command import time_fit

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cost = time_fit(Path(scratch), "groups")
    met = cost["total"] <= 45 and cost["sampling"] <= 10
    print(cost, f"Within 45 s, and 10 s of sampling: {'met' if met else 'MISSED'}", sep="\n")
    sys.exit(not met)
