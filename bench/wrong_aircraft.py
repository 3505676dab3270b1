"""The three aircraft with every coefficient 20% off, and noisy sensors.

python bench/wrong_aircraft.py RUNS
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from uncertain_flights import LEFT_OVER, SIGMAS, aircraft_runs

runs = int(sys.argv[1])
print(
    "aircraft  filter                 overshoot (deg)  travel (deg/s)  uncertified  pull ends (deg)"
)
for name, left_over in LEFT_OVER.items():
    for label, options in {
        "as it is": {},
        "adapt, with no noise": {"adapt": 0.2, "noisy": False},
        "adapt": {"adapt": 0.2},
        "and disturbance": {"adapt": 0.2, "disturbance": left_over},
        "and noise too": {"adapt": 0.2, "disturbance": left_over, "noise": 4.0 * SIGMAS},
    }.items():
        found = aircraft_runs(name, runs, **options)
        pull = aircraft_runs(name, max(runs // 20, 5), pull=True, **options)
        print(
            f"{name:<10}{label:<23}{found.overshoot_deg:>15.2f}{found.travel_deg_s:>16.0f}"
            f"{found.uncertified:>13.2%}{pull.last_gap_deg:>17.2f}",
            flush=True,
        )
