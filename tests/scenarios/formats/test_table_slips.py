from datetime import time
from types import SimpleNamespace

import openpyxl
import pytest

from scenarios.formats.workbook.typos import is_typo
from scenarios.load import load_scenario
from scenarios.save import save_scenario
from tests.scenarios.samples import TABLES, folder, line, refusal

ROUTES = "type,station,time,{}\nNO,Schweißen,1.5,{}\nNO,010,4,\n"


def job_types(tmp_path, routes):
    return load_scenario(folder(tmp_path, routes=routes)).job_types


@pytest.mark.parametrize("header", ["cv %", "CV%", "cv in %", "cv (%)"])
def test_a_percent_sign_in_the_header_counts(tmp_path, header):
    assert job_types(tmp_path, ROUTES.format(header, 20)) == job_types(tmp_path, ROUTES.format("cv", 0.2))


@pytest.mark.parametrize("total", [",Total,5.5,\n", "NO,Sum,5.5,\n"])
def test_a_total_in_the_station_column_is_skipped(tmp_path, total):
    clean = ROUTES.format("cv", 0.2)
    assert job_types(tmp_path, clean + total) == job_types(tmp_path, clean)


MINUTES = "key,value\ntime_unit,min\n"
STEPS = "type,station,time\nNO,Schweißen,90\nNO,010,240\n"
MATRIX = ",In,Schweißen,010,Out\nIn,0,90,120,180\nSchweißen,90,0,60,120\n010,120,60,0,60\nOut,180,120,60,0\n"


@pytest.mark.parametrize(
    "tables",
    [
        *({"travel": None, name: MATRIX} for name in ("Travel (s)", "travel_s")),
        {"routes": None, "routes (s)": STEPS},
        *({"routes": f"{title}\n{STEPS}"} for title in ("Routings (s)", "Routings, all times in seconds")),
        {"routes": STEPS + "All times in seconds\n"},
        {"routes": "type,station,time,unit\nNO,Schweißen,90,s\nNO,010,4,MIN\n"},
        {"routes": "type,station,time,unit\nNO,Schweißen,1.5,pcs\nNO,010,4,pcs\n"},
        *({"routes": f"{title}\n{TABLES['routes']}"} for title in ("Hall (H)", "Routings, 8 h shift", "Made in H")),
        *({"travel": f"{t}\n{MATRIX}"} for t in ("Travel times (s) - hall 2", "Travel (seconds, loaded)", "seconds")),
        {"travel": "s" + MATRIX},
        {"travel": MATRIX + "All times in seconds\n"},
    ],
)
def test_a_unit_counts_wherever_it_stands(tmp_path, tables):
    assert load_scenario(folder(tmp_path, settings=MINUTES, **tables)) == line()


@pytest.mark.parametrize(
    ("table", "noted", "clean"),
    [
        ("orders", "Orders (times in h)\ntype,count,release\nNO,2,1\n", "type,count,release\nNO,2,60\n"),
        ("stations", "MTBF in hours\nname,mtbf,mttr\nSchweißen,2,5\n010\n", "name,mtbf,mttr\nSchweißen,120,5\n010\n"),
        ("stations", "name,mtbf,mttr\nSchweißen,2,1\n010\nTimes in h\n", "name,mtbf,mttr\nSchweißen,120,60\n010\n"),
        ("events", "All in hours\nevent,at,duration\nvehicle_pause,1,2\n", "event,at,duration\nvehicle_pause,60,120\n"),
        ("events", "Duration in h\nevent,at,duration\nvehicle_pause,1,2\n", "event,at,duration\nvehicle_pause,1,120\n"),
    ],
)
def test_a_unit_in_a_title_or_footer_counts_in_every_table(tmp_path, table, noted, clean):
    assert load_scenario(folder(tmp_path, **{table: noted})) == load_scenario(folder(tmp_path, **{table: clean}))


@pytest.mark.parametrize("header", ["key,value,unit\n", ""])
def test_a_setting_takes_the_unit_beside_it(tmp_path, header):
    assert load_scenario(folder(tmp_path, settings=header + "vehicle.load_time,30,s\n")).vehicle.load_time == 0.5


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"travel": "Travel times (1/100 min)\n" + MATRIX}, "'1/100 min'"),
        ({"travel": "Travel times (1/100 min)" + MATRIX}, "'1/100 min'"),
        *(({"travel": f"{t}\n{MATRIX}"}, "distances") for t in ("In metres", "Distance (meters)", "Distance matrix")),
        ({"travel": f"Travel (min)\n{MATRIX}Times in seconds\n"}, "min and seconds"),
        ({"routes": "type,station,time (min),unit\nNO,010,4,s\n"}, "both as 'min' and as 's'"),
        ({"settings": "key,value\n,5\n"}, "line 2: the value has no key"),
        ({"routes": TABLES["routes"].replace("NO,010", "no,010")}, "did you mean 'NO'?"),
    ],
)
def test_a_doubtful_unit_or_type_is_refused(tmp_path, tables, message):
    assert message in refusal(load_scenario, folder(tmp_path, **tables))


