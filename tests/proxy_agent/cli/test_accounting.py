"""The accounting commands on a made-up ledger, and their files in LibreOffice."""

import csv
import datetime
import io
import json
import subprocess
import sys
import time

import openpyxl
import pytest

from proxy_agent.cli import workbook
from tests.support.ledgers import printed, write
from tests.support.needs import need

MARCH = datetime.datetime(2026, 3, 10, 12, 30).timestamp()
FORMULAS = [
    "=1+1",
    "a;=1+1;",
    'a;"=1+1";',
    "a; =1+1 ;",
    "a,=1+1,",
    "a|=1+1|",
    "a =1+1 b",
    "a\t=1+1\t",
    "a\n=1+1\n",
]
TEXTS = [
    "007",
    "2026-03-01",
    "<r><t>x</t></r>",
    "<r></c></r>",
    "_x0041_",
    "http://example.org/",
    "Q1 - final",
    "ann@EX.ORG",
]
CONFIG = """
[accounting]
currency = "EUR"
[[price]]
color = true
per_impression = 0.10
[[price]]
color = false
per_impression = 0.03
per_sheet = 0.01
"""


@pytest.fixture
def jobmon(tmp_path):
    (tmp_path / "jobmon.toml").write_text(f'state_dir = "{tmp_path}"\n{CONFIG}')

    def run(*arguments):
        command = [
            sys.executable,
            "-m",
            "proxy_agent",
            *arguments,
            "--config",
            tmp_path / "jobmon.toml",
        ]
        result = subprocess.run(command, capture_output=True)
        result.text, result.stderr = result.stdout.decode(errors="replace"), result.stderr.decode()
        return result

    run.fill = lambda *jobs: write(tmp_path / "jobmon.db", jobs)
    return run


@pytest.fixture
def march(jobmon):
    jobmon.fill(
        printed(1, 3, 3, at=MARCH, color=True, owner="ann", account="sales"),
        printed(2, 4, 2, at=MARCH + 60, color=False, owner="ANN", name="smbprn.00000042 Budget"),
        printed(3, None, at=MARCH + 120, owner="bob"),
        printed(4, 1, 1, at=MARCH + 30 * 86_400, color=True, owner="ann"),
    )
    return jobmon


def in_libreoffice(path, *options):
    """Its sheets, as LibreOffice reads the file and writes it again."""
    need("soffice")
    profile = f"-env:UserInstallation=file://{path.parent}/profile"
    command = [
        "soffice",
        profile,
        "--headless",
        *options,
        "--convert-to",
        "xlsx",
        "--outdir",
        path.parent / "out",
        path,
    ]
    subprocess.run(command, check=True, capture_output=True)
    return openpyxl.load_workbook(path.parent / "out" / f"{path.stem}.xlsx").worksheets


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
    assert '"cost": 0.3}' in march("ledger", "--account", "sales", "--format", "json").text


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


@pytest.mark.parametrize("separator", ",;| \t")
def test_no_separator_starts_a_formula(jobmon, tmp_path, separator):
    jobmon.fill(*(printed(n, name=name, owner=name) for n, name in enumerate(FORMULAS + TEXTS)))
    written = jobmon("ledger", "--format", "csv").text
    assert [row["name"] for row in csv.DictReader(io.StringIO(written))][len(FORMULAS) :] == TEXTS
    # The last line shows that LibreOffice does take a formula for one.
    (tmp_path / "ledger.csv").write_text(f"{written}x{separator}=2+2\r\n")
    options = f"--infilter=CSV:{ord(separator)},34,76,1,,0,false,true,false,false,true,,true"
    (sheet,) = in_libreoffice(tmp_path / "ledger.csv", options)
    assert [cell.value for row in sheet.rows for cell in row if cell.data_type == "f"] == ["=2+2"]


def test_xlsx_has_numbers_dates_and_text(jobmon, tmp_path):
    names = FORMULAS + TEXTS
    jobmon.fill(
        *(printed(n, 3, at=MARCH, color=True, name=name) for n, name in enumerate(names)),
        printed(99, None, at=MARCH),
    )
    (tmp_path / "ledger.xlsx").write_bytes(jobmon("ledger", "--format", "xlsx").stdout)
    sheet, about = in_libreoffice(tmp_path / "ledger.xlsx")
    columns = {column[0].value: column[1:] for column in sheet.columns}
    assert [(cell.value, cell.data_type) for cell in columns["name"][:-1]] == [
        (name.replace("\t", " ").replace("\n", " "), "s") for name in names
    ]
    assert [
        (columns[name][0].value, columns[name][-1].value) for name in ("impressions", "cost")
    ] == [(3, None), (0.3, None)]
    assert columns["completed_at"][0].value == datetime.datetime(2026, 3, 10, 12, 30)
    facts = dict(about.values)
    assert (facts["currency"], facts["total cost"], facts["total unpriced_jobs"]) == ("EUR", 5.1, 1)
    days = openpyxl.load_workbook(
        io.BytesIO(jobmon("report", "--by", "day", "--format", "xlsx").stdout)
    ).active
    assert [cell.value for cell in days[2][:2]] == [datetime.datetime(2026, 3, 10), 18]


def test_rows_past_a_sheets_end_go_on_in_another(monkeypatch, capsysbinary):
    monkeypatch.setattr(workbook, "MAX_ROWS", 2)
    workbook.write(({"job": n} for n in range(4)), ["job"], "ledger", 2, list)
    sheets = openpyxl.load_workbook(io.BytesIO(capsysbinary.readouterr().out)).worksheets
    assert {s.title: [v for (v,) in s.values] for s in sheets} == {
        "ledger": ["job", 0, 1],
        "ledger 2": ["job", 2, 3],
        "about": [],
    }
