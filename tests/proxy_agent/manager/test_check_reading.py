"""What `check` reads, from a table of rows that stands for an agent."""

import time

import pytest

from proxy_agent.common import printer_mib, rfc2707
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager import check_reading
from proxy_agent.manager.manager import Manager

NOW = 1_800_000_000


class Rows:
    def __init__(self, rows):
        self.rows, self.asked = rows, 0

    def get(self, names):
        self.asked += len(names)
        return [self.rows.get(name) for name in names]

    def walk(self, prefix, *limits):
        found = sorted(name for name in self.rows if name[: len(prefix)] == prefix)
        self.asked += len(found)
        return [(name[len(prefix) :], self.rows[name]) for name in found]


def job_set(number, name, active=0, oldest=0, is_printer=True):
    columns = rfc2707.GENERAL_COLUMNS
    rows = {(*columns[0], number): active, (*columns[1], number): oldest}
    rows[*rfc2707.JOB_SET_NAME, number] = name.encode()
    return rows | ({(*printer_mib.PRIVATE, 1, number, 1): 1} if is_printer else {})


def job(index, age, state=State.pending, reason=None, ipp_reason=None):
    def attribute(column, kind):
        return (*column, 1, index, kind, 1)

    year, *rest = time.gmtime(NOW - age)[:6]
    return {
        (*rfc2707.JOB_STATE, 1, index): int(state),
        attribute(rfc2707.VALUE_AS_OCTETS, Attribute.jobSubmissionTime): (
            year.to_bytes(2) + bytes([*rest, 0]) + b"+\0\0"
        ),
        attribute(rfc2707.VALUE_AS_INTEGER, Attribute.jobStateReasons2): rfc2707.reason_masks(
            [reason] if reason else []
        )[1],
        attribute(rfc2707.VALUE_AS_OCTETS, Attribute.ippStateReason): ipp_reason,
    }


@pytest.fixture(autouse=True)
def fixed_clock(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: NOW)


def ages(client):
    return [queue.oldest_age for queue in check_reading.read(Manager(client), [], []).queues]


def test_jobs_that_await_their_owner_are_not_old():
    rows = job(1, 9000, State.processing, "jobPasswordWait")
    rows |= job(2, 8000, State.processing, "queuedInDevice", b"job-release-wait")
    rows |= job(3, 7000, State.pendingHeld)
    assert ages(Rows(rows | job_set(1, "lobby", 2, 1))) == [0]
    assert ages(Rows(rows | job(4, 60) | job(5, 30) | job_set(1, "lobby", 4, 1))) == [60]


def test_a_long_queue_takes_no_more_reading_than_a_short_one():
    def asked(count):
        rows = job_set(1, "lobby", count, 1)
        for index in range(1, count + 1):
            rows |= job(index, 5000 - index)
        client = Rows(rows)
        assert ages(client) == [4999]
        return client.asked

    assert asked(1000) == asked(1)


def test_mirrors_and_deleted_queues_are_no_queues():
    rows = job_set(1, "Lobby") | job_set(2, "annex")
    rows |= job_set(3, "Lobby/device", 1, 1, False) | job_set(4, "gone", is_printer=False)

    def read(names=(), excluded=()):
        report = check_reading.read(Manager(Rows(rows)), names, excluded)
        return [queue.name for queue in report.queues], report.missing

    assert read() == (["Lobby", "annex"], [])
    assert read(excluded=["ANNEX", "typo"]) == (["Lobby"], [])
    assert read(["lobby", "LOBBY", "gone", "Lobby/device"]) == (["Lobby"], ["gone", "Lobby/device"])
