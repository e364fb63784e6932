import re
from itertools import combinations, pairwise

import pytest

import agvtwin
from agvtwin.views import style
from agvtwin.views.assets import asset
from agvtwin.views.floor import lay_out
from agvtwin.views.report import figures, write_report
from scenarios.generator import generate_scenario
from tests import programs
from tests.lines import crossing_line, random_line
from tests.views.samples import greedy_run


@pytest.mark.parametrize("seed", range(6))
def test_the_gantt_chart_shows_all_the_work_that_the_scenario_asks_for(seed):
    line = random_line(seed)
    lengths = {trace.name: sum(trace.x) for trace in figures(greedy_run(line))["gantt"].data}
    work = sum(kind.count * step.time for kind in line.job_types for step in kind.route)
    assert lengths.get("Working", 0) == pytest.approx(work)
    vehicle = sum(length for name, length in lengths.items() if name.startswith("AGV"))
    assert vehicle == pytest.approx(agvtwin.plan(line, "greedy").makespan)


def test_an_agv_that_stops_on_its_way_is_drawn_where_it_stopped():
    line = crossing_line(1, events=[{"event": "vehicle_pause", "at": 0.5, "duration": 10}])
    path = figures(agvtwin.simulate(line, policy="greedy"))["path"]
    down = next(trace for trace in path.data if trace.name == "Down")
    assert down.x[:2] == (0.5, 10.5)
    assert down.y[:2] == (0.25, 0.25)  # the locations lie in a row, two minutes apart


@pytest.mark.parametrize(
    "line",
    [
        *(random_line(seed, stations=30, types=5) for seed in range(3)),
        generate_scenario(stations=30),
        generate_scenario(stations=3, travel=0),
        agvtwin.load_scenario("example:demo"),
        agvtwin.load_scenario("example:machining-loop"),
    ],
    ids=lambda line: line.name,
)
def test_cards_never_overlap_and_every_way_joins_its_stops(line):
    floor = lay_out(line)
    drawing = floor.drawing()
    left, top, width, height = drawing["box"]
    assert [card["name"] for card in drawing["cards"]] == list(line.locations)
    for card in drawing["cards"]:
        assert left <= card["x"] <= left + width - card["width"]
        assert top <= card["y"] <= top + height - card["height"]
    for a, b in combinations(drawing["cards"], 2):
        apart = (a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in (("x", "width"), ("y", "height")))
        assert any(apart)
    for origin, target in pairwise(line.locations):
        way = floor.way(origin, target, False)
        assert (way[0], way[-1]) == (floor.stops[origin], floor.stops[target])


def test_a_floor_with_coordinates_keeps_its_proportions():
    stops = lay_out(agvtwin.load_scenario("example:demo")).stops
    (x, y), metre = stops["In"], (stops["Cut"][0] - stops["In"][0]) / 30
    assert stops["Grind"] == pytest.approx((x + 90 * metre, y - 30 * metre), abs=0.2)


def test_the_style_sheet_and_the_charts_agree_on_the_colours():
    declared = dict(re.findall(r"--(\w+): (#\w+)", asset("page.css")))
    shared = declared.keys() & style.COLOURS.keys()
    assert len(shared) == 11
    assert {state: declared[state] for state in shared} == {state: style.COLOURS[state] for state in shared}


def test_a_report_never_takes_the_place_of_another_kind_of_file(tmp_path):
    precious = tmp_path / "line.yaml"
    precious.write_text("mine")
    done = programs.agvtwin("simulate", "example:demo", "--report", precious)
    assert (done.returncode, done.stdout, precious.read_text()) == (2, "", "mine")
    assert "must end in .html" in done.stderr


def test_a_plan_by_itself_is_refused_with_advice(tmp_path):
    with pytest.raises(agvtwin.InputError, match=r"simulate\(scenario, plan\)"):
        write_report(agvtwin.plan(crossing_line(), "greedy"), tmp_path / "plan.html")
