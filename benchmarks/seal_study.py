"""Processor time for each replicate of the seal study, compiling and any refit included."""

import sys
import time

from support.studies import run_replicate
from support.studies.seals import STUDY, main_fit

if __name__ == "__main__":
    main_fit()  # Once for a whole study, and then cached.
    seconds = []
    for index in range(int(sys.argv[1]) if sys.argv[1:] else 2):
        for level in STUDY.settings:
            started = time.process_time()
            status = run_replicate(STUDY, level, index).replicates["status"].item()
            seconds.append(time.process_time() - started)
            print(f"{level} {index}: {status} in {seconds[-1]:.0f} s", flush=True)
    mean = sum(seconds) / len(seconds)
    print(f"Mean {mean:.0f} s. Within 90 s of one core: {'met' if mean <= 90 else 'MISSED'}")
    sys.exit(mean > 90)
