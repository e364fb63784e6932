"""Stored journals replay as consistent and resume, though the core that wrote them may have decided differently.

Each archive holds the files as the dispatcher left them. Those of a live run that was killed include the write-ahead
log, and in `line.json` the emulated line once its vehicle had come to rest.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import agvtwin
from dispatch.core.events import BatteryLearned, Connected, VehicleStrayed
from dispatch.journal.ledger import Ledger
from dispatch.journal.store import Journal
from tests.fault_simulation import Rig
from tests.lines import crossing_line
from twin.emulator.vehicle import OrderStep
from twin.plant.line import Workpiece

STORED = Path(__file__).parents[1] / "stored"
REPLAYED = {
    f"{path.parent.name}/{name}": facts
    for path in sorted(STORED.glob("journals-v*/replayed.json"))
    for name, facts in json.loads(path.read_text(encoding="utf-8")).items()
}
EVERYDAY = {"station_down", "station_overdue"}


def unpacked(name, folder):
    shutil.unpack_archive(STORED / f"{name}.zip", folder)
    return folder / "run.journal"


class ResumedRig(Rig):
    """The line as it stood, and a dispatcher that starts on the old journal."""

    def __init__(self, path, line):
        with Journal.read(path) as journal:
            scenario, policy = journal.scenario, journal.policy
        self._standing = line
        super().__init__(scenario, policy=policy, journal=path)

    def start_dispatcher(self):
        line, plant = self._standing, self.plant
        self.env.run(line["time"])
        self.line._started = True
        for job in line["jobs"]:
            part = Workpiece(job["name"], job["type"], job["order"], job["at"], self.env.event().succeed(), job["step"])
            plant.parts[part.name] = part
            if job["at"] in plant.contents:
                plant.cargo, part.step = part, part.step - 1
                plant.set_down()
                self.run_for(1e-6)  # its processing begins
                if job["done"]:
                    part.finished = self.env.event().succeed()
        plant.cargo = next((part for part in plant.parts.values() if part.location is None), None)
        plant.position, self.agv.order = line["vehicle"]["at"], line["vehicle"]["order"]
        self.agv.steps = [OrderStep(**step) for step in line["vehicle"]["steps"]]
        self.run_for(0.01)  # what the line says now, nobody hears
        super().start_dispatcher()


@pytest.mark.parametrize("name", REPLAYED)
def test_it_replays_as_it_did_and_is_left_as_it_is(name, tmp_path):
    path = unpacked(name, tmp_path)
    before = path.read_bytes()
    replay = agvtwin.replay(path)
    assert replay.divergence is None
    assert REPLAYED[name] == {
        "jobs_completed": replay.jobs_completed,
        "makespan": pytest.approx(replay.makespan),
        "finished": replay.recorded.finished,
        "tasks": len(replay.recorded.tasks),
    }
    assert path.read_bytes() == before


def test_a_wide_journal_keeps_its_vehicles_charges_options_and_queues(tmp_path):
    run = agvtwin.replay(unpacked("journals-v2/simulated-auto-wide", tmp_path)).recorded
    assert run.tasks["vehicle"].value_counts().to_dict() == {"AGV-1": 9, "AGV-2": 6}
    assert len(run.charges) == 7 and run.charges["level"].max() == pytest.approx(0.768834)
    assert run.stations["working"].to_dict() == pytest.approx({"Saw": 13, "M1": 11, "M2": 14.5})
    assert run.stations.loc["Saw", "queued"] == pytest.approx(3)


def test_a_learned_battery_is_kept_in_the_entries_and_in_the_snapshot(tmp_path):
    with Journal.read(unpacked("journals-v2/live-auto-worn-battery", tmp_path)) as journal:
        learned = [entry.event for entry in journal.entries() if isinstance(entry.event, BatteryLearned)]
        assert len(learned) == 2 and journal.snapshot()[1].battery == learned[-1]
        battery = Ledger(journal).core.scenario.vehicle.battery
    assert (battery.runtime, battery.charge_time) == pytest.approx((31.578947, 25.012502))


def test_habits_and_stray_orders_are_kept(tmp_path):
    with Journal.read(unpacked("journals-v2-habits/live-greedy-strays", tmp_path)) as journal:
        assert journal.snapshot()[1].vehicles[0].habits == ("blanks_orders", "skips_first_node")
        assert any(entry.event.job for entry in journal.entries() if isinstance(entry.event, VehicleStrayed))


def test_a_snapshot_whose_open_question_is_in_other_words_still_replays(tmp_path):
    rig = Rig(crossing_line(), faults={"fail-pick": 1}, journal=tmp_path / "run.journal")
    with rig.journal:
        rig.run_until(lambda: rig.books.questions)
        rig.books.questions[0].alarm = replace(rig.books.questions[0].alarm, message="As it was once put.")
        rig.journal.save_snapshot(rig.books)
        rig.journal.commit()
    assert agvtwin.replay(tmp_path / "run.journal").divergence is None


@pytest.mark.parametrize("name", [name for name in REPLAYED if "/killed" in name])
def test_a_killed_run_resumes_to_its_end_and_then_replays(name, tmp_path):
    path = unpacked(name, tmp_path)
    assert Path(f"{path}-wal").stat().st_size > 0
    line = json.loads((tmp_path / "line.json").read_text(encoding="utf-8"))
    rig = ResumedRig(path, line)
    rig.env.process(rig.operator())
    with rig.journal:
        assert rig.finish()
        rig.journal.commit()
    assert rig.plant.refusals == []
    assert rig.plant.delivered == {job["name"]: 1 for job in line["jobs"]}
    assert {alarm.kind for alarm in rig.alarms_seen} <= EVERYDAY | ({"task_failed"} if "failed" in name else set())
    replay = agvtwin.replay(path)
    assert replay.divergence is None and replay.recorded.finished
    assert replay.jobs_completed == len(line["jobs"]) + len(line["delivered"])


@pytest.mark.parametrize("name", [name for name in REPLAYED if "/live" in name])
def test_a_finished_run_is_known_to_be_complete(name, tmp_path):
    path = unpacked(name, tmp_path)
    with Journal.read(path) as journal:
        scenario = journal.scenario
    with agvtwin.embedded_broker() as broker:
        outcome = agvtwin.dispatch(scenario, broker, journal=path)
    assert outcome.finished and outcome.jobs_completed == REPLAYED[name]["jobs_completed"]


def test_format_1_becomes_format_2_with_the_first_write_even_if_that_is_then_lost(tmp_path):
    path = unpacked("journals-v1/killed-auto-aboard-snapshot", tmp_path)

    def stored():
        with closing(sqlite3.connect(path)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0], db.execute("SELECT * FROM events").fetchall()

    with Journal.read(path) as journal:
        scenario, books = journal.scenario, Ledger(journal).core.books
    Journal.open(path, scenario, "auto").close()
    version, rows = stored()
    with Journal.open(path, scenario, "auto") as journal:
        journal.append(rows[-1][1], rows[-1][2], Connected())
    assert (version, stored()) == (1, (2, rows))
    with Journal.read(path) as journal:
        assert Ledger(journal).core.books == books and books.vehicles[0].load
    assert agvtwin.replay(path).divergence is None
