"""Time the growth model: `fit` for Wisconsin, cold, and `scale` for large maps."""

import resource
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from command import time_fit


def wisconsin() -> dict[str, bool]:
    with tempfile.TemporaryDirectory() as scratch:
        cost = time_fit(Path(scratch), "growth")
    print(cost)
    return {"within 2 minutes": cost["total"] <= 120}


def scale() -> dict[str, bool]:
    from support.cases.deer import simulate_landscape
    from support.models.growth import build_growth_model, fit_growth
    from support.sampling.target import Target, evaluate

    calls, kept = [], ["beta", "tau_s", "s", "b1", "b2", "C", "rho", "tau_c", "C_region", "C_year"]
    for regions in 300, 3000:
        case = simulate_landscape("roe", 1, regions, years=3)
        compiled = Target(build_growth_model(case.series, case.design), kept).compile({})
        calls.append(partial(evaluate, compiled, compiled.starting_point(0)))
    batches = [[timeit.timeit(call, number=20) / 20e-6 for call in calls] for _ in range(50)]
    small, large = np.median(batches, axis=0)
    print(f"A gradient: {small:.0f} µs, and {large:.0f} µs with ten times the regions")

    started = time.perf_counter()
    result = fit_growth(
        case.series, design=case.design, profile="quick", must_converge=False, cache=False
    )
    print(result.verdict)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Kilobytes, on Linux.
    print(
        f"3,000 regions for 3 years, quick: {time.perf_counter() - started:.0f} s and {peak:.2f} GB"
    )
    return {"at most 15 times": large <= 15 * small, "within 4 GB": peak <= 4}


if __name__ == "__main__":
    met: dict[str, bool] = {}
    for part in sys.argv[1:] or ["fit", "scale"]:
        met |= {"fit": wisconsin, "scale": scale}[part]()
    print(*(f"{target}: {'met' if ok else 'MISSED'}" for target, ok in met.items()), sep="\n")
    sys.exit(not all(met.values()))
