"""The account of a job that one queue sends to another."""

import itertools

import pytest
from msgspec.structs import replace

from tests.support.builders import T0
from tests.support.ledgers import printed, records, write


def sender(number, printer="front", to="back", **more):
    return replace(printed(number, printer=printer, forwarded_to=to, **more), device_job=number + 1)


def accounts(tmp_path, jobs):
    path = tmp_path / "jobmon.db"
    for job in jobs:
        write(path, [job])
    return {record["job"]: record["account"] for record in records(path)}


CHAIN = (sender(1, to="Middle", account="Grant"), sender(2, "middle"), printed(3, printer="back"))


@pytest.mark.parametrize("jobs", list(itertools.permutations(CHAIN)))
def test_it_reaches_the_printing_queue_in_whatever_order_the_jobs_end(tmp_path, jobs):
    assert accounts(tmp_path, jobs) == {1: "Grant", 2: "Grant", 3: "Grant"}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("other", "account"),
    [
        (printed(2, printer="back", account="Own"), "Own"),
        (printed(2, printer="lobby"), None),
        (printed(3, printer="back"), None),
        (printed(2, printer="back", at=T0 + 100), None),
        (printed(2, printer="back", at=T0 - 100), None),
    ],
    ids=["its own account", "another queue", "another number", "a later job", "an earlier job"],
)
def test_no_other_job_gets_it(tmp_path, other, account, order):
    jobs = [sender(1, account="Grant"), other][::order]
    assert accounts(tmp_path, jobs) == {1: "Grant", other.index: account}
