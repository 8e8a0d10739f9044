"""`jobmon correct` and `corrections` on a made-up ledger."""

import contextlib
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from proxy_agent.billing import amendments
from proxy_agent.billing.amendments import Given
from proxy_agent.common.errors import JobmonError
from proxy_agent.jobs.model import Paper
from proxy_agent.store.paper import Figures
from proxy_agent.store.records import Store
from tests.proxy_agent.billing.test_billing import A3, A4
from tests.proxy_agent.billing.test_prices_by_page import KINDS, SIDES
from tests.proxy_agent.store.test_old_copy import format_1
from tests.support.builders import T0
from tests.support.ledgers import Accounting, printed, write
from tests.support.needs import need_root


@pytest.fixture
def jobmon(tmp_path, fork_server):
    made = Accounting(tmp_path, fork_server)
    made.database = made.fill(
        printed(1, paper=[(A4, False, 1, 3, 3), (A4, True, 1, 2, 2)], owner="ann"),
        printed(2, None, color=False, media=A4, sides=2, owner="bob"),
        printed(3, 1, 1, forwarded_to="back", printer="front", owner="cy"),
    )
    return made


def correct(jobmon, words, reason="jam"):
    return jobmon("correct", *words.split(), "--reason", reason)


def figures(record):
    return tuple(record[name] for name in ("impressions", "color_impressions", "sheets", "cost"))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("1 --free", (5, 2, 5, 0)),
        ("lobby-1 --impressions 0", (0, 0, 0, 0)),
        ("LOBBY-1 --impressions 3", (3, 2, 3, 0.24)),
        ("1 --color-impressions 0", (5, 0, 5, 0.2)),
        ("1 --impressions 1 --color-impressions 1", (1, 1, 1, 0.1)),
        ("1 --sheets 3", (5, 2, 3, 0.31)),
        ("2 --impressions 5", (5, None, 3, 0.18)),
        ("2 --impressions 5 --sides 1", (5, None, 5, 0.2)),
        ("2 --impressions 4 --color-impressions 4 --sheets 2", (4, 4, 2, 0.4)),
        ("2 --free", (None, None, None, 0)),
    ],
)
def test_the_ledger_and_the_report_use_the_corrected_figures(jobmon, words, expected):
    before = jobmon.listing("ledger")
    assert correct(jobmon, words).returncode == 0
    (record,) = [each for each in jobmon.listing("ledger") if each["corrected"]]
    (line,) = jobmon.listing("report", "--owner", record["owner"])
    assert figures(record) == figures(line) == expected
    originals = [record[f"original_{n}"] for n in ("impressions", "color_impressions", "sheets")]
    assert tuple(originals) == figures(before[record["job"] - 1])[:3]
    assert [each["job"] for each in jobmon.listing("ledger")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("1", 2, "say what to correct"),
        ("1 --free --undo", 2, "--undo goes with no other change"),
        ("1 --impressions -1", 2, "--impressions"),
        ("lobby --free", 2, "is not like lobby-42"),
        ("1 --media A44", 2, "is not a paper size"),
        ("9 --free", 1, "no finished job 9"),
        ("annex-1 --free", 1, "no finished job annex-1"),
        ("1 --undo", 1, "no correction to undo"),
        ("1 --color-impressions 6", 1, "6 color impressions are more than the job's 5"),
        ("1 --impressions 1", 1, "2 color impressions are more than the job's 1"),
        ("1 --sheets 2", 1, "5 impressions cannot be on 2 sheets"),
        ("1 --sheets 6", 1, "5 impressions cannot be on 6 sheets"),
        ("2 --color-impressions 1", 1, "give --impressions too"),
        ("3 --free", 1, "was forwarded to back"),
    ],
)
def test_a_correction_that_cannot_be_meant(jobmon, words, status, message):
    result = correct(jobmon, words)
    assert (result.returncode, message in result.stderr) == (status, True), result.stderr
    assert jobmon.listing("corrections") == []


def test_a_later_one_supersedes_and_nothing_is_overwritten(jobmon):
    def stored():
        with contextlib.closing(sqlite3.connect(jobmon.database)) as connection:
            return connection.execute("SELECT * FROM ledger").fetchall()

    before = stored()
    assert correct(jobmon, "1 --free", " ").returncode == 2
    said = [
        correct(jobmon, f"1 {words}", words).text
        for words in ("--impressions 4", "--free", "--color-impressions 1", "--undo")
    ]
    assert said[0] == (
        "corrected lobby-1: impressions 4 (recorded: 5); color impressions 2; "
        "sheets 4 (recorded: 5); cost 0.28 EUR\n"
    )
    assert [line.split()[-2] for line in said] == ["0.28", "0.00", "0.22", "0.32"]
    names = ("correction_reason", "impressions", "free", "superseded")
    assert [tuple(map(each.get, names)) for each in jobmon.listing("corrections")] == [
        ("--impressions 4", 4, False, True),
        ("--free", 4, True, True),
        ("--color-impressions 1", 4, False, True),
        ("--undo", 5, False, False),
    ]
    assert correct(jobmon, "1 --free").returncode == 0
    assert "5 -> 4" in jobmon("corrections").text and "1 job was corrected" in jobmon("report").text
    assert stored() == before


