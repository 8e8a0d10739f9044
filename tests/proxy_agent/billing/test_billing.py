import contextlib
import datetime
import shutil
import sqlite3
import time
from decimal import Decimal
from pathlib import Path

import pytest
from msgspec.structs import replace

from proxy_agent.billing import prices, report
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.decode import decode
from proxy_agent.config.parse import parse
from proxy_agent.store.records import Store
from tests.proxy_agent.store.test_store import RELEASED
from tests.support.builders import T0
from tests.support.ledgers import printed, records, totals, write

A3, A4 = "iso_a3_297x420mm", "iso_a4_210x297mm"
RULES = """
[[price]]
printer = ["Plotter", "floor"]
per_sheet = 2.5
[[price]]
color = true
media = "A3"
per_impression = 0.4
[[price]]
color = true
since = 2027-02-01T00:00:00Z
per_impression = "0.15"
per_sheet = 0.005
[[price]]
color = true
per_impression = 0.1
per_sheet = 0.01
[[price]]
color = false
per_impression = 0.03
"""


def rules(text=RULES):
    return parse(decode(text.encode()), Path("x")).price


@pytest.fixture
def zone(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield lambda text: datetime.datetime.fromisoformat(text).timestamp()
    time.tzset()


@pytest.mark.parametrize(
    ("job", "cost"),
    [
        (printed(1, 3, 2, color=True, media=A4), "0.320"),
        (printed(1, 3, 2, color=True, media=A4, at=T0 + 20 * 86_400), "0.460"),
        (printed(1, 3, None, color=True, media=A3), "1.200"),
        (printed(1, 3, None, color=False), "0.090"),
        (printed(1, None, 2, printer="plotter"), "5.000"),
        (printed(1, 3, 3, printer="floor", device="lobby", color=False), "7.500"),
        (printed(1, 3, 3, printer="plotter/device", device="plotter"), "7.500"),
        (printed(1, 0, 0), "0.000"),
        (printed(1, None, None, color=False), None),
        (printed(1, 3, None, color=True, media=A4), None),
        (printed(1, 3, 3, color=True), None),
        (printed(1, 3, 3, media=A4), None),
    ],
)
def test_a_jobs_cost(tmp_path, job, cost):
    (record,) = records(write(tmp_path / "db", [job]), rules=rules())
    assert str(record["cost"]) == str(cost)


def test_a_sum_is_exact_and_says_what_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_LEAST_PART", 100)
    jobs = [printed(n, color=False) for n in range(1001)] + [
        printed(2000, None, color=False),
        printed(2001, owner="b"),
    ]
    found = totals(write(tmp_path / "db", jobs), by="owner", rules=rules())
    assert [(t["jobs"], t["cost"], t["unpriced_jobs"]) for t in found] == [
        (1, None, 1),
        (1002, Decimal("30.03"), 1),
    ]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("per_sheet = -1", r"price\[1\].per_sheet must be an amount .* not -1"),
        ("per_sheet = nan", "must be an amount"),
        ("per_sheet = 1e999999999", "must be an amount"),
        ("per_sheet = true", "must be an amount"),
        ('per_sheet = "0,10"', "must be an amount"),
        ("per_sheet = 0,10", "with a point"),
        ("per_sheet = 0.0000001", "at most 6 digits"),
        ("color = true", "needs per_impression or per_sheet"),
        ("per_sheet = 1\nmedia = 'A44'", "must be a paper size"),
        ("per_sheet = 1\nprinter = []", "printer is empty"),
        ("per_sheet = 1\nsince = '01/02/2026'", "must be a date"),
    ],
)
def test_a_bad_rule_is_named(text, error):
    with pytest.raises(ValueError, match=error):
        rules(f"[[price]]\n{text}")


def test_a_rule_that_can_never_apply():
    later = "[[price]]\nprinter = 'PLOTTER'\nsince = 2028-01-01\nper_sheet = 3"
    assert list(prices.unreachable(rules(RULES + later))) == [(6, 1)]


def test_one_person_has_one_line(tmp_path):
    names = ["ann", "ANN", "EX\\Ann", "ann@EX.ORG", "Joanne", "Jörg", "JÖRG", "a_n", None]
    path = write(tmp_path / "db", [printed(n, owner=name) for n, name in enumerate(names)])

    def lines(**how):
        return {t["owner"]: t["jobs"] for t in totals(path, by="owner", **how)}

    others = {"Joanne": 1, "jörg": 2, "a_n": 1, None: 1}
    assert lines() == {"ann": 2, "EX\\Ann": 1, "ann@EX.ORG": 1, **others}
    assert lines(strip_domain=True) == {"ann": 4, **others}
    assert [r["owner"] for r in records(path, owner="OTHER\\aNN", strip_domain=True)] == names[:4]
    assert [
        [r["owner"] for r in records(path, owner=name)] for name in ("Ann", "jöRG", "a_n", "%")
    ] == [names[:2], names[5:7], ["a_n"], []]


