import warnings

import numpy as np
import pytest

from pbcbf_fast.replay import replay


@pytest.fixture
def write(tmp_path):
    """Write columns as a CSV file, with every digit."""

    def write(columns):
        rows = np.column_stack(list(columns.values())).tolist()
        lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows)]
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "log.csv"

    return write


@pytest.fixture
def replayed():
    """The report, and all of the warnings as one text."""

    def replayed(*arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            report = replay(*arguments, **options)
        return report, "\n".join(str(warning.message) for warning in caught)

    return replayed
