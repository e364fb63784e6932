"""The public API, as a user's script meets it."""

import subprocess
import sys
from pathlib import Path

import agvtwin


def test_every_public_name_loads_and_is_documented():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in agvtwin.__all__:
        assert getattr(agvtwin, name).__name__ == name
        assert f"`{name}" in page


def test_help_loads_no_heavy_package():
    heavy = "{'numba', 'numpy', 'pandas', 'pydantic', 'plotly', 'paho'}"
    script = f"import atexit, sys; atexit.register(lambda: print({heavy} & set(sys.modules)))"
    script += "; import agvtwin.cli; agvtwin.cli.main()"
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, encoding="utf-8")
    assert "dispatch" in done.stdout and done.stdout.endswith("set()\n")


def test_a_script_that_hides_one_of_the_packages_is_told_so(tmp_path):
    (tmp_path / "twin.py").write_text("import agvtwin")
    done = subprocess.run([sys.executable, "twin.py"], cwd=tmp_path, capture_output=True, text=True)
    assert "twin.py hides agvtwin's own package 'twin'" in done.stderr


def test_folders_of_data_with_the_packages_names_do_no_harm(tmp_path):
    (tmp_path / "scenarios").mkdir()
    (tmp_path / "mine.py").write_text("import agvtwin; print(agvtwin.load_scenario('example:demo').name)")
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "demo\n", done.stderr
