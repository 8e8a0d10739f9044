import contextlib
import datetime
import fcntl
import io
import sqlite3
import time
import zipfile

import pytest

from proxy_agent.store.records import Unsaved
from tests.support.ledgers import Accounting
from tests.support.needs import PROJECT
from tests.support.printer_histories import HistoryAgent


@pytest.fixture
def jobmon(tmp_path, fork_server):
    return Accounting(tmp_path, fork_server)


@pytest.fixture
def overnight(tmp_path):
    """A jam from a minute before the midnight at which 2 March 2026 ended, for three minutes."""
    agent = HistoryAgent(tmp_path, -100, start=datetime.datetime(2026, 3, 3).timestamp())
    agent.store.job_sets.set_present(["lobby", "annex"])
    agent.store.commit(Unsaved())
    agent.says("idle", name="annex").says("idle", seconds=40)
    agent.says("stopped", "media-jam", message="=JAM\x1b[2J", seconds=180).says("idle", seconds=30)
    agent.stop()
    return agent


def totals(rows):
    return [tuple(row.values())[:5] for row in rows]


def test_a_spell_is_in_each_period_that_it_overlaps(jobmon, overnight):
    days = [jobmon.listing("history", "--day", f"2026-03-0{day}") for day in (1, 2, 3, 4)]
    assert [len(day) for day in days] == [0, 1, 1, 0]
    times = {name: days[1][0].pop(name)[:19] for name in ("started_at", "ended_at")}
    assert times == {"started_at": "2026-03-02T23:59:00", "ended_at": "2026-03-03T00:02:00"}
    assert days[1] == [
        {
            "printer": "lobby",
            "state": "stopped",
            "conditions": ["media-jam"],
            "message": "=JAM [2J",
            "seconds": 180,
            "spells": 1,
            "interrupted": False,
        }
    ]


def test_the_totals_count_only_the_period(jobmon, overnight):
    assert totals(jobmon.listing("history", "--summary", "--day", "2026-03-02")) == [
        ("lobby", 60, 86_300, 40, 1),
        ("annex", 0, 86_300, 100, 0),
    ]
    table = " ".join(jobmon("history", "--day", "2026-03-03").text.split())
    assert "3m 00s lobby stopped paper jam; =JAM" in table and "lobby 2m 00s 1 23h 57m 30s" in table


def test_spreadsheets_get_text(jobmon, overnight):
    assert "\"'=JAM" in jobmon("history", "--format", "csv").text
    book = zipfile.ZipFile(io.BytesIO(jobmon("history", "--format", "xlsx").stdout))
    assert b"<t>=JAM [2J</t>" in book.read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize(
    ("runs", "age", "goes_on"), [(True, 0, True), (False, 0, False), (True, 600, False)]
)
def test_a_spell_goes_on_only_under_a_live_agent(jobmon, tmp_path, runs, age, goes_on):
    agent = HistoryAgent(tmp_path, -20 - age, start=time.time())
    agent.says("stopped", "paused", seconds=20).stop(kill=True)
    with agent.config.lock_file.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if runs else fcntl.LOCK_UN)
        (spell,) = jobmon.listing("history")
    assert (spell["ended_at"] is None, spell["interrupted"]) == (goes_on, not goes_on)
    assert spell["seconds"] >= 20 if goes_on else spell["seconds"] == 20


def test_an_old_database_has_only_unknown_time_and_stays_as_it_is(jobmon, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "jobmon.db")) as connection:
        connection.executescript(
            (PROJECT / "tests/proxy_agent/released/database-3.sql").read_text()
        )
    before = (tmp_path / "jobmon.db").read_bytes()
    assert jobmon.listing("history") == []
    rows = totals(jobmon.listing("history", "--summary", "--day", "2026-03-02"))
    assert {row[1:] for row in rows} == {(0, 86_400, 0, 0)}
    assert (tmp_path / "jobmon.db").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "error"),
    [
        (["--day", "monday"], "'monday' is not a day"),
        (["--day", "today", "--since", "7d"], "give --day without"),
        (["--printer", "loby"], "did you mean lobby?"),
    ],
)
def test_mistakes_are_named(jobmon, overnight, options, error):
    result = jobmon("history", *options)
    assert result.returncode and error in result.stderr


def test_a_day_that_nobody_watched_is_not_called_free_of_trouble(jobmon, overnight):
    def start(*options):
        return jobmon("history", *options).text.splitlines()[:2]

    assert start("--day", "2026-03-01") == [
        "Trouble on 2026-03-01",
        "The agent was not watching, so nothing is known.",
    ]
    assert start("--day", "2026-03-02", "--printer", "annex")[1] == "No trouble was recorded."
