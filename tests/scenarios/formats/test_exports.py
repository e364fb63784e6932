"""Tables as ERP systems and their users write them."""

import math
from datetime import time

import openpyxl
import pytest

from scenarios.formats.tables.containers.grid import as_shown
from scenarios.formats.workbook import cells
from scenarios.load import load_scenario, parse_scenario, read_scenario
from scenarios.save import save_scenario
from scenarios.values import limits
from tests.scenarios.samples import TABLES, data, folder, line, refusal

PAIRS = "In,Schweißen,1.5\nIn,010,2\nIn,Out,3\nSchweißen,010,1\nSchweißen,Out,2\n010,Out,1\n"
MINUTES = "key,value\ntime_unit,min\n"


@pytest.mark.parametrize(
    "routes",
    [
        "Part Number,Operation,Work Center,Description,Run Time (min)\nNO,020,010,cure,4\nNO,010,Schweißen,join,1.5\n",
        "Item No.,Op,Resource ID,Cycle time [s/pc]\nNO,OP20,010,240\nNO,OP10,Schweißen,90\n",
        "Item Code,Work Ctr,Setup Hrs,Machine Hrs\nNO,Schweißen,1,0.025\nNO,010,1,4 min\n",
        "Product,Operation,Machine,Time\nNO,Welding,Schweißen,1.5\nNO,Curing,010,4\n",
        "Product,Seq,Operation,Machine,Minutes\nNO,2,Curing,010,4\nNO,1,Welding,Schweißen,1.5\n",
        "Produkt;Schritt;Maschine;Zeit (min)\nNO;10;Schweißen;1,5\nNO;20;010;4\n",
        "Material;Vorgang;Arbeitsplatz;Rüstzeit;Einheit;Stückzeit;Einheit\nNO;10;Schweißen;1;H;90;S\n;20;010;1;H;4;MIN\n",
        "type,station,time,status\nNO,Schweißen,1.5,active\nNO,010,9,Obsolete\nNO,010,4,\n",
        "Product,Station 1,Time 1,Station 2,Time 2,Station 3,Time 3\nNO,Schweißen,1.5,010,4\n",
        "Product,Step 1,Time 1 (s),Step 2,Time 2 (min)\nNO,Schweißen,90,010,4\n",
        "Part,Op 20 machine,Op 20 time,Op 10 machine,Op 10 time\nNO,010,4,Schweißen,1.5\n",
        "Artikel;Maschine;Zeit;Maschine;Zeit\nNO;Schweißen;1,5;010;4\n",
        "Times in s\nProduct,Station1,Station2,Time1,Time2\nNO,Schweißen,010,90,240\n",
        "Product,Station 1,Time 1 \uff08s\uff09,Station 2,Time 2\nNO,Schweißen,90,010,240\n",
        "Product,Schweißen (s),010 (min)\nNO,90,4\n",
        "type,activity,station,time\nNO,Work,Schweißen,1.5\nNO,Work,010,4\n",
        "PartNum,OprSeq,Machine Group,Operation Duration\nNO,20,010,4\nNO,10,Schweißen,1.5\n",
        "Routing No.,Work Center No.,Run Time,Run Time Unit of Meas. Code\nNO,Schweißen,90,SECONDS\nNO,010,4,MINUTES\n",
        "Artikelbezeichnung;Maschinengruppe;Einzelzeit;ZE\nNO;Schweißen;90;s\nNO;010;4;min\n",
        "Routings for 10 parts\ntype,station,time\nNO,Schweißen,1.5\nNO,010,4\n",
    ],
)
def test_a_routing_is_read_under_the_usual_headers_and_in_either_shape(tmp_path, routes):
    assert load_scenario(folder(tmp_path, settings=MINUTES, routes=routes)) == line()


@pytest.mark.parametrize(
    "tables",
    [
        {"stations": "Maschine;Kapazität\nSchweißen;1\n010;2\n", "orders": "Produkt;Menge\nNO;2\n"},
        {"stations": None, "Arbeitsplätze": "name,Kapazitaet (Stk)\nSchweißen,1\n010,2\n"},
        {"orders": "Material,Order quantity,UoM,Order date\nNO,2,EA,2026-03-02\n"},
        {"events": "event,at,status\nscrap,5,void\nTotal,5\n"},
        {"orders": "type,count,status\nNO,5,Cancelled\nNO,2,Released\n"},
        {"orders": "type,count,storniert\nNO,5,x\nNO,2,nein\n"},
        {"routes": "A,B,C\nNO,Schweißen,90\nNO,010,240\n"}
        | {"settings": MINUTES + "columns.routes.type,A\ncolumns.routes.station,B\ncolumns.routes.time,C (s)\n"},
        {"orders": "type,count,relase\nNO,2,x\n", "settings": "columns.orders.release,-\n"},
    ],
)
def test_other_tables_are_read_under_other_headers(tmp_path, tables):
    assert load_scenario(folder(tmp_path, **tables)) == line()


