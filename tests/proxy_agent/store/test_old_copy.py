"""The copy of the database that a migration leaves, for going back."""

import contextlib
import os
import re
import sqlite3
import subprocess
import sys

import pytest

from proxy_agent.admin import forget
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Config
from proxy_agent.store import database, schema
from proxy_agent.store.records import Store
from tests.proxy_agent.store.test_store import RELEASED, read
from tests.support.needs import need_root

DAY = 86_400


def connect(path):
    return contextlib.closing(sqlite3.connect(path, isolation_level=None))


def dump(path):
    with connect(path) as connection:
        return schema.version(connection), list(connection.iterdump())


def format_1(directory):
    with connect(path := directory / "jobmon.db") as connection:
        connection.executescript((RELEASED / "database-1.sql").read_text())
    return path


def test_it_is_private_and_whole_and_made_only_for_a_migration(tmp_path):
    before = dump(path := format_1(tmp_path))
    for _ in range(2):
        Store(path, {}).close()
    (copy,) = tmp_path.glob("jobmon.db.*")
    assert (copy.name, copy.stat().st_mode & 0o777) == ("jobmon.db.format-1", 0o600)
    assert dump(copy) == before != dump(path)
    Store(tmp_path / "new.db", {}).close()
    assert not list(tmp_path.glob("new.db.*"))


def test_it_has_what_a_killed_agent_left_in_the_log(tmp_path):
    path = format_1(tmp_path)
    script = f"""import os, sqlite3
c = sqlite3.connect({str(path)!r}, isolation_level=None)
c.execute("PRAGMA journal_mode = WAL"); c.execute("UPDATE ledger SET job = 77"); os._exit(0)"""
    subprocess.run(["python3", "-c", script], check=True)
    Store(path, {}).close()
    assert read(tmp_path / "jobmon.db.format-1") == [77]


def test_several_steps_that_fail_at_the_last_change_nothing(tmp_path):
    before = dump(path := format_1(tmp_path))
    with connect(path) as connection, pytest.raises(sqlite3.OperationalError):
        schema.migrate(connection, [*schema.MIGRATIONS, ["nonsense"]])
    assert dump(path) == before


def test_without_room_it_says_how_much_and_changes_nothing(tmp_path):
    need_root()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8M", "tmpfs", tmp_path], check=True)
    try:
        with connect(path := format_1(tmp_path)) as connection:
            connection.execute("UPDATE ledger SET name = hex(zeroblob(2500000))")
        before = path.read_bytes()
        with pytest.raises(JobmonError, match="nothing has been changed") as raised:
            Store(path, {})
        assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["jobmon.db"])
        needed, free = map(int, re.findall(r"(\d+) MiB", str(raised.value)))
        size = f"remount,size={8 + needed - free}M"
        subprocess.run(["mount", "-o", size, tmp_path], check=True)
        Store(path, {}).close()
        assert read(path) == read(tmp_path / "jobmon.db.format-1") == [1]
    finally:
        subprocess.run(["umount", "-l", tmp_path], check=True)


def test_forget_removes_it(tmp_path):
    format_1(tmp_path)
    assert forget.forget(Config(state_dir=tmp_path), "user1") == 1
    assert not [path for path in tmp_path.glob("jobmon*") if b"user1" in path.read_bytes()]
    assert not list(tmp_path.glob("jobmon.db.*"))


def test_forget_says_so_before_it_asks(tmp_path):
    Store(format_1(tmp_path), {}).close()
    (tmp_path / "jobmon.toml").write_text(f'state_dir = "{tmp_path}"')
    command = [sys.executable, "-m", "proxy_agent", "forget", "anm", "--config", "jobmon.toml"]
    said = subprocess.run(command, cwd=tmp_path, input="n\n", capture_output=True, text=True)
    copy = tmp_path / "jobmon.db.format-1"
    assert f"This also removes {copy}," in said.stdout.partition("for good?")[0]
    assert (said.returncode, copy.exists()) == (1, True)


def test_retention_reaches_it_and_removes_it_with_its_last_record(tmp_path):
    with connect(path := format_1(tmp_path)) as connection:
        (ended,) = connection.execute("SELECT completed_at FROM ledger").fetchone()
        connection.execute(
            """INSERT INTO ledger (completed_at, printer, job, state, reasons, impressions_source,
            sheets_source, uuid, printing) VALUES (?, 'lobby', 9, 'completed', '', '', '', 'u', 1)""",
            (ended + 10 * DAY,),
        )
    store, copy = Store(path, {}), tmp_path / "jobmon.db.format-1"
    store.prune(ended + 1000 * DAY, frozenset(), 0)
    store.prune(ended + 29 * DAY, frozenset(), 30)
    assert read(copy) == [1, 9]
    store.prune(ended + 31 * DAY, frozenset(), 30)
    assert (read(copy), b"user1" in copy.read_bytes()) == ([9], False)
    store.prune(ended + 41 * DAY, frozenset(), 30)
    assert not list(tmp_path.glob("jobmon.db.*"))


def test_a_command_that_is_reading_does_not_keep_the_agent_from_starting(tmp_path, monkeypatch):
    path = tmp_path / "jobmon.db"
    database.close(database.open_for_agent(path))
    with connect(path) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM ledger").fetchall()
        monkeypatch.setattr("time.sleep", lambda seconds: reader.rollback())
        with contextlib.closing(database.open_for_agent(path)) as connection:
            assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