def test_slips_are_told_from_names_that_are_alike():
    assert all(
        is_typo(name, "Frame") for name in ("frame", "Frme", "Fram", "Farme", "Frane", "Fraame", "Frame.", "\uff26rame")
    )
    alike = [("Frame A", "Frame B"), ("P1", "P2"), ("FrameA", "FrameB"), ("Frame", "FrameL"), ("Bolt", "Belt")]
    assert not any(is_typo(*pair) for pair in [*alike, ("Part 10001", "Part 10010")])


def test_orders_name_their_jobs_and_events_find_them(tmp_path):
    tables = {
        "routes": "type,station,time\nA,010,1\nB,010,2\n",
        "orders": "order,type,count\nPO1,A,5\nPO1,B,2\nPO2,A,1\n",
        "events": "event,at,order,id,type\ncancel,1,PO1\norder,2,,Rush,A\n",
    }
    scenario = load_scenario(folder(tmp_path, **tables))
    assert {kind.name: kind.count for kind in scenario.job_types} == {"PO1-A": 5, "PO1-B": 2, "PO2": 1, "A": 0}
    assert [event.order for event in scenario.events if event.event == "cancel"] == ["PO1-A", "PO1-B"]


@pytest.mark.parametrize(
    ("table", "margin"), [("stations", "Total,3\n"), ("travel", "Sum,6.5,4.5,4,6\n"), ("travel", ",-,-,-,-\n")]
)
def test_a_total_is_no_station_and_no_location(tmp_path, table, margin):
    assert load_scenario(folder(tmp_path, **{table: TABLES[table] + margin})) == line()


def test_a_station_may_be_named_total(tmp_path):
    tables = {name: text.replace("010", "Total") for name, text in TABLES.items()}
    assert load_scenario(folder(tmp_path, **tables)).capacities["Total"] == 2


def test_a_total_is_no_point(tmp_path):
    points, settings = "name,x,y\nIn,0,0\nSchweißen,1,0\n010,2,0\nOut,3,0\n", "speed,1\n"
    clean = load_scenario(folder(tmp_path, travel=points, settings=settings))
    assert load_scenario(folder(tmp_path, travel=points + "Total,6,0\n", settings=settings)) == clean


@pytest.fixture
def book(tmp_path):
    save_scenario(line(), tmp_path / "hall.xlsx")
    return openpyxl.load_workbook(tmp_path / "hall.xlsx")


def reread(book, tmp_path):
    book.save(tmp_path / "hall.xlsx")
    return load_scenario(tmp_path / "hall.xlsx")


def test_a_merged_capacity_counts_for_each_station(book, tmp_path):
    book["stations"]["B2"] = 3
    book["stations"].merge_cells("B2:B3")
    assert [station.capacity for station in reread(book, tmp_path).stations] == [3, 3]


class PublicPart:
    """A sheet without its private names. They cannot be deleted from the class, as openpyxl itself uses them."""

    def __init__(self, sheet, refused):
        self.sheet, self.refused = sheet, refused

    def __getattr__(self, name):
        if name.startswith("_"):
            self.refused.append(name)
            raise AttributeError(name)
        return getattr(self.sheet, name)


def test_a_workbook_is_read_alike_without_the_private_parts_of_openpyxl(book, tmp_path, monkeypatch):
    book["stations"]["B2"] = 3
    book["stations"].merge_cells("B2:B3")
    usual, refused = reread(book, tmp_path), []
    load_workbook = openpyxl.load_workbook

    def load_public_parts(*arguments, **options):
        sheets = load_workbook(*arguments, **options).worksheets
        return SimpleNamespace(worksheets=[PublicPart(sheet, refused) for sheet in sheets])

    monkeypatch.setattr(openpyxl, "load_workbook", load_public_parts)
    assert reread(book, tmp_path) == usual
    assert [station.capacity for station in usual.stations] == [3, 3]
    assert refused == ["_get_source"]


def test_hours_and_minutes_under_a_header_in_minutes_are_refused(book, tmp_path):
    book["routes"]["D1"], cell = "time (min)", book["routes"]["D2"]
    cell.value, cell.number_format = time(1, 30), "h:mm"
    assert "hours and minutes" in refusal(reread, book, tmp_path)
    for style in ("h:mm:ss", "mm:ss"):
        cell.value, cell.number_format = time(0, 1, 30), style
        assert reread(book, tmp_path) == line()