def test_days_and_months_are_local_across_a_change_of_the_clocks(tmp_path, zone):
    times = [
        "2026-02-28T23:59:59",
        "2026-03-01T00:00",
        "2026-03-29T01:59:59",
        "2026-03-29T03:00",
        "2026-03-31T23:59:59",
        "2026-04-01T00:00",
    ]
    path = write(tmp_path / "db", [printed(n, at=zone(text)) for n, text in enumerate(times)])
    assert [(t["month"], t["jobs"]) for t in totals(path, by="month")] == [
        ("2026-02", 1),
        ("2026-03", 4),
        ("2026-04", 1),
    ]
    assert [f"{t['day']}T{t['hour'][:2]}" for t in totals(path, by="day hour")] == [
        text[:13] for text in times
    ]


def test_how_busy_a_printer_was(tmp_path, zone):
    day = zone("2026-03-29")  # it has 23 hours
    jobs = [
        printed(1, at=day + 1800, took=3600),
        printed(2, at=day + 7200, took=1800),
        printed(3, at=day + 7740, took=2000),  # it waited in the printer, behind job 2
        printed(4, at=day + 9000, took=828, printer="floor", device="lobby"),
    ]
    path, period = (
        write(tmp_path / "db", jobs),
        {"since": day, "until": zone("2026-03-30"), "now": T0},
    )

    def busy(by):
        return [(t["busy_seconds"], t["busy_percent"]) for t in totals(path, by=by, **period)]

    assert busy("printer") == busy("printer day") == [(828, 1.0), (4140, 5.0)]
    assert (busy("device"), busy("owner")) == ([(4968, 6.0)], [(4968, None)])


def test_several_ledgers_count_each_record_once(tmp_path):
    east = write(tmp_path / "east", [printed(1, owner="ann"), printed(2, at=T0 + 1)])
    monday = shutil.copy(east, tmp_path / "monday")
    write(east, [printed(3, at=T0 + 5)])
    with contextlib.closing(Store(east, {})) as store:
        store.forget("ann", False, T0 + 9)
    west = write(tmp_path / "west", [printed(1, 5, at=T0 + 2)], "west")
    paths = (monday, east, west, east, shutil.copy(west, tmp_path / "copy"))
    assert [(r["server"], r["job"], r["owner"]) for r in records(*paths)] == [
        ("east", 1, None),
        ("east", 2, "user1"),
        ("west", 1, "user1"),
        ("east", 3, "user1"),
    ]
    assert [(t["server"], t["impressions"]) for t in totals(*paths, by="server")] == [
        ("east", 3),
        ("west", 5),
    ]
    assert records(*paths, owner="ann") == []
    with contextlib.closing(sqlite3.connect(east)) as connection, connection:
        connection.execute("DELETE FROM ledger WHERE job = 1")  # as retention does
    assert [(t["server"], t["jobs"]) for t in totals(*paths, by="server")] == [
        ("east", 3),
        ("west", 1),
    ]
    with pytest.raises(JobmonError, match="never had a queue loby; did you mean lobby"):
        records(*paths, printer="loby")


def test_a_ledger_that_was_rebuilt_from_cups_history_repeats_no_job(tmp_path):
    first, again = printed(1, uuid="u"), replace(printed(1, uuid="u"), printing=2)
    again = replace(again, started_at=T0 + 50, completed_at=T0 + 60)
    old = write(tmp_path / "old", [first, again])
    # CUPS remembers only the last printing, and its own end of it.
    rebuilt = write(tmp_path / "new", [replace(again, printing=1, completed_at=T0 + 57)])
    assert [r["started_at"] for r in records(old, rebuilt)] == [T0 - 10, T0 + 50]


def test_a_backup_of_format_1_beside_its_upgraded_ledger(tmp_path):
    with contextlib.closing(sqlite3.connect(old := tmp_path / "old")) as connection:
        connection.executescript((RELEASED / "database-1.sql").read_text())
    new = write(shutil.copy(old, tmp_path / "new"), [printed(9)])
    flat = rules("[[price]]\nper_impression = 0.1")
    assert [(r["server"], r["cost"]) for r in records(old, rules=flat)] == [(None, Decimal("0.3"))]
    assert [(t["server"], t["jobs"]) for t in totals(old, new, by="server color")] == [("east", 2)]


def test_a_mirrored_job_keeps_its_record_when_only_ascii_is_folded(tmp_path):
    with contextlib.closing(sqlite3.connect(path := tmp_path / "old")) as connection:
        connection.executescript((RELEASED / "database-1.sql").read_text())
        key = "device:ärzte-ost:1:7"
        change = "key = ?1, record = json_set(record, '$.key', ?1, '$.job_set', 'Ärzte-Ost/device')"
        connection.execute(f"UPDATE jobs SET {change} WHERE job_id = 1", (key,))
        connection.commit()
    with contextlib.closing(Store(path, {})) as store:
        assert store.device_record("device:Ärzte-ost:1:7").key == "device:Ärzte-ost:1:7"
