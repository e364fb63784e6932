import json

import pytest
from typer.testing import CliRunner

from agvtwin.cli import app
from scenarios.errors import InputError
from scenarios.generator import generate_scenario
from scenarios.load import load_scenario
from scenarios.save import save_scenario
from scenarios.template import TEMPLATE
from tests.lines import crossing_line
from tests.programs import agvtwin


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("name", ["line.yaml", "line.xlsx", "tables"])
def test_init_writes_a_valid_line_and_spares_an_existing_one(tmp_path, name):
    run("init", tmp_path / name)
    assert load_scenario(tmp_path / name) == load_scenario(TEMPLATE)
    for command in (["init"], ["convert", "example:demo"]):
        with pytest.raises(InputError, match="--force"):
            run(*command, tmp_path / name)
    run("convert", "example:demo", tmp_path / name, "--force")
    assert load_scenario(tmp_path / name) == load_scenario("example:demo")


def test_check_gives_the_loads_and_the_risk_of_deadlock(tmp_path):
    save_scenario(crossing_line(), tmp_path / "line.json")
    understood = json.loads(run("check", tmp_path / "line.json", "--json"))
    assert understood["loads"]["stations"]["Weld"] == {"visits": 4, "work": 2 * 7 + 2 * 9, "per_place": 32}
    assert understood["loads"]["vehicle"]["work"] == 2 * 6 + 2 * 10
    assert understood["can_deadlock"]
    assert "The routes can deadlock" in run("check", tmp_path / "line.json")


def test_check_shows_a_track_as_matrices():
    travel = json.loads(run("check", "example:machining-loop", "--json"))["travel"]
    wash, saw = travel["locations"].index("Wash"), travel["locations"].index("Saw")
    assert travel["matrix"][wash][saw] == pytest.approx(84 / 0.8 / 60)
    assert travel["empty_matrix"][wash][saw] == pytest.approx(44 / 0.8 / 60)


def test_generate_prints_a_scenario(tmp_path):
    (tmp_path / "line.yaml").write_text(run("generate", "--types", 2, "--steps", "4,3", "--travel", "random"))
    assert load_scenario(tmp_path / "line.yaml") == generate_scenario(types=2, steps=[4, 3], travel="random")


def test_schema_prints_a_json_schema():
    assert "job_types" in json.loads(run("schema"))["properties"]


def test_bad_input_exits_with_2_and_a_message(tmp_path):
    (tmp_path / "line.yaml").write_text("version: 1\nstatons: []")
    done = agvtwin("check", tmp_path / "line.yaml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "line 2, statons: unknown key 'statons'; did you mean 'stations'?" in done.stderr
