"""The accounting commands' CSV and XLSX files, as LibreOffice reads them."""

import csv
import datetime
import io
import subprocess

import openpyxl
import pytest

from tests.support.ledgers import Accounting, printed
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


@pytest.fixture
def jobmon(tmp_path, fork_server):
    return Accounting(tmp_path, fork_server)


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
