"""Time the bird model with nothing compiled: `simulated`, `real`, or by default both."""

import os
import sys
import tempfile
import time
from pathlib import Path

from command import time_fit


def simulated(scratch: Path) -> bool:
    """62 polygons, 6 species and 9 years, within 5 minutes. A failed gate is an error."""
    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "numba")
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={scratch / 'pytensor'}"
    started = time.perf_counter()
    from support.cases import birds
    from support.models.community import fit_community

    case = birds.simulate_survey(1, units=62, species=6, years=9).case
    result = fit_community(case.data, case.movement, cache=False)
    seconds = time.perf_counter() - started
    print(f"simulated: {seconds:.0f} s, of which compiling {result.compile_seconds:.0f}")
    print(result.verdict)
    return seconds <= 300


def real(scratch: Path) -> bool:
    """`popdyn fit community`, within 10 minutes."""
    cost = time_fit(scratch, "community")
    print("real:", cost)
    return cost["total"] <= 600


if __name__ == "__main__":
    met = []
    for part in [f for f in (simulated, real) if f.__name__ in (sys.argv[1:] or [f.__name__])]:
        with tempfile.TemporaryDirectory() as folder:
            met.append(part(Path(folder)))
    print("Targets met" if all(met) else "A target was MISSED")
    sys.exit(not all(met))
