"""Campaigns against a disturbance at its bound, with and without declaring it.

python bench/disturbances.py RUNS [PLANT ...]
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from pushed_plants import PLANTS

from pbcbf_fast.verify import Campaign

runs, names = int(sys.argv[1]), sys.argv[2:] or PLANTS
print("plant         violated  uncertified  mismatches   lowest h  ticks       undeclared  s")
for name in names:
    scenario, start = PLANTS[name](), time.perf_counter()
    bound = scenario.filter._options["disturbance"]
    report = Campaign(scenario, seconds=4.0).run(runs)
    bare = scenario.with_options(disturbance=None)
    blind = Campaign(bare, seconds=4.0, disturbance=bound).run(runs)
    print(
        f"{name:<12}{report.violations:>10,}{report.uncertified_runs:>13,}"
        f"{report.statuses.get('MISMATCH', 0):>12,}{report.worst['lowest_h']:>11.1e}"
        f"{sum(report.statuses.values()):>12,}{blind.violations:>12,}"
        f"{time.perf_counter() - start:>5.0f}",
        flush=True,
    )
