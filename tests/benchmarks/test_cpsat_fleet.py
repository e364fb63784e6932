from importlib.util import find_spec

import pytest

from benchmarks.cpsat_fleet import solve
from planners.solve import plan
from tests.lines import wide_line
from tests.programs import missing


@pytest.mark.parametrize("features", [("fleet",), ("options",), ("fleet", "options")], ids="+".join)
def test_cp_sat_and_the_beam_prove_the_same_optimum(features):
    if not find_spec("ortools"):
        missing("ortools")
    for seed in (1, 2):
        line = wide_line(seed, features, types=2, count=2, steps=2)
        theirs, ours = solve(line, plan(line, "greedy"), 60), plan(line, "exact")
        assert theirs.optimal and ours.optimal
        assert theirs.makespan == pytest.approx(ours.makespan)
