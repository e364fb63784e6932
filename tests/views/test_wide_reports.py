"""Reports on lines with fleets, options, buffers and batteries."""

from bisect import bisect_right
from collections import Counter

import numpy as np
import pytest

import agvtwin
from agvtwin.views.batteries import levels
from agvtwin.views.film import film
from agvtwin.views.floor import lay_out
from agvtwin.views.report import figures
from agvtwin.views.run_page import run_page
from tests.lines import COMBINATIONS, crossing_line, wide_line
from tests.views.samples import MARKUP, greedy_run, marked_up_line

BATTERY = {"runtime": 20, "charge_time": 10, "charger": "In"}


def sizing_line(count):
    data = agvtwin.load_scenario("example:sizing").to_dict()
    data["vehicle"] |= {"count": count, "battery": data["vehicle"]["battery"] | {"runtime": 40}}
    return agvtwin.parse_scenario(data)


@pytest.mark.parametrize(("seed", "features"), list(enumerate(COMBINATIONS)), ids=str)
def test_charts_and_film_agree_with_the_plan(seed, features):
    line = wide_line(seed, features)
    plan = agvtwin.plan(line, "greedy")
    run = agvtwin.simulate(line, plan)
    page = run_page(run, plan)
    sections = {section.key: section for section in page.sections}
    assert any("Congestion" in note for note in page.notes) == ("fleet" in features)
    assert ("battery" in sections) == ("battery" in features)

    gantt, lanes = sections["gantt"].figure, {}
    rows = dict(zip(gantt.layout.yaxis.tickvals, gantt.layout.yaxis.ticktext, strict=True))
    for trace in gantt.data:
        for y, start, length in zip(trace.y, trace.base, trace.x, strict=True):
            lanes.setdefault(y, []).append((start, start + length))
    assert all(np.diff(np.ravel(sorted(bars))).min() > -1e-5 for bars in lanes.values())
    filled = {rows[y]: sum(end - start for start, end in lanes[y]) for y in sorted(lanes)[: line.vehicle.count]}
    assert filled == pytest.approx(dict.fromkeys(line.vehicle_names, plan.makespan))
    charging = sum(sum(trace.x) for trace in gantt.data if trace.name == "AGV charging")
    assert charging == pytest.approx(sum(charge.end - charge.start for charge in plan.charges), abs=1e-4)

    scenes = sections["floor"].film
    for time in np.linspace(0.001, 0.999, 20) * plan.makespan:
        shown = {
            (name, job)
            for name, places in zip(line.locations, scenes["stations"], strict=True)
            for place in places
            if (i := bisect_right(place["start"], time)) and (job := place["job"][i - 1])
        }
        dropped = {task.job: task.target for task in sorted(plan.tasks, key=lambda t: t.drop) if task.drop <= time}
        lifted = {t.job for t in plan.tasks if t.pickup + line.vehicle.load_time <= time < t.drop}
        assert shown == {(at, job) for job, at in dropped.items() if at != line.sink and job not in lifted}


def test_the_tables_count_the_choices_and_the_waits():
    run = greedy_run(sizing_line(3))
    tables = {section.key: section for section in run_page(run).sections}
    visits = Counter(zip(run.tasks["type"], run.tasks["to"], strict=True))
    assert [int(row[3]) for row in tables["options"].rows] == [
        visits[kind, mill] for kind in ("Gear", "Shaft") for mill in ("Mill1", "Mill2")
    ]
    ((station, places, most, _, before, _),) = tables["buffers"].rows
    events = run.events.query("location == 'Harden'").groupby("event")["time"].sum()
    assert (station, places, most) == ("Harden", "1", "1")
    assert float(before) == pytest.approx((events["start"] - events["unloaded"]) / 18, abs=0.01)
    assert sum(int(row[1]) for row in tables["vehicles"].rows) == 10 * 5 + 8 * 3


def test_the_charger_has_a_card_and_a_way_to_it():
    floor = lay_out(sizing_line(1))
    assert [card["name"] for card in floor.drawing()["cards"] if card["charger"]] == ["Dock"]
    assert floor.stops["Dock"] in {point for segment in floor.track for point in segment}


