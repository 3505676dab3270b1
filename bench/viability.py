"""Compare the certified set with viability kernels from hj_reachability, at every grid point.

.venv/bin/python bench/viability.py            # against the stored kernels
.venv/bin/python bench/viability.py --compute  # computes them anew, in an environment with JAX
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import environments

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import viability_kernels as kernels


def compute(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kernel.npz"
        result = environments.run("hj_reachability", name, str(path))
        with np.load(path) as solved:
            kernels.store(name, solved["value"], solved["corners"])
    print(
        f"{name}: solved in {result['seconds']:.0f} s; the last second of flight took "
        f"{result['lost_in_last_second']:.2%} from the kernel"
    )


def compare(name: str) -> int:
    """Print how the sets compare, and return the number of points wrongly certified."""
    kernel = kernels.load(name)
    survey = kernels.survey(kernels.FILTERS[name](), kernel)
    print(f"\n{name}: {len(kernel.value):,} grid points, tolerance {kernel.tolerance:.4f}")
    if name == "cart":
        print(f"  the value is within {kernels.closed_form_error(kernel):.4f} of its closed form")
    print(f"  {'set':<12}{'points':>9}{'outside the kernel':>20}{'lowest value':>14}{'covers':>9}")
    for label, chosen in (
        ("h >= 0", survey.lowest_h >= 0.0),
        ("certified", survey.certified),
        ("settled", survey.settled),
    ):
        lowest = kernel.value[chosen].min(initial=np.inf)
        print(
            f"  {label:<12}{chosen.sum():>9,}{survey.outside(chosen):>20,}{lowest:>14.4f}"
            f"{survey.share(chosen):>9.1%}"
        )
    return survey.outside(survey.certified)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--compute", action="store_true", help="replace the stored kernels first")
    if parser.parse_args().compute:
        for name in kernels.FILTERS:
            compute(name)
    return 1 if sum(map(compare, kernels.FILTERS)) else 0


if __name__ == "__main__":
    sys.exit(main())
