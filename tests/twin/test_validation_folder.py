from types import SimpleNamespace

import openpyxl
import pytest

from scenarios.model.scenario import Expectations
from twin.validation import _misses, validate


@pytest.mark.parametrize(("sheet", "status"), [("plan", "skipped"), ("stations", "skipped"), ("Routings", "error")])
def test_only_a_workbook_with_a_scenarios_sheets_is_a_broken_scenario(tmp_path, sheet, status):
    book = openpyxl.Workbook()
    book.active.title = sheet
    book.active.append(["job", "from"])
    book.save(tmp_path / "book.xlsx")
    assert [verdict.status for verdict in validate(tmp_path)] == [status]


def test_an_unfinished_run_does_not_meet_a_greatest_makespan():
    run = SimpleNamespace(makespan=1.0, diagnosis="deadlock", scenario=SimpleNamespace(time_unit="min"))
    assert not list(_misses(run, Expectations(all_jobs_done=False)))
    assert "did not finish" in next(_misses(run, Expectations(all_jobs_done=False, makespan_max=9)))