def test_the_floor_shows_each_vehicle_its_battery_and_the_queue(show):
    run = greedy_run(sizing_line(3))
    page = show(run)
    assert "Congestion is left out" in page.inner_text(".notes")
    assert page.locator("#floor .agv > text").all_text_contents() == ["1", "2", "3"]
    assert page.locator("#battery .legendtext").all_text_contents() == ["AGV-1", "AGV-2", "AGV-3", "Reserve, 20%"]

    charge = max(run.charges.itertuples(), key=lambda charge: charge.end - charge.start)
    page.locator("#floor input").fill(f"{charge.end - 0.001:.3f}")
    assert f"{charge.vehicle} ({charge.level:.0%}) charges at Dock." in page.locator(".doing").all_text_contents()
    assert page.locator("#floor .agv.charging").count() >= 1

    queued = run.station_activity.query("state == 'queued'").iloc[0]
    page.locator("#floor input").fill(f"{queued['start'] + 0.001:.3f}")
    assert page.locator("#floor .place.queued").all_text_contents() == [queued["job"]]


def test_a_large_fleet_with_large_buffers_fits_a_narrow_page_at_any_zoom(show):
    data = marked_up_line(150, vehicle={"count": 20, "battery": BATTERY}).to_dict()
    data["stations"] = [station | {"buffer": 9} for station in data["stations"]]
    run = greedy_run(agvtwin.parse_scenario(data))
    page = show(run, width=768)
    assert page.locator("#floor .agv").count() == 20
    assert MARKUP in page.inner_text("#buffers")
    page.locator("#gantt").get_by_text("Whole run").click()
    page.locator("#gantt .hint", has_text="Zoom in").wait_for()
    assert page.evaluate("document.querySelector('#battery .plot').layout.xaxis.range") == [0, run.makespan]


def test_a_wide_line_without_jobs_has_a_report(show):
    data = sizing_line(2).to_dict()
    data["job_types"] = [kind | {"count": 0} for kind in data["job_types"]]
    assert "0 charges" in show(greedy_run(agvtwin.parse_scenario(data))).inner_text(".tiles")


def test_the_level_stays_while_a_vehicle_is_stopped_on_its_way():
    pause = {"event": "vehicle_pause", "at": 0.5, "duration": 10}
    run = agvtwin.simulate(crossing_line(1, vehicle={"battery": BATTERY}, events=[pause]), policy="greedy")
    line = levels(run)["AGV"]
    assert np.interp([0.5, 5, 10.5, 11], line["time"], line["level"]) == pytest.approx([0.975, 0.975, 0.975, 0.95])


def test_a_study_draws_its_curve_and_says_where_it_stops_paying(show, tmp_path):
    vary = {"vehicle.count": [1, 2, 3], f"{MARKUP}.buffer": [0, 1]}
    result = agvtwin.study(marked_up_line(), policies="greedy", replications=2, vary=vary, workers=1, store=tmp_path)
    page = show(result)
    assert page.locator(".finding p").all_text_contents()[:2] == list(result.sizing["sentence"])
    assert "Congestion is left out" in page.inner_text(".notes")
    assert page.locator("#sizing .xtick").all_text_contents() == ["1", "2", "3"]
    assert page.text_content("#sizing-2 .xtitle") == f"{MARKUP}.buffer"
    rate, ring, vehicles, _ = figures(result)["sizing"].data
    assert rate.y == pytest.approx(tuple(result.summary.query("metric == 'throughput'")["mean"][:3]))
    assert vehicles.y == pytest.approx(tuple(result.utilisation.query("kind == 'vehicle'")["utilisation"][:3]))
    assert ring.x == (result.sizing["value"][0],)


def test_the_replay_of_a_fleet_shows_its_batteries(show, tmp_path):
    agvtwin.simulate(sizing_line(2), policy="greedy", journal=tmp_path / "run.journal")
    page = show(agvtwin.replay(tmp_path / "run.journal"))
    assert "Congestion is left out" in page.inner_text(".notes")
    assert page.locator("#battery .scatterlayer .trace").count() == 2
    assert page.locator("#model-gantt .ytick").all_text_contents()[:2] == ["AGV-1", "AGV-2"]


@pytest.mark.parametrize("load_time", [1 / 3, 2 / 3, 1 / 7])
def test_the_film_ends_with_every_job_delivered_however_its_times_are_rounded(load_time):
    line = crossing_line(vehicle={"count": 2, "load_time": load_time})
    run = agvtwin.simulate(line, agvtwin.plan(line, "greedy"))
    shown = film(run, lay_out(line))
    assert shown["delivered"][-1] == shown["end"]
