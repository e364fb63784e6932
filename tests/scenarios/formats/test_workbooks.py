import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

from scenarios.formats.tables.export import write_table
from scenarios.formats.tables.table import read_table
from scenarios.load import example_names, load_scenario
from scenarios.save import save_scenario
from scenarios.values import limits
from tests.lines import random_line
from tests.scenarios.samples import TABLES, folder, line, refusal

FORMS = ["line.yaml", "line.json", "line.xlsx", "line"]
PAIRS = "From,To,Time\nIn,Schweißen,1.5\nIn,010,2\nOut,In,3\nSchweißen,010,1\nSchweißen,Out,2\n010,Out,1\n"


@pytest.mark.parametrize("form", FORMS)
def test_conversion_loses_nothing(tmp_path, form):
    scenarios = [load_scenario(f"example:{name}") for name in example_names()]
    scenarios += [random_line(seed) for seed in range(8)]
    scenarios += [line("job_types.0.name", name) for name in ("=1+1", "'=x", "1e3", "a;b", 'a,"b"', "{x}", "true", "-")]
    scenarios += [line("job_types.0.release", 0.1 + 0.2), line("expect", {}), line("name", "[x]")]
    scenarios.append(line("mqtt", {"serial_number": "007", "drop_parameters": {"a": "1e3", "b": 1.0, "c": True}}))
    for scenario in scenarios:
        save_scenario(scenario, tmp_path / form)
        assert repr(load_scenario(tmp_path / form)) == repr(scenario)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {name: text.replace(",", ";").replace(".", ",") for name, text in TABLES.items()},
        {name: text.replace(",", "\t").replace("\n", "\r\n") for name, text in TABLES.items()},
        {name: "sep=|\n" + text.replace(",", "|") for name, text in TABLES.items()},
        {name: "Hall 2, week 7\n\n" + text.replace("\n", "\n,,\n") for name, text in TABLES.items()},
        {"routes": " Processing Time (s) ,MACHINE,Notes,Product\n90,Schweißen,hot,NO\n240,010,,\n"},
        {"routes": "type,step,station,time\nNO,20,010,0:04:00\nNO,10,Schweißen,90 s\nTotal,,,5.5\n"},
        {"routes": 'type,station,time\n,,[h]\nNO,Schweißen,0.025\nNO,="010",4 min\n'},
        {"routes": "type,station,time (mm:ss)\nNO,Schweißen,1:30\nNO,010,04:00\n"},
        {"orders": "Part,Qty\nNO,2.0\nTotal,2\n"},
        {"travel": "from/to,In,Schweißen,010,Out\nIn,-,1.5,2,3\nSchweißen,,-,1,2\n010,,,-,1\nOut\n"},
        {"travel": "Travel (s)\n,OUT,010,SCHWEISSEN,IN\nIn\nSchweißen,,,,90\n010,,,60,120\nOut,,60,120,180\n"},
        {"settings": "Time unit,Minutes\nSource,In\nLoad time (s),0\n"},
        {"stations": "name,capacity,role\nIn,,source\nSchweißen\n010,2\nOut,,Sink\n"},
    ],
)
def test_tables_as_people_save_them_give_the_clean_line(tmp_path, tables):
    settings = {"settings": "key,value\ntime_unit,min\n"} if "routes" in tables else {}
    assert load_scenario(folder(tmp_path, "cp1252", **settings | tables)) == line()


def test_a_list_of_pairs_counts_both_ways(tmp_path):
    scenario, clean = load_scenario(folder(tmp_path, travel=PAIRS)), line()
    for a in clean.locations:
        for b in clean.locations:
            assert scenario.drive_time(a, b, loaded=True) == clean.drive_time(a, b, loaded=True)


