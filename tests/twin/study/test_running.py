"""Where replications run and are kept must never show in the numbers."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec

import pandas as pd
import psutil
import pytest

from scenarios.errors import InputError, RunError
from scenarios.load import load_scenario
from tests.programs import AGVTWIN, agvtwin, missing
from tests.twin.study_cases import QUICK, exponential, one_station, row, stored_runs, wait_until
from twin.study import cluster, runner, study

LINE = one_station(exponential(10), count=2)
RUNS = 24
SHOP = ["study", "example:paint-shop", "--policy", "greedy", "--replications", str(RUNS), "--json"]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AGVTWIN_CACHE", str(tmp_path))
    return tmp_path / "studies"


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    return study(load_scenario("example:paint-shop"), replications=RUNS, store=tmp_path_factory.mktemp("s"), **QUICK)


def reused(line=LINE, **options):
    counts = []
    study(line, progress=lambda done, _: counts.append(done), **QUICK | {"replications": 3} | options)
    return counts[0]


def test_a_study_reuses_only_runs_of_the_same_scenario_setting_and_release(monkeypatch):
    assert [reused(), reused(), reused(replications=5), reused(vary={"A.count": 1}, deadline=9)] == [0, 3, 3, 3]
    others = [{"line": one_station(exponential(11), 2)}, {"seed": 1}, {"work_limit": 5}, {"policies": "inmcs"}]
    assert [reused(**other) for other in (*others, {"resume": False})] == [0] * 5
    for module in ("runner", "replication"):
        monkeypatch.setattr(f"twin.study.{module}.release", lambda: "next")
    assert reused() == 0


def test_a_worker_with_another_release_refuses(monkeypatch):
    monkeypatch.setattr(runner, "release", lambda: "next")
    with pytest.raises(RunError, match="install the same"):
        reused()


def test_torn_and_damaged_records_are_run_again(cache):
    expected = study(LINE, replications=3, **QUICK).to_dict()
    (path,) = cache.iterdir()
    path.write_bytes(path.read_bytes().replace(b"[1, [2,", b"[1, [7,")[:-9])
    assert [reused(), reused()] == [1, 3]
    assert study(LINE, replications=3, **QUICK).to_dict() == expected


def test_only_the_cache_forgets_old_runs(cache):
    reused()
    (old,) = cache.iterdir()
    os.utime(old, (0, 0))
    reused(work_limit=5, store=cache)
    assert old.exists()
    reused(work_limit=5)
    assert not old.exists()


def test_an_unusable_cache_warns_and_an_unusable_store_is_refused(cache, caplog):
    cache.write_text("a file")
    assert reused() == 0
    assert "it will start over" in caplog.text
    with pytest.raises(InputError, match="cannot keep"):
        reused(store=cache)


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
@pytest.mark.parametrize("ctrl_c", [True, False], ids=["Ctrl-C", "kill -9"])
def test_an_interrupted_study_leaves_no_process_and_resumes(ctrl_c, cache, shop):
    command = [*AGVTWIN, *SHOP, "--workers", "2", "--replications", "5000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_until(lambda: stored_runs(cache) >= 3)
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            os.killpg(process.pid, signal.SIGINT) if ctrl_c else process.kill()
        _, errors = process.communicate(timeout=100)
    assert len(children) >= 2
    wait_until(lambda: all(map(is_gone, children)), 30)
    if ctrl_c:
        assert (process.returncode, errors) == (130, "0/5000 runs\nInterrupted. The same command resumes from here.\n")
    counts = []
    resumed = study(shop.scenario, replications=RUNS, progress=lambda done, _: counts.append(done), **QUICK)
    assert counts[0] >= 2
    assert resumed.to_dict() == shop.to_dict()


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from scenarios.load import load_scenario\nfrom twin.study import study\nprint('started')\n"
        "print(len(study(load_scenario('example:demo'), policies='greedy', replications=4, workers=2).replications))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("started\n4\n", "")


def test_the_command_prints_and_writes_a_study_and_fails_if_a_run_cannot_finish(tmp_path):
    line = one_station(10, 3, events=[{"event": "station_down", "at": 99, "station": "Mill"}])
    (tmp_path / "line.json").write_text(json.dumps(line.to_dict()))
    options = "--policy greedy --replications 2 --workers 1 --deadline 1h --vary Mill.time=5,50 -o s.xlsx -o s -o s.csv"
    done = agvtwin("study", "line.json", *options.split(), cwd=tmp_path)
    assert done.returncode == 1
    assert "2 of 6 runs could not finish" in done.stderr
    for text in ("done by 60", "37.5% shorter", "The bottleneck is station Mill", "Mill never returns"):
        assert text in done.stdout
    for name, sheet in pd.read_excel(tmp_path / "s.xlsx", sheet_name=None).items():
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "s" / f"{name}.csv"), sheet, check_dtype=False)
    assert row(pd.read_csv(tmp_path / "s.csv"), variant="Mill.time=5", replication=2)["makespan"] == 25


def test_a_cluster_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed.comm", None)
    with pytest.raises(InputError, match=r"agvtwin\[cluster\]"):
        study(LINE, scheduler="tcp://127.0.0.1:8786")


@pytest.fixture
def dask(tmp_path):
    if not find_spec("distributed"):
        missing("distributed")
    with ExitStack() as stack:

        def start(role, *options):
            where = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *where, *options]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.usefixtures("dask")
def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(RunError, match=f"cannot reach a Dask scheduler at {address}"):
            study(LINE, scheduler=address)


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(dask, shop, tmp_path, monkeypatch):
    from distributed import Client

    contact = tmp_path / "scheduler.json"
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", str(contact))
    wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    options = {"policies": "greedy", "replications": RUNS, "scheduler": address, "resume": False}
    with monkeypatch.context() as patch, pytest.raises(RunError, match="no workers"):
        patch.setattr(cluster, "WORKERLESS_SECONDS", 0)
        study(shop.scenario, **options)

    workers = [dask("worker", address, "--no-nanny", "--nthreads", str(threads)) for threads in (1, 2)]
    with Client(address, timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    result = study(shop.scenario, progress=lambda done, _: done == 3 and workers[0].kill(), **options)
    assert workers[0].wait() != 0
    assert result.to_dict() == shop.to_dict()
    pd.testing.assert_frame_equal(result.replications, shop.replications, check_exact=True)

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with pytest.raises(RunError, match="lost the Dask scheduler"):
        study(shop.scenario, progress=lambda done, _: done == 1 and scheduler.kill(), **options | {"replications": 500})
