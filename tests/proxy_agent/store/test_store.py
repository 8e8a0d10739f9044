import contextlib
import sqlite3
import statistics
import time
from pathlib import Path

import pytest
from msgspec.structs import replace

from cups_backend.formats import events
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import privacy
from proxy_agent.jobs.facts import Facts, Gone, Recorded
from proxy_agent.jobs.model import Count, Counts, Source
from proxy_agent.jobs.record import Record
from proxy_agent.store import schema
from proxy_agent.store.records import Store, Unsaved
from tests.support import ledgers
from tests.support.builders import T0, event, job

RELEASED = Path(__file__).parents[1] / "released"


def finished(index, impressions=1, wait=0, at=T0, **ticket):
    count = Count(impressions, Source.unknown if impressions is None else Source.printer)
    done = job(index, "completed", created_at=at - 10 - wait, **ticket)
    return replace(done, counts=Counts({"impressions": count}), started_at=at - 10, completed_at=at)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "jobmon.db"


def record(job_id, **facts):
    recorded = Recorded(1, finished(job_id), T0)
    found = Facts((event(job_id=job_id),), recorded=recorded, **facts)
    return Record(f"uuid-{job_id}", job_id, "lobby", facts=found, is_open=False)


def fill(path, jobs):
    store = Store(path, {})
    store.commit(Unsaved(finished=jobs))
    return store


def read(path, **selection):
    return [row["job"] for row in ledgers.records(path, **selection)]


def test_format_1_opens_whole(path):
    """The files in released/ are never changed; a new format adds its own."""
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript((RELEASED / "database-1.sql").read_text())
    assert read(path) == [1]
    store = Store(path, {})
    assert store.job_sets.present() == {1: "lobby"}
    done, held = store.listed()
    assert (done.facts.recorded.job.counts.impressions, done.facts.runs[-1].device_state) == (
        Count(3, Source.printer),
        "completed",
    )
    assert (held.facts.status.state, held.facts.request.ticket.owner) == (
        State.pendingHeld,
        "user2",
    )
    assert read(path) == [1]
    waiting = events.decode((RELEASED / "event-1.json").read_bytes())
    assert (waiting.kind, waiting.user, waiting.device_impressions) == ("finished", "user1", 3)


def test_format_3_opens_whole(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript((RELEASED / "database-3.sql").read_text())
    store = Store(path, {})
    done, held = store.listed()
    assert (store.job_sets.present(), read(path)) == ({1: "lobby"}, [1])
    assert done.facts.recorded.job.counts.impressions == Count(3, Source.printer)
    assert (held.facts.status.state, held.facts.request.ticket.owner) == (
        State.pendingHeld,
        "user2",
    )


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(path):
    fill(path, [finished(1)]).close()
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        step = ["ALTER TABLE ledger ADD COLUMN extra"]
        with pytest.raises(sqlite3.OperationalError):
            schema.migrate(connection, [*schema.MIGRATIONS, [*step, "nonsense"]])
        assert read(path) == [1]
        schema.migrate(connection, [*schema.MIGRATIONS, step])
        assert connection.execute("SELECT job, extra FROM ledger").fetchall() == [(1, None)]
    with pytest.raises(JobmonError, match="newer release"):
        Store(path, {})


@pytest.mark.parametrize("offset", [0, 4096, 8192 * 3])
def test_a_damaged_file_is_kept_as_it_is(path, offset):
    fill(path, [finished(index) for index in range(500)]).close()
    damaged = bytearray(path.read_bytes())
    damaged[offset : offset + 4096] = b"\xff" * 4096
    path.write_bytes(damaged)
    with pytest.raises(JobmonError, match="is damaged"):
        Store(path, {})
    assert path.read_bytes() == damaged


def test_a_record_and_its_ledger_row_are_one_transaction(path):
    store = Store(path, {})
    with pytest.raises(sqlite3.IntegrityError):
        store.commit(Unsaved([record(1)], [replace(finished(1), completed_at=None)]))
    assert store.record("uuid-1") is None
    store.commit(Unsaved([record(1)], [finished(1)]))
    assert (store.record("uuid-1"), read(path)) == (record(1), [1])
    assert path.stat().st_mode & 0o007 == 0


def test_pinning_both_names_swaps_them_and_an_old_index_stays_reserved(path):
    def indexes(pins, *names):
        with contextlib.closing(Store(path, pins)) as store:
            found = [store.job_sets.index(name) for name in names]
            store.commit(Unsaved())
        return found

    assert indexes({}, "a", "b") == [1, 2]
    assert indexes({"a": 2, "b": 1}, "a", "b") == indexes({}, "A", "B") == [2, 1]
    assert indexes({"a": 9}, "a", "c") == indexes({}, "a", "c") == [9, 3]


def test_old_records_go_only_once_cups_has_forgotten_them(path):
    store = Store(path, {})
    records = [record(1), record(2), record(3, gone=Gone(1, T0 + 29 * 86_400))]
    store.commit(
        Unsaved([replace(r, listed=False, facts=privacy.without_names(r.facts)) for r in records])
    )
    store.prune(T0 + 86_400, frozenset(), 0)
    assert "Title" not in repr(store.record("uuid-1")) and store.record("uuid-1")
    store.prune(T0 + 30 * 86_400, frozenset({2}), 0)
    assert [bool(store.record(f"uuid-{n}")) for n in (1, 2, 3)] == [False, True, True]


def test_retention_removes_a_day_at_a_time(path):
    store = fill(path, [finished(day, at=T0 + day * 86_400) for day in range(5)])
    store.prune(T0 + 1000 * 86_400, frozenset(), 0)
    assert read(path) == [0, 1, 2, 3, 4]
    store.prune(T0 + 1000 * 86_400, frozenset(), 30)
    assert read(path) == [1, 2, 3, 4]
    for _ in range(5):
        store.prune(T0 + 4.5 * 86_400, frozenset(), 2)
    assert read(path) == [3, 4]


def test_selections_and_paging(path):
    fill(path, [finished(n, at=T0 + n // 3000, owner="o'" + str(n % 2)) for n in range(5000)])
    assert read(path) == list(range(5000))
    assert read(path, since=T0 + 1, owner="o'1", printer="LOBBY") == list(range(3001, 5000, 2))
    assert read(path, until=T0 + 1) == list(range(3000))
    assert read(path, owner="' OR 1 --") == []


def test_totals_never_add_an_unknown_as_zero(path):
    jobs = [finished(n, 2, wait=n, owner="a") for n in range(1, 41)]
    fill(path, [*jobs, finished(50, None, 41, owner="a"), finished(51, None, owner="b")])
    first, second = ledgers.totals(path, by="owner")
    assert list(first.values()) == [
        "a",
        41,
        80,
        None,
        1,
        41,
        10,  # all at once, in a printer that spools
        statistics.median(range(1, 42)),
        39,
        None,
        41,
        None,
        None,
        0,
    ]
    assert (second["impressions"], second["unknown_impressions"]) == (None, 1)


def test_hours_and_days_are_local(path, monkeypatch):
    midnight = T0 - T0 % 86_400
    fill(
        path,
        [
            finished(1, at=midnight + 18 * 3600 + 14 * 60),
            finished(2, at=midnight + 18 * 3600 + 15 * 60),
        ],
    )
    with monkeypatch.context() as patched:
        patched.setenv("TZ", "XXX-5:45")
        time.tzset()
        found = [[t[by] for t in ledgers.totals(path, by=by)] for by in ("hour", "day")]
    time.tzset()
    assert found == [["00:00", "23:00"], ["2027-01-15", "2027-01-16"]]
