"""The cases in data/faults that are about files and figures, each held to its `want` line.

Those on searches need their whole budgets, and are run by benchmarks/searches.py.
"""

import pytest
import wants


@pytest.mark.parametrize("case", wants.cases("file_*", "figure_*"))
def test_case(cli, case):
    wants.check(cli, case, "--threads", 1)