def test_reprints_and_repeated_ids_are_told_apart(jobmon):
    again = replace(printed(1, 7, at=T0 + 60), printing=2)
    jobmon.fill(again, printed(1, 9, at=T0 + 40 * 86_400, uuid="another"))
    refused = correct(jobmon, "1 --free")
    choices = refused.stderr.strip().partition("say which: ")[2].split("; ")
    assert (refused.returncode, len(choices)) == (1, 3)
    assert correct(jobmon, f"{choices[2]} --impressions 8").returncode == 0
    assert correct(jobmon, "1 --printing 2 --impressions 6").returncode == 0
    assert [
        (r["impressions"], r["impressions_source"])
        for r in jobmon.listing("ledger")
        if r["job"] == 1
    ] == [
        (5, "data"),
        (6, "correction"),
        (8, "correction"),
    ]


def test_the_person_behind_sudo_is_named(jobmon, monkeypatch):
    need_root()
    monkeypatch.setenv("SUDO_USER", "dora")
    correct(jobmon, "1 --free", "=jam\x1b[2J")
    (found,) = jobmon.listing("corrections")
    assert (found["corrected_by"], found["correction_reason"]) == ("dora", "=jam\x1b[2J")
    assert "\x1b" not in jobmon("corrections").text
    assert '"\'=jam [2J"' in jobmon("ledger", "--format", "csv").text


def test_forget_takes_the_name_out_of_reasons_and_says_where_it_remains(jobmon):
    jobmon.fill(printed(4, owner="ann", account="Ann-Thesis"))
    correct(jobmon, "1 --free", "ANN's jam"), correct(jobmon, "2 --free", "ann cannot find it")
    assert jobmon("forget", "ann", "--yes").text.splitlines() == [
        "forgot the owner of 2 records",
        'the name remains inside an account: "Ann-Thesis"',
        'the name remains inside a correction\'s reason: "(forgotten) cannot find it"',
    ]
    first = jobmon.listing("ledger")[0]
    assert (first["owner"], first["correction_reason"], first["cost"]) == (
        None,
        "(forgotten)'s jam",
        0,
    )
    assert b"ANN's" not in jobmon.database.read_bytes()


def test_a_correction_goes_with_its_record_and_never_passes_to_another(jobmon):
    correct(jobmon, "1 --free")
    with contextlib.closing(Store(jobmon.database, {})) as store:
        store.prune(T0 + 40 * 86_400, frozenset(), 30)
    jobmon.fill(printed(7))
    assert [(r["job"], r["corrected"]) for r in jobmon.listing("ledger")] == [(7, False)]


def test_an_older_format_is_upgraded_first(tmp_path, fork_server):
    format_1(tmp_path)
    jobmon = Accounting(tmp_path, fork_server)
    assert correct(jobmon, "1 --free").returncode == 0
    assert [r["cost"] for r in jobmon.listing("ledger")] == [0]
    assert (tmp_path / "jobmon.db.format-1").exists()


def test_the_size_of_the_pages_that_are_left_is_not_guessed():
    old = Figures(
        4,
        4,
        A4,
        1,
        (Paper(A4, False, 1, 2, 2), Paper(A3, False, 1, 1, 1), Paper(A3, True, 1, 1, 1)),
    )
    assert amendments.changed(old, Given(3)).paper == (Paper(None, False, 1, 2, 2), old.paper[2])


NUMBERS = st.none() | st.integers(0, 120)


@given(KINDS, st.builds(Given, NUMBERS, NUMBERS, NUMBERS, st.none(), SIDES))
def test_corrected_kinds_of_page_add_up(kinds, said):
    counts = printed(1, paper=kinds).counts
    old = Figures(counts.impressions.value, counts.of("sheets").value, A4, 1, counts.paper)
    with contextlib.suppress(JobmonError):
        new = amendments.changed(old, said)
        assert sum(kind.impressions for kind in new.paper) == new.impressions
        assert new.sheets is None or sum(kind.sheets for kind in new.paper) == new.sheets
        for name in ("impressions", "color_impressions", "sheets"):
            assert getattr(said, name) in (None, getattr(new, name))


def test_a_correction_of_a_rebuilt_ledger_applies_to_the_backups_figures(tmp_path, fork_server):
    backup = write(
        tmp_path / "backup",
        [printed(n, color=True, paper=[(A4, False, 1, 3, 3)]) for n in (1, 2, 3)],
    )
    jobmon = Accounting(tmp_path, fork_server)
    rebuilt = jobmon.fill(*(printed(n, None, color=True) for n in (1, 2, 3)))
    for words in ("1 --impressions 2", "2 --sheets 2", "3 --impressions 1", "3 --undo"):
        assert correct(jobmon, words).returncode == 0
    assert list(map(figures, jobmon.listing("ledger", str(backup), str(rebuilt)))) == [
        (2, 0, 2, 0.08),
        (3, 0, 2, 0.11),
        (3, 0, 3, 0.12),
    ]


def test_a_job_that_is_billed_as_black_keeps_its_sizes():
    old = Figures(
        4, 4, A4, 1, (Paper(A4, False, 1, 2, 2), Paper(A3, True, 1, 1, 1), Paper(A4, True, 1, 1, 1))
    )
    new = amendments.changed(old, Given(color_impressions=0))
    assert new.paper == (Paper(A4, False, 1, 3, 3), Paper(A3, False, 1, 1, 1))


def test_the_list_shows_a_size_and_an_undo_and_an_undone_job_is_not_corrected(jobmon):
    correct(jobmon, "1 --media A3 --sides 2"), correct(jobmon, "1 --undo")
    listed = [
        (each["media"], each["sides"], each["undo"]) for each in jobmon.listing("corrections")
    ]
    assert listed == [(A3, 2, False), (None, None, True)]
    assert f"{A3}, two-sided, superseded" in jobmon("corrections").text
    assert not jobmon.listing("ledger")[0]["corrected"]
    assert "corrected" not in jobmon("report").text
