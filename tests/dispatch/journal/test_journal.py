import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dispatch.core.books import Books
from dispatch.core.decisions import Dispatcher
from dispatch.core.events import BatteryLearned, BatteryRead, Event, HabitLearned, Leg, LegArrived, Revision, StraySeen
from dispatch.journal import ledger
from dispatch.journal.ledger import Ledger
from dispatch.journal.store import Journal
from scenarios.errors import InputError, RunError
from tests.fault_simulation import Rig, faulty_rig
from tests.lines import crossing_line

STORED = Path(__file__).parents[2] / "stored" / "journal-v1.sqlite"


@pytest.fixture
def path(tmp_path):
    rig = Rig(crossing_line(), journal=tmp_path / "run.journal")
    with rig.journal:
        rig.run_until(lambda: rig.books.tasks_done == 5)
        rig.journal.commit()
    return tmp_path / "run.journal"


def folded(journal):
    core = Dispatcher(journal.scenario, Books.opening(journal.scenario, journal.run))
    for entry in journal.entries():
        core.apply(entry.time, entry.event)
    return core.books


def test_no_order_is_published_before_another_process_can_read_it_in_the_journal(tmp_path):
    rig = Rig(crossing_line(), journal=tmp_path / "run.journal")
    checked = []

    def check(message):
        if message.topic.endswith("agv1/order"):
            with Journal.read(tmp_path / "run.journal") as journal:
                leg = [entry.event for entry in journal.entries() if isinstance(entry.event, Leg)][-1]
            checked.append(f'"orderId": "{leg.id}"'.encode() in message.payload)

    rig.loses = check
    with rig.journal:
        assert rig.finish()
    assert len(checked) > 12 and all(checked)


@pytest.mark.parametrize("seed", range(10))
def test_resuming_from_a_snapshot_gives_the_books_of_the_whole_journal(seed, monkeypatch):
    monkeypatch.setattr(ledger, "_SNAPSHOT_EVERY", 7)
    rig = faulty_rig(seed)
    with rig.journal:
        for _ in range(8):
            rig.run_for(5)
            assert Ledger(rig.journal).core.books == folded(rig.journal)
            assert rig.session is None or rig.books == folded(rig.journal)


def test_a_journal_of_another_scenario_is_refused_but_link_settings_may_change(path):
    with pytest.raises(InputError, match=r"run\.journal belongs to another scenario .* differs in job_types"):
        Journal.open(path, crossing_line(3), "auto")
    with Journal.open(path, crossing_line(mqtt={"resend_after": 9}), "auto") as journal:
        assert Ledger(journal).core.books.tasks_done == 5


def test_a_journal_in_use_is_refused_under_any_name_and_can_still_be_read(path):
    (path.parent / "sub").mkdir()
    with Journal.open(path, crossing_line(), "auto"):
        with pytest.raises(InputError, match="in use by another dispatcher"):
            Journal.open(path.parent / "sub" / ".." / path.name, crossing_line(), "auto")
        with Journal.read(path) as reader:
            assert reader.length > 0


def edit(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(statement)

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b'"carry"', b'"drive"')), "fails its checksum"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"crossing", b"cr\xffssing")), "is damaged"),
        (lambda path: path.write_bytes(b"version: 1\n" * 500), "is not a journal"),
        (lambda path: path.write_bytes(b"x"), "is not a"),
        (edit("DELETE FROM events WHERE number = 4"), "entry 4 is missing"),
        (edit("DROP TABLE requests"), "is damaged"),
        (edit("PRAGMA application_id = 7"), "is not an agvtwin journal"),
        (edit("PRAGMA user_version = 3"), "needs a newer agvtwin"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_by_name_and_left_as_it_is(path, damage, message):
    damage(path)
    before = path.read_bytes()
    for opening in (lambda: Journal.open(path, crossing_line(), "auto"), lambda: Journal.read(path)):
        with pytest.raises(InputError, match=message) as error:
            opening()
        assert path.name in str(error.value)
    assert path.read_bytes() == before


def test_an_emptied_journal_is_not_taken_for_a_new_one(path):
    path.write_bytes(b"")
    Path(f"{path}-wal").write_bytes(b"what a killed dispatcher left")
    with pytest.raises(InputError, match="is damaged"):
        Journal.open(path, crossing_line(), "auto")


def test_a_closed_journal_is_one_file_and_reading_leaves_it_so(path):
    Journal.read(path).close()
    assert [file.name for file in path.parent.iterdir() if file.suffix != ".lock"] == [path.name]


def test_an_old_copy_of_the_journal_stops_the_dispatcher_before_it_moves_anything(tmp_path):
    rig = Rig(crossing_line(), journal=tmp_path / "run.journal")
    rig.run_until(lambda: rig.books.tasks_done == 2)
    with closing(sqlite3.connect(rig.journal.name)) as source, closing(sqlite3.connect(tmp_path / "old")) as copy:
        source.backup(copy)
    rig.run_until(lambda: rig.books.tasks_done == 5)
    rig.kill_dispatcher()
    rig.journal.close()
    with Journal.open(tmp_path / "old", rig.scenario, "auto") as rig.journal:
        rig.start_dispatcher()
        order = rig.agv.order
        with pytest.raises(RunError, match="it is an old copy"):
            rig.run_for(30)
    assert rig.agv.order == order


def test_a_journal_of_format_1_opens_whole_and_resumes(tmp_path):
    path = shutil.copy(STORED, tmp_path)
    with Journal.read(path) as journal:
        assert {type(entry.event) for entry in journal.entries()} == set(Event.__args__) - {
            *Revision.__args__,
            BatteryLearned,
            BatteryRead,
            HabitLearned,
            LegArrived,
            StraySeen,
        }
        scenario, books = journal.scenario, folded(journal)
    with Journal.open(path, scenario, "auto") as journal:
        assert journal.snapshot()[0] > 0
        assert Ledger(journal).core.books == books
        assert journal.answered("order:rush")
    assert (books.delivered, books.scrapped, books.cancelled, len(books.jobs)) == (2, 1, 3, 1)
