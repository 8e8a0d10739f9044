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


def test_a_table_says_why_jobs_are_unpriced_and_how_many_went_by_their_mode(march):
    assert march("report").text.splitlines()[5:7] == [
        "3 jobs were priced by color mode, as the pages were not read.",
        "1 job is unpriced because the impressions are unknown.",
    ]
    header = march("report", "--format", "csv").text.splitlines()[0]
    assert header.endswith(",busy_percent,color_impressions,jobs_priced_by_mode")
    header = march("ledger", "--format", "csv").text.splitlines()[0]
    assert ",cost,device_job,color_impressions,department,unpriced_because,corrected," in header


@pytest.mark.parametrize(
    ("zone", "name"),
    [("Europe/Berlin", "Europe/Berlin (CET, CEST)"), ("XXX-5:45", "XXX (now UTC+0545)")],
)
def test_the_time_zone_is_named(march, monkeypatch, zone, name):
    monkeypatch.setenv("TZ", zone)
    for words in ("report", "ledger", "audit", "report --format html"):
        assert name in march(*words.split()).text
    about = openpyxl.load_workbook(io.BytesIO(march("report", "--format", "xlsx").stdout))["about"]
    assert dict(about.values)["time zone"] == name


def test_an_account_is_one_however_it_is_spelled(jobmon):
    names = [
        "Physics",
        "physics",
        "Physics ",
        " Ärzte",
        "ÄRZTE\u00a0",
        " Sales",
        "Physics 2",
        " ",
        None,
    ]
    jobmon.fill(*(printed(n, account=name) for n, name in enumerate(names)))
    assert {t["account"]: t["jobs"] for t in jobmon.listing("report", "--by", "account")} == {
        "physics": 3,
        "ärzte": 2,
        "Sales": 1,
        "Physics 2": 1,
        None: 2,
    }
    assert [
        [r["account"] for r in jobmon.listing("ledger", "--account", name)]
        for name in (" PHYSICS", "ärzte")
    ] == [names[:3], names[3:5]]


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("strasse", ["Straße", "STRASSE"]),
        ("straße", ["Straße", "straße"]),
        ("génie", ["Génie", "Ge\u0301nie"]),
        ("law school", ["Law School", "Law  School", "law\u00a0school", "Law\tSchool"]),
    ],
)
def test_names_that_read_the_same_are_one_account(jobmon, line, names):
    jobmon.fill(*(printed(n, account=name) for n, name in enumerate([*names, "Genie"])))
    lines = jobmon.listing("report", "--by", "account")
    assert {each["account"]: each["jobs"] for each in lines} == {line: len(names), "Genie": 1}
    for name in names:
        assert [r["account"] for r in jobmon.listing("ledger", "--account", name)] == names


def test_a_forwarded_jobs_paper_counts_once(jobmon):
    jobmon.fill(
        printed(1, 3, 3, color=True, printer="front", forwarded_to="back"),
        printed(2, None, printer="front", forwarded_to="back"),
        printed(3, paper=[(None, True, 1, 3, 3)], printer="back"),
    )
    assert [(r["forwarded_to"], r["impressions"], r["cost"]) for r in jobmon.listing("ledger")] == [
        ("back", 3, 0),
        ("back", None, 0),
        (None, 3, 0.3),
    ]
    for command in ("report", "ledger"):
        table = jobmon(command).text
        assert "Total: 3 jobs; impressions 3; in color 3; sheets 3; cost 0.30 EUR\n" in table
        assert "2 jobs were forwarded to another queue" in table


def test_only_a_rule_that_names_it_prices_a_queue_without_paper(jobmon):
    jobmon.configure(
        "[[price]]\nper_impression = 1\n[[price]]\nprinter = 'fax'\nper_impression = 5"
    )
    jobmon.fill(
        printed(1, 3, 3, printer="pdf", paperless=True),
        printed(2, None, printer="pdf", paperless=True),
        printed(3, 2, 2, printer="fax", paperless=True),
    )
    names = ("printer", "impressions", "sheets", "cost", "unpriced_jobs")
    assert [tuple(map(t.get, names)) for t in jobmon.listing("report", "--by", "printer")] == [
        ("fax", 2, 0, 10, 0),
        ("pdf", 3, 0, 0, 0),
    ]
    table = jobmon("report")
    assert "3 jobs with 5 of the impressions made a file or a fax" in table.text
    assert "never applies" not in table.stderr


def test_a_long_report_has_every_line_in_order(jobmon):
    owners = [f"{'Uu'[n % 2]}{n // 2:04}" for n in range(12_000)]
    jobmon.fill(*(printed(n, owner=owner) for n, owner in enumerate(owners)))
    lines = jobmon.listing("report", "--by", "owner", "--by", "day")
    assert [(t["owner"], t["jobs"]) for t in lines] == [(owner, 2) for owner in owners[1::2]]
    assert jobmon("report").text.splitlines()[6002].startswith("Total: 12000 jobs")


def test_a_statement_has_the_lines_and_the_notes(march):
    march.fill(printed(9, at=MARCH, owner="<b>cy", forwarded_to="back"))
    page = march("report", "--month", "2026-03", "--format", "html").text
    for text in ("2026-03-31", "&lt;b&gt;cy", "0.44", "1 job was forwarded", "<svg"):
        assert text in page
    assert march("report", "--month", "2020-01", "--format", "html").returncode == 0


def test_a_forwarded_black_job_is_not_in_the_line_of_colour(jobmon):
    jobmon.fill(printed(1, color=True, paper=[(None, False, 1, 3, 3)], forwarded_to="back"))
    assert [line["color"] for line in jobmon.listing("report", "--by", "color")] == [False]


def test_a_mistyped_time_zone_or_department_is_named(jobmon, monkeypatch):
    jobmon.configure('[[department]]\nname = "Physics"\nowners = ["ann"]')
    jobmon.fill(printed(1, owner="ann"))
    assert jobmon("report", "--department", "physics").stderr == ""
    assert "no department Phisics" in jobmon("report", "--department", "Phisics").stderr
    for zone, is_known in (
        ("Europe/Berln", False),
        ("Europe/Berlin", True),
        ("UTC", True),
        ("EST5", True),
    ):
        monkeypatch.setenv("TZ", zone)
        assert (f"no time zone {zone}" in jobmon("report").stderr) != is_known


def test_jobs_that_end_in_one_second_are_listed_by_number_whichever_was_counted_first(jobmon):
    jobmon.fill(*(printed(number) for number in range(2500, 0, -1)))
    assert jobmon("correct", "7", "--free", "--reason", "jam").returncode == 0
    assert [record["job"] for record in jobmon.listing("ledger")] == list(range(1, 2501))
