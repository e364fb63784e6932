import json

import pytest

from scenarios.load import load_scenario
from scenarios.values import limits
from tests.lines import SHARED, needs_shared
from tests.scenarios.samples import DATA, line, refusal

YAML = """\
version: 1
name: hall
source: In
sink: Out
stations: [Schweißen, {name: 010, capacity: 2}]
travel:
  locations: [In, Schweißen, 010, Out]
  matrix: [[0, 0:01:30, 2, 3], [~, 0, 1, 2], [~, ~, ~, 1], [~, ~, ~, 0]]
vehicle:
job_types:
  - name: NO
    count: 2
    route:
      - &first {station: Schweißen, time: 90 s}
      - {<<: *first, station: 010, time: 4}
"""
JOB_SHOP = "# two jobs\n2 3\n0 3 1 2 2 2\n2 1\t0 5 1 4\n"


@pytest.fixture
def load(tmp_path):
    def read(content, name="line.yaml", suffix=""):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(f"{tmp_path / name}{suffix}")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_gives_the_same_line(load, encoding):
    assert load(YAML.replace("\n", "\r\n").encode(encoding)) == line()
    assert load(json.dumps(DATA, ensure_ascii=False).encode(encoding), "line.json") == line()


def test_a_guessed_code_page_is_announced(load, caplog):
    load(YAML.encode("cp1252"))
    assert "Windows-1252" in caplog.text
    assert "Schweißen" in caplog.text


def test_another_code_page_is_refused_until_it_is_named(load, monkeypatch):
    content = YAML.replace("Schweißen", "Сварка").encode("cp1251")
    assert "AGVTWIN_ENCODING" in refusal(load, content)
    monkeypatch.setenv("AGVTWIN_ENCODING", "cp1251")
    assert load(content).stations[0].name == "Сварка"


@pytest.mark.parametrize("name", ["1.10", "1e3", "0x1F", "1_000", "off", "2024-01-02", "12:30", "007"])
def test_names_stay_as_they_are_spelled(load, name):
    assert load(YAML.replace("010", name)).stations[1].name == name


def test_problems_come_with_their_lines_in_order(load):
    lines = refusal(load, YAML.replace("count: 2", "count: 2\n    count: -3").replace("[Schweißen", "[Schweisen"))
    assert [text.split(", line ")[1][:2].strip(",") for text in lines.splitlines()[1:]] == ["7", "13", "13", "15"]
    assert "duplicate key 'count', first in line 12" in lines


def test_json_problems_have_lines_too(load):
    text = json.dumps(DATA, indent="\t").replace('"sink": "Out",', '"sink": "Out", "sink": "Out", "nme": 1,')
    message = refusal(load, text, "line.json")
    assert "line 5: duplicate key 'sink'" in message
    assert "line 5, nme: unknown key" in message


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.yaml", "", "empty"),
        ("a.yaml", "a:\n\t- b", "spaces, not tabs"),
        ("a.yaml", "a: 1\n---\nb: 2", "second document"),
        ("a.yaml", "a: !!python/object/apply:os.getcwd []", "not supported"),
        ("a.yaml", "a: &a [*a]", "alias"),
        ("a.yaml", "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)), "limit"),
        ("a.yaml", "[" * 50 + "]" * 50, "nested"),
        ("a.yaml", "a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40)), "nested"),
        ("a.yaml", "[" * 5000, "nest"),
        ("a.yaml", "#" * (limits.YAML_BYTES + 1), "larger than the limit"),
        ("a.yaml", b"\x89PNG\0\0\0\1", "not a text file"),
        ("a.json", "[" * 50 + "]" * 50, "nested"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", '{"a": 1,\n}', "not valid JSON"),
        ("a.json", '{"layouts": []}', "LIF layout"),
        ("a.json", "[1]", "not a scenario"),
        ("a.xlsx", "text", "not an xlsx"),
        ("a.xls", b"\xd0\xcf\x11\xe0text", "not an xls"),
        ("a.csv", "a,b", "the folder"),
        ("a.txt", JOB_SHOP.replace("2 3", "3 3"), "announces 3 jobs"),
        ("a.txt", JOB_SHOP.replace(" 2 2 2", " 2 2"), "line 3: expected 3 pairs"),
        ("a.txt", JOB_SHOP.replace("0 5", "7 5"), "line 4: unknown station 'M7'"),
    ],
    ids=lambda value: str(value)[:20].encode("unicode_escape").decode(),
)
def test_an_unusable_file_is_refused_with_its_cause(load, name, content, message):
    assert message in refusal(load, content, name)


def test_a_job_shop_file_is_a_line_without_travel(load):
    scenario = load(JOB_SHOP, "tiny")
    assert [(step.station, step.time) for step in scenario.routes["J2"]] == [("M2", 1), ("M0", 5), ("M1", 4)]
    assert scenario.drive_time("source", "M2", loaded=True) == 0


def test_an_instance_is_chosen_from_a_collection(load):
    collection = "Two instances.\n" + "".join(
        f" ++++\n instance {name}\n ++++\n Somebody's 1x2 instance\n 1 2\n 1 {time} 0 1\n"
        for name, time in (("a1", 7), ("a2", 9))
    )
    assert load(collection, "shop.txt", "#a2").routes["J1"][0].time == 9
    assert "shop.txt#a1" in refusal(load, collection, "shop.txt")


@needs_shared
def test_a_job_shop_file_equals_its_benchmark_scenario(load):
    expected = load_scenario(SHARED / "benchmarks/outside/ft06.json")
    rows = [" ".join(f"{step.station[1:]} {step.time:g}" for step in route) for route in expected.routes.values()]
    assert load("\n".join(["6 6", *rows]), "ft06") == expected
