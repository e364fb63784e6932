import jsonschema
import pytest

from scenarios.generator import generate_scenario
from scenarios.load import load_scenario, parse_scenario
from scenarios.save import compact, save_scenario
from scenarios.schema import json_schema
from tests.scenarios.samples import TABLES, data, folder, line, refusal, wide_line

EITHER = {"options": [{"station": "Schweißen", "time": 1.5}, {"station": "010", "time": 4}]}


@pytest.mark.parametrize("form", ["line.yaml", "line.json", "line.xlsx", "line"])
def test_conversion_keeps_fleets_options_buffers_and_batteries(tmp_path, form):
    pause = {"event": "vehicle_pause", "at": 1, "duration": 2, "vehicle": 2}
    varied = {"options": [{"station": "010", "time": {"mean": 2, "cv": 0.5}}, EITHER["options"][0]]}
    scenarios = [wide_line(), parse_scenario(wide_line().to_dict() | {"events": [pause]})]
    scenarios += [
        line("job_types.0.route", route) for route in ([EITHER, varied], [{"options": varied["options"][:1]}])
    ]
    scenarios += [line("columns", {"plan": {"job": "Los-Nr."}})]
    scenarios += [generate_scenario(recipe="plant", types=3, vehicles=3, options=2, buffer=1, battery="2 h")]
    for scenario in scenarios:
        save_scenario(scenario, tmp_path / form)
        assert repr(load_scenario(tmp_path / form)) == repr(scenario)


def test_the_schema_admits_a_wide_line():
    jsonschema.validate(compact(wide_line()), json_schema())


@pytest.mark.parametrize(
    "routes",
    [
        "type,step,station,time\nNO,10,Schweißen,1.5\nNO,10,010,4\n",
        "type,operation,station,time\nNO,Joining,Schweißen,1.5\nNO,Joining,010,4\n",
        "type,station,time,alternative machine,alt. time\nNO,Schweißen,1.5,010,4\n",
        "type,op,machine 1,time 1,machine 2,time 2\nNO,10,Schweißen,1.5,010,4\n",
        "type,step,Schweißen,010\nNO,1,1.5,4\n",
    ],
)
def test_options_are_read_as_routings_write_them(tmp_path, routes):
    assert load_scenario(folder(tmp_path, routes=routes)) == line("job_types.0.route", [EITHER])


@pytest.mark.parametrize("cells", ["Schweißen / 010,", "Schweißen or 010,", '"Schweißen, 010",', "Schweißen,010"])
def test_options_may_share_a_row_and_its_time(tmp_path, cells):
    (step,) = load_scenario(folder(tmp_path, routes=f"type,time,station,alternative\nNO,4,{cells}\n")).routes["NO"]
    assert [(option.station, option.time) for option in step.options] == [("Schweißen", 4), ("010", 4)]


def test_a_battery_is_set_with_units_and_its_charger_is_neither_source_nor_sink(tmp_path):
    settings = "vehicle.count,2\nBattery.Runtime (h),4\nvehicle.battery.Charge time,1 h\nbattery.charger,Dock\n"
    tables = {
        "settings": settings + "vehicle.battery.reserve,25%\n",
        "stations": "name,Puffer\nSchweißen,3\n010\n",
        "travel": ",Store,Schweißen,010,Dock\nStore,0,1,1,1\nSchweißen,,0,1,1\n010,,,0,1\nDock,,,,0\n",
    }
    scenario = load_scenario(folder(tmp_path, **tables))
    battery = scenario.vehicle.battery
    assert (scenario.vehicle.count, battery.runtime, battery.charge_time, battery.reserve) == (2, 240, 60, 0.25)
    assert (scenario.source, scenario.sink, scenario.places["Schweißen"]) == ("Store", "Store", 4)


BATTERY = "battery.runtime,{}\nbattery.charge_time,5\nbattery.charger,{}\n"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"settings": BATTERY.format(5, "In")}, "line 1: too small to carry NO from Schweißen to 010"),
        ({"settings": BATTERY.format(50, "Dock")}, "the location 'Dock' is missing"),
        ({"settings": BATTERY.format(50, "In") + "battery.reserve,20\n"}, "line 4: a share is at most 1"),
        ({"settings": "vehicle.count,0\n"}, "line 1: must be at least 1"),
        ({"stations": "name,buffer\nSchweißen,-1\n010\n"}, "line 2, column 'buffer': must not be negative"),
        ({"routes": "type,step,station,time\nNO,1,010,1\nNO,1,Schweisen,1\n"}, "line 3, column 'station': unknown"),
        ({"routes": "type,step,station,time\nNO,1,010,1\nNO,1,Schweißen,\n"}, "line 3, column 'time': the value is"),
        ({"routes": TABLES["routes"] + "NO,010|Schweißen,1\nNO,Schweißen,1\n"}, "for steps 2 and 3 of NO"),
        ({"events": "event,at,duration,vehicle\nvehicle_pause,1,1,2\n"}, "column 'vehicle': there is no vehicle 2"),
    ],
)
def test_a_mistake_in_a_wide_line_names_its_row(tmp_path, tables, message):
    assert message in refusal(load_scenario, folder(tmp_path, **tables))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (EITHER | {"time": 3}, "has no 'time' of its own"),
        ({"options": ["Schweißen", "010"]}, "options[0]: expected keys with values"),
        ({"options": []}, "the list is empty"),
        ({"station": ["Schweißen", "010"], "time": 1}, "under 'options'"),
        ({"option": EITHER["options"]}, "under 'options'"),
        ({"options": [{"station": "010", "tme": 1}]}, "did you mean 'time'?"),
    ],
)
def test_a_step_with_options_in_another_shape_is_told_the_right_one(step, message):
    assert message in refusal(parse_scenario, data("job_types.0.route", [step]))
