"""A backup beside the ledger that its server rebuilt from CUPS's history."""

import contextlib
import shutil
import sqlite3

import pytest
from msgspec.structs import replace

from proxy_agent.store import corrections
from proxy_agent.store.corrections import Correction
from proxy_agent.store.records import Store
from tests.proxy_agent.billing.test_billing import A4, rules
from tests.support.builders import T0
from tests.support.ledgers import printed, records, totals, write

FLAT = rules("[[price]]\nper_impression = 1")


@pytest.fixture(params=["east", "renamed"])
def files(request, tmp_path):
    ticket = {"owner": "ann", "account": "ann", "host": "desk"}
    good = printed(1, paper=[(A4, True, 1, 3, 3)], **ticket)
    rebuilt = replace(printed(1, None, **ticket), completed_at=T0 - 2)
    later = printed(2, 4, at=T0 + 500, owner="bob")
    return write(tmp_path / "old", [good]), write(tmp_path / "new", [rebuilt, later], request.param)


def bill(*paths, **chosen):
    lines = totals(*paths, by="owner", rules=FLAT, **chosen)
    return {t["owner"]: (t["jobs"], t["impressions"], t["cost"]) for t in lines}


def refund(path, reason="jam"):
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        corrections.append(connection, 1, Correction(T0 + 900, "root", reason, None, True))


def test_the_record_with_a_count_wins(files):
    assert bill(*files) == bill(*files[::-1]) == {"ann": (1, 3, 3), "bob": (1, 4, 4)}
    first, _ = records(*files)
    assert (first["server"], first["color_impressions"], first["completed_at"]) == ("east", 3, T0)


def test_a_period_that_parts_the_two_bills_the_job_once(files):
    assert (bill(*files, until=T0), bill(*files, since=T0, until=T0 + 1)) == (
        {},
        {"ann": (1, 3, 3)},
    )


def test_a_third_copy_changes_nothing(files):
    copies = [shutil.copy(path, path.with_suffix(".copy")) for path in files]
    assert bill(*files, *copies) == {"ann": (1, 3, 3), "bob": (1, 4, 4)}


@pytest.mark.parametrize("where", [0, 1])
def test_an_owner_who_is_forgotten_in_either_stays_forgotten(files, where):
    refund(files[1 - where], "Ann's jam")
    with contextlib.closing(Store(files[where], {})) as store:
        store.forget("ann", False, T0 + 999)
    assert bill(*files) == {None: (1, 3, 0), "bob": (1, 4, 4)}
    assert "ann" not in repr(records(*files)).lower() and records(*files, owner="ann") == []


@pytest.mark.parametrize("where", [0, 1])
def test_a_correction_in_either_survives(files, where):
    refund(files[where])
    assert bill(*files) == {"ann": (1, 3, 0), "bob": (1, 4, 4)}


def test_two_printings_that_started_in_one_second_stay_two(tmp_path):
    first = printed(1, took=0)
    both = [first, replace(first, printing=2, completed_at=T0 + 1)]
    old = write(tmp_path / "old", both)
    rebuilt = write(tmp_path / "new", [printed(1, None, took=0), printed(2, at=T0 + 9)])
    assert [r["job"] for r in records(old, rebuilt, shutil.copy(old, tmp_path / "copy"))] == [
        1,
        1,
        2,
    ]
