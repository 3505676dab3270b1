"""Run very many native ticks of mixed kinds, and check every output and the memory in use.

.venv/bin/python bench/soak.py 100000000
"""

import resource
import sys

import numpy as np

from pbcbf_fast import Status
from pbcbf_fast.aircraft import Aircraft

BATCH = 100_000
POISONS = [np.nan, np.inf, -np.inf, 1e300, -1e300, 1e6, 0.0]


def main(ticks: int) -> int:
    flt, random = Aircraft.load("f104").stall_filter(0.01), np.random.default_rng(0)
    limits = flt.system.inputs
    outputs, statuses = np.empty((BATCH, 2)), np.empty(BATCH, dtype=np.int64)
    faults, counts, peaks = 0, np.zeros(len(Status) + 1, dtype=np.int64), []
    for _ in range(-(-ticks // BATCH)):
        values = random.uniform(
            [30, -25, -0.7, -2, -0.5, -10], [120, 30, 0.7, 2, 0.3, 110], (BATCH, 6)
        )
        spoiled = random.random(values.shape) < 0.01
        values[spoiled] = random.choice(POISONS, spoiled.sum())
        outputs[:] = np.nan
        flt._replay(values[:, :4].copy(), values[:, 4:].copy(), outputs, statuses)
        faults += np.sum(~((limits.lower <= outputs) & (outputs <= limits.upper)))
        counts += np.bincount(statuses, minlength=len(counts))
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"{counts.sum():,} ticks, {faults} outputs not finite or out of limits")
    print(", ".join(f"{status.name} {counts[status]:,}" for status in Status))
    print(f"peak memory: {peaks[len(peaks) // 100]:,} KiB after 1%, {peaks[-1]:,} KiB at the end")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000))
