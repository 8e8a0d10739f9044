"""The accounting commands on a made-up ledger."""

import csv
import datetime
import io
import json
import time

import openpyxl
import pytest

from proxy_agent.cli import workbook
from tests.support.ledgers import Accounting, printed

MARCH = datetime.datetime(2026, 3, 10, 12, 30).timestamp()


@pytest.fixture
def jobmon(tmp_path, fork_server):
    return Accounting(tmp_path, fork_server)


@pytest.fixture
def march(jobmon):
    jobmon.fill(
        printed(1, 3, 3, at=MARCH, color=True, owner="ann", account="sales"),
        printed(2, 4, 2, at=MARCH + 60, color=False, owner="ANN", name="smbprn.00000042 Budget"),
        printed(3, None, at=MARCH + 120, owner="bob"),
        printed(4, 1, 1, at=MARCH + 30 * 86_400, color=True, owner="ann"),
    )
    return jobmon


def test_a_months_bill(march):
    lines = march("report", "--month", "2026-03").text.splitlines()
    assert lines[0] == "Jobs from 2026-03-01 to the end of 2026-03-31"
    assert lines[2].split()[:5] == ["ann", "2", "7", "5", "0.44"] and "1 job unpriced" in lines[3]
    assert (
        lines[4]
        == "Total: 3 jobs; impressions 7 + 1 job unknown; sheets 5 + 1 job unknown; cost 0.44 EUR + 1 job unpriced"
    )
    listed = march("ledger", "--month", "2026-03").text.splitlines()
    assert listed[-1] == lines[4] and listed[3].endswith("0.14  Budget") and "unpriced" in listed[4]
    assert (
        '"cost": 0.3, "device_job": null, "color_impressions": null, "department": null, "unpriced_because": null, "corrected": false, "paper": null,'
        in march("ledger", "--account", "sales", "--format", "json").text
    )


def test_by_can_be_repeated(march):
    rows = list(
        csv.reader(
            io.StringIO(
                march(
                    "report", "--by", "month", "--by", "color", "--by", "server", "--format", "csv"
                ).text
            )
        )
    )
    assert rows[0][:4] == ["month", "color", "server", "jobs"]
    assert [(*row[:3], row[rows[0].index("cost")]) for row in rows[1:]] == [
        ("2026-03", "false", "east", "0.14"),
        ("2026-03", "true", "east", "0.30"),
        ("2026-03", "", "east", ""),
        ("2026-04", "true", "east", "0.10"),
    ]


def test_last_month_and_three_minutes(jobmon):
    first = datetime.datetime.combine(datetime.date.today().replace(day=1), datetime.time())
    jobmon.fill(
        *(
            printed(n, at=first.timestamp() + offset)
            for n, offset in enumerate((-40 * 86_400, -1, 0))
        )
    )
    assert [
        [r["job"] for r in json.loads(jobmon("ledger", "--month", m, "--format", "json").text)]
        for m in ("last", "this")
    ] == [[1], [2]]
    before = time.time()
    stated = (
        jobmon("report", "--since", "3m")
        .text.splitlines()[0]
        .removeprefix("Jobs from ")
        .removesuffix(" to now")
    )
    assert before - 181 < datetime.datetime.fromisoformat(stated).timestamp() <= time.time() - 180


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--printer loby", 1, "never had a queue loby; did you mean lobby?"),
        ("--since 2026-04-01 --until 2026-03-01", 2, "--since is not before --until"),
        ("--month 2026-13", 2, "is not a month"),
        ("--month last --since 7d", 2, "not both"),
        (__file__, 1, "test_accounting.py"),
    ],
)
def test_a_selection_that_cannot_be_meant(march, options, status, message):
    result = march("report", *options.split())
    assert (result.returncode, result.text, message in result.stderr) == (status, "", True)


def test_rows_past_a_sheets_end_go_on_in_another(monkeypatch, capsysbinary):
    monkeypatch.setattr(workbook, "MAX_ROWS", 2)
    workbook.write(({"job": n} for n in range(4)), ["job"], "ledger", 2, list)
    sheets = openpyxl.load_workbook(io.BytesIO(capsysbinary.readouterr().out)).worksheets
    assert {s.title: [v for (v,) in s.values] for s in sheets} == {
        "ledger": ["job", 0, 1],
        "ledger 2": ["job", 2, 3],
        "about": [],
    }
