"""Time start, test, read, book and CI, with nothing compiled. Name some of them, or none for all.

`book` also rewrites book/timings.csv, which the page for instructors reads.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.storage import cache_folder, write_text

ROOT = Path(__file__).parents[1]
TARGETS = {"start": 180, "test": 300, "read": 60}  # Seconds. The others have none.


def run(scratch: Path, *command: str | Path) -> float:
    """Seconds for a command, with every cache but that of the real data in `scratch`."""
    environment = os.environ | {
        "POPDYN_DATA": os.environ.get("POPDYN_DATA") or str(cache_folder("data")),
        "POPDYN_CACHE": str(scratch / "popdyn"),
        "PYTENSOR_FLAGS": f"base_compiledir={scratch / 'pytensor'}",
        "NUMBA_CACHE_DIR": str(scratch / "numba"),
    }
    started = time.perf_counter()
    subprocess.run(command, cwd=ROOT, env=environment, check=True, stdout=sys.stderr)
    return time.perf_counter() - started


def write_timings(executed: Path) -> None:
    """Each lesson's time, with the fits that another chapter had already cached for it."""
    rows = ["chapter,seconds"]
    for path in sorted(executed.glob("*.ipynb")):
        if "{run-time}" in (ROOT / "book" / "chapters" / f"{path.stem}.md").read_text("utf-8"):
            record = json.loads(path.read_text(encoding="utf-8"))["metadata"]["popdyn"]
            rows.append(f"{path.stem},{record['seconds']}")
    write_text(ROOT / "book" / "timings.csv", "\n".join(rows) + "\n")


def measure(part: str, scratch: Path) -> float:
    if part == "ci":
        return run(scratch, "bash", ".ci/run")
    if part == "test":
        return run(scratch, sys.executable, "run.py", "test")
    seconds = run(scratch, sys.executable, "run.py", part, "--out", scratch / "out")
    if part == "book":
        write_timings(scratch / "out" / "executed")
    return seconds


if __name__ == "__main__":
    parts, missed = [*TARGETS, "book", "ci"], False
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(parts)}.")
    subprocess.run([sys.executable, "run.py", "setup"], cwd=ROOT, check=True, stdout=sys.stderr)
    for part in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            seconds = measure(part, Path(folder))
        print(f"{part}: {seconds:.0f} s")
        if seconds > TARGETS.get(part, seconds):
            print(f"That misses its target of {TARGETS[part]} s.")
            missed = True
    sys.exit(missed)