@pytest.mark.parametrize(
    "header", ["from_node,to_node,duration_min", "Source,Destination,Minutes", "Von,Nach,Fahrzeit"]
)
def test_a_list_of_travel_times_is_no_matrix(tmp_path, header):
    scenario = load_scenario(folder(tmp_path, travel=f"{header}\n{PAIRS}"))
    assert scenario.drive_time("In", "Schweißen", loaded=True) == 1.5


def test_a_matrix_whose_places_are_called_like_the_ends_of_a_list_is_one(tmp_path):
    travel = TABLES["travel"].replace("In", "Source").replace("Out", "End")
    assert load_scenario(folder(tmp_path, travel=travel)).drive_time("Source", "End", loaded=True) == 3


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        *(
            ({"stations": f"name,{header}\nSchweißen,15\n010,5\n"}, "a rate is no number of places")
            for header in ("Capacity (pcs/h)", "Capacity per hour", "Kapazität [Stk/Schicht]", "Capacity (UPH)")
        ),
        ({"stations": "name,capacity\nSchweißen,15 pcs/h\n010,5\n"}, "a rate is no number of places"),
        ({"stations": "name,capacity,unit\nSchweißen,15,pcs/h\n010,5\n"}, "a rate is no number of places"),
        ({"stations": "name,capacity\n,pcs/h\nSchweißen,15\n010,5\n"}, "a rate is no number of places"),
        ({"stations": "Capacities in parts per hour\nname,capacity\nSchweißen,15\n"}, "a rate is no number of places"),
        ({"stations": "name,capacity (h)\nSchweißen,16\n010,8\n"}, "expected a count, but the unit is 'h'"),
        ({"stations": "name,capacity %\nSchweißen,100\n010,200\n"}, "expected a count, but the unit is '%'"),
        ({"orders": "type,qty,uom\nNO,200,KG\n"}, "expected a count, but the unit is 'kg'"),
        ({"orders": "type,Demand per week\nNO,200\n"}, "a rate is no number"),
        ({"routes": "type,station,time (pcs/h)\nNO,010,15\n"}, "'pcs/h' is not one of time"),
        ({"routes": "type,station,time,unit\nNO,010,15,m\n"}, "'m' is not one of time"),
        ({"routes": "type,step,station,time\nNO,1,010,1\nNO,2O,Schweißen,1\n"}, "line 3, column 'step': number every"),
        ({"routes": "type,Station 1,Time 1,Station 2\nNO,010,1,Schweißen\n"}, "'Station 2' has no column of times"),
        ({"routes": "type,Station 1,Time 1\nNO,010,1\nNO,Schweißen,1\n"}, "line 3: a second row for this product"),
        ({"routes": "type,Station 1,Time 1\nNO,,1\n"}, "column 'Station 1': the value is missing"),
        ({"travel": f"a,b,c\n{PAIRS}"}, "The headers are 'a', 'b', 'c'. Accepted for it are from, origin"),
        ({"settings": "columns.routes.tme,C\n"}, "line 1: unknown column 'tme'; did you mean 'time'?"),
        ({"settings": "columns.events.at,C\n"}, "line 1: there is no table 'events'"),
        ({"settings": "vehicles,2\n"}, "vehicle.count"),
        ({"settings": "Anzahl FTF,2\n"}, "vehicle.count"),
        ({"settings": "columns.route.time,time\n"}, "unknown table 'route'; did you mean 'routes'?"),
        ({"settings": "columns.routes.time,Nope\n"}, "columns.routes.time is 'Nope', but there is no such column"),
        ({"orders": "type,Amount (EUR)\nNO,200\n"}, "expected a count, but the unit is 'eur'"),
        ({"orders": "type,Quantity (1000)\nNO,2\n"}, "expected a count, but the unit is '1000'"),
        ({"routes": "Times per 100 pieces\ntype,station,time\nNO,010,15\n"}, "'per 100 pieces' is not one of time"),
        ({"routes": "Zeiten je 100 Stück\ntype,station,Zeit (min)\nNO,010,15\n"}, "'je 100 stück' is not one of time"),
        ({"routes": "type,Schwißen,010\nNO,1,2\n"}, "did you mean 'Schweißen'?"),
        ({"routes": "Output in pcs/h\ntype,Schweißen,010\nNO,15,5\n"}, "'pcs/h' is not one of time"),
        ({"travel": "Fahrten/h" + TABLES["travel"]}, "'fahrten/h' is not one of time"),
        ({"travel": "Trips per day" + TABLES["travel"]}, "'trips per day' is not one of time"),
        ({"travel": f"from,to,distance\n{PAIRS}"}, "speed"),
    ],
)
def test_what_says_that_it_is_something_else_is_refused(tmp_path, tables, message):
    assert message in refusal(load_scenario, folder(tmp_path, **tables))