def test_several_orders_for_one_route_become_types(tmp_path):
    scenario = load_scenario(folder(tmp_path, orders="order,type,count,release\nP1,NO,2,0\nP2,NO,3,1 h\n"))
    assert [(kind.name, kind.count, kind.release) for kind in scenario.job_types] == [("P1", 2, 0), ("P2", 3, 60)]
    assert scenario.routes["P2"] == line().routes["NO"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"orders": None}, "orders.csv is missing"),
        ({"evnts": "event,at\n"}, "did you mean 'events'?"),
        ({"stations": "name,capcity\nSchweißen,1\n010,2\n"}, "line 1: unknown column 'capcity'"),
        ({"stations": "name,Name\nSchweißen,1\n"}, "both mean 'name'"),
        ({"routes": "type,station,time\nNO,Schweißen,1,5\n"}, "line 2: 4 cells under 3 headers"),
        ({"routes": "type;station;time\nNO;Schweißen;1.500\n"}, "line 2, column 'time': '1.500' may be thousands"),
        ({"routes": "type,station,time\n\nNO,10,1\n"}, "line 3, column 'station': unknown station '10'; did you"),
        ({"routes": 'type,station,time\nNO,"010,1\nNO,Schweißen,1\n'}, "line 2: a quotation mark"),
        ({"routes": "type,station,time (weeks)\nNO,010,1\n"}, "unit 'weeks'"),
        ({"routes": "type,step,station,time\nNO,1,010,1\nNO,1,010,2\n"}, "duplicate option"),
        ({"orders": "type,count\nNO,1\nNO,2\n"}, "duplicate job type"),
        ({"orders": "type,count\nNO,\n"}, "column 'count': the value is missing"),
        ({"travel": TABLES["travel"].replace("0,1,2\n", "0,1\n")}, "line 3, from 'Schweißen' to 'Out'"),
        ({"travel": TABLES["travel"].replace("0,1,2\n", "0,1,2,3\n")}, "line 3: ragged"),
        ({"travel": TABLES["travel"].replace("In", "A").replace("Out", "B")}, "cannot tell the source and the sink"),
        ({"travel": PAIRS.replace("In,010", "In,01")}, "no time for In to 010"),
        ({"settings": "key,value\ntime_unit,\nname,x\n"}, "line 2: must be 's', 'min' or 'h'"),
        ({"settings": "key,value\nvehicle.lod_time,1\n"}, "line 2: unknown key 'lod_time'"),
        ({"settings": "key,value\nsink,Out\nSink,In\n"}, "line 3: duplicate key"),
        ({"settings": "key,value\ntravel.pairs,x\n"}, "not a setting"),
        ({"settings": "key,value\nversion,2\n"}, "upgrade"),
    ],
)
def test_doubtful_tables_are_refused_with_the_place(tmp_path, tables, message):
    assert message in refusal(load_scenario, folder(tmp_path, **tables))


@pytest.fixture
def edited(tmp_path):
    def load(sheet, cell, value, number_format=None):
        path = tmp_path / "hall.xlsx"
        save_scenario(line(), path)
        book = openpyxl.load_workbook(path)
        book[sheet][cell] = value
        if number_format:
            book[sheet][cell].number_format = number_format
        book.save(path)
        return load_scenario(path)

    return load


@pytest.mark.parametrize(
    ("value", "number_format", "minutes"),
    [
        (time(0, 1, 30), None, 1.5),
        (timedelta(hours=25), None, 1500),
        (25 / 24, "h:mm:ss", 1500),
        ("1,5", None, 1.5),
        (90, '0 "s"', 1.5),
    ],
)
def test_excel_time_cells_are_durations(edited, value, number_format, minutes):
    assert edited("routes", "D2", value, number_format).routes["NO"][0].time == minutes


def test_a_number_shown_with_leading_zeros_is_that_name(edited):
    assert edited("stations", "A3", 10, "000") == line()


@pytest.mark.parametrize(
    ("value", "message"), [("=1+1", "no result yet"), ("#REF!", "error #REF!"), (datetime(2025, 5, 1), "the date")]
)
def test_a_cell_without_a_usable_value_is_named(edited, value, message):
    refused = refusal(edited, "orders", "C2", value)
    assert "sheet 'orders', row 2, column 'release'" in refused
    assert message in refused


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2 * 10**6)
    assert "limit of 1 MB" in refusal(load_scenario, tmp_path / "bomb.xlsx")


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
def test_exported_text_stays_text(tmp_path, name):
    names = ["=1+1", "+x", "-x", "@x", "010", "'=x", "Schweißen", "#N/A"]
    write_table(pd.DataFrame({"name": names, "value": [-1.5, *[None] * 7]}), tmp_path / name)
    records = list(read_table(tmp_path / name, {"name": (), "value": ()}, ["name"]))
    assert [record.text("name") for record in records] == names
    assert [record.number("value") for record in records[:2]] == [-1.5, None]
    if name.endswith(".csv"):
        assert (tmp_path / name).read_text("utf-8-sig").splitlines()[1] == "'=1+1,-1.5"
    else:
        assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / name).active["A"]} == {"s"}


def test_a_failed_export_leaves_the_old_file(tmp_path):
    class Unprintable:
        def __str__(self):
            raise RuntimeError

    path = tmp_path / "table.xlsx"
    path.write_text("old")
    with pytest.raises(RuntimeError):
        write_table(pd.DataFrame({"a": [Unprintable()]}), path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("table.xlsx", "old")]
