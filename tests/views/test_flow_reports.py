"""Reports on lines with arrivals and due dates."""

from agvtwin.views.report import figures
from planners.solve import plan
from scenarios.load import parse_scenario
from tests.twin.study_cases import QUICK, one_station, stream
from tests.views.samples import MARKUP
from twin.simulation import simulate
from twin.study import study


def test_the_report_on_a_plan_draws_what_is_late_beyond_its_date(show):
    data = one_station(8, 3).to_dict()
    data["job_types"][0] |= {"name": MARKUP, "due": 20}
    line = parse_scenario(data)
    best = plan(line, "greedy")
    run = simulate(line, best)
    in_time, late, due = figures(run)["orders"].data
    assert (in_time.x, late.base, late.x, due.x) == ((20,), (20,), (14,), (20,))
    assert f"Order {MARKUP} is late, by 14.0 min." in show(run, plan=best).inner_text("main")


def test_a_queue_that_grows_is_the_first_thing_that_a_study_says(show):
    line = stream(10, [20], name=MARKUP, count=1, due=5, due_within=30)
    page = show(study(line, until=600, warm_up=60, replications=2, vary={"S1.capacity": [2, 3]}, **QUICK), width=420)
    assert "The line does not keep up: baseline" in page.inner_text(".alert")
    assert page.locator("#course .plot svg, #orders .plot svg").count() >= 2