@pytest.mark.parametrize(
    ("table", "noted", "clean"),
    [
        ("events", "Times and durations in h\nevent,at,duration\nvehicle_pause,1,2\n", "vehicle_pause,60,120"),
        ("events", "Start times in h\nevent,at,duration\nvehicle_pause,1,2\n", "vehicle_pause,60,2"),
        ("events", "event,at,duration,unit\nvehicle_pause,1,2,h\n", "vehicle_pause,60,120"),
        ("events", "event,at (min),duration,unit\nvehicle_pause,1,2,h\n", "vehicle_pause,1,120"),
        ("events", "event,at,duration,duration unit\nvehicle_pause,1,2,h\n", "vehicle_pause,1,120"),
        ("events", "event,at,unit,duration,unit\nvehicle_pause,1,h,30,s\n", "vehicle_pause,60,0.5"),
        ("stations", "name,capacity,mtbf,mttr,unit\nSchweißen,1,2,1,h\n010\n", "Schweißen,1,120,60\n010"),
        ("orders", "type,count,release,unit\nNO,2,1,h\n", "NO,2,60"),
        ("orders", "type,count,release,unit\nNO,2,1,pcs\n", "NO,2,1"),
        ("routes", "Set-up times in h\ntype,station,time\nNO,010,2\n", "NO,010,2"),
    ],
)
def test_a_unit_counts_for_the_columns_that_it_is_about(tmp_path, table, noted, clean):
    header = {"events": "event,at,duration", "stations": "name,capacity,mtbf,mttr", "orders": "type,count,release"}
    expected = load_scenario(folder(tmp_path, **{table: f"{header.get(table, 'type,station,time')}\n{clean}\n"}))
    assert load_scenario(folder(tmp_path, **{table: noted})) == expected


def test_settings_count_in_the_unit_that_the_routes_give_the_scenario(tmp_path):
    scenario = load_scenario(folder(tmp_path, routes="type,station,time (s)\nNO,010,9\n", settings="load_time,30 s\n"))
    assert (scenario.time_unit, scenario.vehicle.load_time) == ("s", 30)


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        (
            {"orders": "type,count,status\nNO,5,storniert\nNO,2\n"},
            "line 2: the row is left out, as it is marked storniert",
        ),
        ({"orders": "type,count,status\nNO,2,Completed\n"}, "line 2: the row counts, though it is marked Completed"),
        ({"orders": "type,count,Planned release\nNO,2,5\n"}, "name it in the setting columns.orders.release"),
        ({"routes": "type,station,time,Run time\nNO,010,1,2\n"}, "name it in the setting columns.routes.time"),
        ({"routes": "type,station,time,Setup (min)\nNO,010,1,2\n"}, "set-up times are not modelled"),
        ({"routes": "type,station,time,Batch size\nNO,010,1,2\n"}, "batches are not modelled"),
        ({"routes": "type,Schweißen,010\nNO,1,2\n"}, "in the order of the columns"),
        ({"orders": "type,count,release\nNO,2,20260302\n"}, "20260302 looks like a date"),
        ({"orders": "type,count,status\nNO,2,On hold\n"}, "the row counts, though it is marked On hold"),
        ({"orders": "type,count,status\nNO,5,CNCL\nNO,2\n"}, "left out, as it is marked CNCL"),
        ({"orders": "type,count,remark\nNO,5,storniert\nNO,2\n"}, "left out, as it is marked storniert"),
        ({"orders": "type,count,notes\nNO,2,was cancelled\n"}, "counts, though it is marked was cancelled"),
        ({"routes": "type,station,time,per\nNO,010,1,1\n"}, "the column 'per' is not used"),
        ({"stations": "name,Buffer (min)\nSchweißen,15\n010,5\n"}, "the column 'Buffer (min)' is not used"),
        ({"stations": "name,Max capacity\nSchweißen,15\n010,5\n"}, "the setting columns.stations.capacity"),
        ({"shifts": "day,from,to\n"}, "shifts are not modelled"),
        ({"routes (1)": "type,station,time\nNO,010,9\n"}, "'routes (1).csv' looks like a copy"),
        ({"events": "Durations in h\nevent,at,duration\nvehicle_pause,1,2\n"}, "not about 'at'"),
    ],
)
def test_what_is_passed_over_is_named(tmp_path, caplog, tables, warning):
    load_scenario(folder(tmp_path, **tables))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("vehicles", "vehicle.count"),
        ("battery", "vehicle.battery"),
        ("job_types.0.route.0.max_time", "dwell limits are not modelled (see docs/limits.md)"),
        ("job_types.0.route.0.setup", "set-up times are not modelled"),
        ("shifts", "station_down"),
        ("job_types.0.batch_size", "batches are not modelled"),
        ("job_types.0.components", "assemblies of several jobs are not modelled"),
    ],
)
def test_a_key_for_what_is_not_modelled_there_is_no_typo(path, message):
    refused = refusal(parse_scenario, data(path, 2))
    assert message in refused
    assert "did you mean" not in refused


