"""Running agvtwin as a user does, and finding the other programs that tests need."""

import json
import os
import shutil
import subprocess
import sys

import pytest

AGVTWIN = [sys.executable, "-m", "agvtwin"]


def agvtwin(*arguments, **options):
    return subprocess.run([*AGVTWIN, *map(str, arguments)], capture_output=True, encoding="utf-8", **options)


def agvtwin_json(*arguments, **options):
    done = agvtwin(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def missing(what):
    """Skip the test on a user's machine, but fail it in CI, which installs everything."""
    if os.environ.get("AGVTWIN_TEST_ALL"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or missing(name)