def test_only_the_capacity_of_a_vehicle_means_several_loads():
    assert "several loads on one AGV" in refusal(line, "vehicle", {"capacity": 2})
    assert "several loads" not in refusal(line, "job_types.0.capacity", 2)


def test_the_headers_that_were_taken_are_told(tmp_path):
    _, headers = read_scenario(folder(tmp_path, routes="Part,Step 1,Time 1,Unit\nNO,010,1,h\n"))
    assert headers["routes"] == {"type": "Part", "station 1": "Step 1", "time 1": "Time 1", "unit of time 1": "Unit"}


def test_an_oversize_input_is_refused_after_few_warnings(tmp_path, caplog):
    routes = TABLES["routes"] + "".join(f"P{number},010,1\n" for number in range(100))
    load_scenario(folder(tmp_path, routes=routes))
    assert len(caplog.records) == cells._WARNINGS + 1
    caplog.clear()
    routes += "".join(f"Q{number},010,1\n" for number in range(limits.JOB_TYPES))
    assert "more than the limit of 5,000" in refusal(load_scenario, folder(tmp_path, routes=routes))
    assert not caplog.records


@pytest.fixture
def book(tmp_path):
    save_scenario(line(), tmp_path / "hall.xlsx")
    return openpyxl.load_workbook(tmp_path / "hall.xlsx")


def reread(book, tmp_path):
    book.save(tmp_path / "hall.xlsx")
    return load_scenario(tmp_path / "hall.xlsx")


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "style", "message"),
    [
        ("routes", "D2", time(4, 30), "h:mm", "(cell D2): ambiguous"),
        ("routes", "D2", 25 / 24, "h:mm", "(cell D2): ambiguous"),
        ("travel", "C2", time(1, 30), "[h]:mm", "from 'In' to 'Schweißen': ambiguous"),
        ("settings", "B8", time(0, 30), "hh:mm", "row 8: ambiguous"),
        ("stations", "B2", 15, '0 "pcs/h"', "a rate is no number of places"),
        ("routes", "D2", 15, '0 "m"', "is not a time"),
    ],
)
def test_a_cell_whose_format_says_something_else_is_refused(book, tmp_path, sheet, cell, value, style, message):
    book[sheet][cell].value, book[sheet][cell].number_format = value, style
    assert message in refusal(reread, book, tmp_path)


def test_a_copy_of_a_sheet_is_named_and_left_aside(book, tmp_path, caplog):
    copy = book.copy_worksheet(book["routes"])
    copy.title, copy["D2"] = "routes (2)", 99
    book.move_sheet(copy, -4)
    assert reread(book, tmp_path) == line()
    assert "'routes (2)' looks like a copy" in caplog.text


def test_a_merged_step_number_makes_options(book, tmp_path):
    book["routes"].merge_cells("B2:B3")
    assert [len(step.options) for step in reread(book, tmp_path).routes["NO"]] == [2]


def test_an_angle_is_in_degrees_if_its_header_says_so(tmp_path):
    travel = "name,x,y,theta (deg)\nIn,0,0,5\nSchweißen,1,0,90\n010,2,0\nOut,3,0\n"
    waypoint = load_scenario(folder(tmp_path, travel=travel, settings="speed,1\n")).travel.waypoint
    assert [waypoint("In").theta, waypoint("Schweißen").theta] == pytest.approx([math.radians(5), math.pi / 2])


def test_a_cell_formatted_as_money_is_no_bare_number():
    styles = ['0.00 "€"', "[$€-407] 0.00", "[$$-409]0", "[$-407]0.00"]
    assert [as_shown(15, style) for style in styles] == ["15 €", "15 €", "15 $", 15]
