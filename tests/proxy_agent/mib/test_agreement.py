"""What must agree between the rows of generated jobs, and between them and the paper."""

from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy_agent.common import rfc2707
from proxy_agent.common.rfc2707 import Attribute, Collation, State
from proxy_agent.common.views import View
from proxy_agent.config.model import Jobs
from proxy_agent.jobs.observations import DocumentsRead, Header, HeadersRead
from proxy_agent.jobs.queues import Queue, Settings
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table
from proxy_agent.snmp.client import read_bindings
from tests.support import counting, histories
from tests.support.builders import KEY, T0, event, notification, spooled
from tests.support.world import World

pytestmark = pytest.mark.soak

CANCELED_BY = {"jobCanceledByUser", "jobCanceledByOperator", "jobCanceledAtDevice"}
COMPLETED = {"jobCompletedSuccessfully", "jobCompletedWithWarnings", "jobCompletedWithErrors"}
HOLDS = {"jobHoldSpecified", "jobHoldUntilSpecified", "jobProcessAfterSpecified"}


def served(job):
    """As a manager reads it."""
    table = Table()
    Publisher(table, Site("h", T0), Jobs(), lambda job: None).update(job, 1, 0)
    rows = {
        each.name: each.value for each in read_bindings(b"".join(table.after(View.full, b"\0")))
    }
    place = (1, job.index)
    state, reasons, _, _, _, per_copy, done, _ = (rows[c + place] for c in rfc2707.JOB_COLUMNS)
    numbers, texts = (
        {
            kind.name: rows[name]
            for kind in Attribute
            if (name := (*column, *place, kind, 1)) in rows
        }
        for column in rfc2707.ATTRIBUTE_COLUMNS
    )
    names = set(rfc2707.reason_names(reasons, numbers["jobStateReasons2"]))
    return SimpleNamespace(
        state=State(state),
        reasons=names,
        per_copy=per_copy,
        done=done,
        numbers=numbers,
        texts=texts,
    )


def check_agreement(job):
    state, reasons, numbers = job.state, job.reasons, job.numbers
    is_stopping = "processingToStopPoint" in reasons
    assert not is_stopping or state == State.processing
    assert len(reasons & CANCELED_BY) <= (state == State.canceled or is_stopping)
    assert bool(reasons & COMPLETED) == (state == State.completed)
    assert is_stopping or ("abortedBySystem" in reasons) == (state == State.aborted)
    assert not reasons & HOLDS or state == State.pendingHeld
    assert reasons or state != State.pendingHeld
    assert ("jobHoldSpecified" in reasons) == (numbers.get("jobHold") == 4)
    has_period = job.texts.get("jobHoldUntil", b"no-hold") != b"no-hold"
    assert ("jobHoldUntilSpecified" in reasons) == has_period
    assert ("jobProcessAfterSpecified" in reasons) == ("jobProcessAfterDateAndTime" in numbers)
    assert ("jobCompletionTime" in numbers) == state.is_final

    for part, whole in (
        ("jobCopiesCompleted", "jobCopiesRequested"),
        ("documentCopiesCompleted", "documentCopiesRequested"),
        ("sheetCompletedCopyNumber", "jobCopiesRequested"),
        ("sheetCompletedDocumentNumber", "numberOfDocuments"),
        ("pagesCompletedCurrentCopy", "pagesRequested"),
        ("pagesCompletedCurrentCopy", "pagesCompleted"),
        ("sheetsCompletedCurrentCopy", "impressionsCompletedCurrentCopy"),
    ):
        assert numbers.get(part, 0) <= numbers.get(whole, numbers.get(part, 0)), (part, whole)
    assert not {"jobCopiesRequested", "documentCopiesRequested"} <= numbers.keys()
    if job.done >= 0:
        assert numbers.get("impressionsCompletedCurrentCopy", 0) <= job.done
        assert numbers["sheetsCompleted"] <= job.done
        assert numbers.get("jobCopiesCompleted", 0) * job.per_copy <= job.done
    if "jobCompletedSuccessfully" in reasons and "jobCopiesCompleted" in numbers:
        assert numbers["jobCopiesCompleted"] == numbers["jobCopiesRequested"]


@pytest.mark.parametrize("loses", [False, True])
@given(seed=st.integers(0, 2**32))
def test_rows_agree_all_through_a_jobs_life(seed, loses):
    world = World(histories.QUEUES)
    for time, news in histories.History(seed, loses).looks:
        world.wait(max(time - world.now.wall, 0))
        for each in news:
            if job := world.observe(each).job:
                check_agreement(served(job))
    check_agreement(served(world.wait(100).job))


@given(
    st.sampled_from(["pending", "pendingHeld", "processing", "canceled", "aborted", "completed"]),
    st.sampled_from([None, "no-hold", "indefinite", "night", "18:30", "99:99:99", "7"]),
    st.sets(st.sampled_from(["job-hold-until-specified", "job-incoming", "job-printing", "processing-to-stop-point", "aborted-by-system", "job-completed-successfully", "x"])),
    st.sampled_from([None, True, False]),
)  # fmt: skip
def test_rows_agree_whatever_cupsd_says_of_a_hold(state, period, reasons, hides_period):
    news = [notification(state, hides_period=hides_period)]
    report = spooled(state, reasons=tuple(sorted(reasons)), hold_until=period, notifications=news)
    check_agreement(served(World(report).job))


class Side(NamedTuple):
    document: int
    copy: int
    # Its place in the copy, and the logical pages on it.
    number: int
    pages: int


def paper(documents, copies, number_up, sides, collated):
    """Each sheet as a list of its sides. The filters give a collated copy an even length."""
    sheets = []
    for document, pages in enumerate(documents, 1):
        loads = [min(number_up, pages - first) for first in range(0, pages, number_up)]
        loads += [0] * (len(loads) % sides if collated and copies > 1 else 0)
        starts = range(0, len(loads), sides)
        order = [(copy, start) for copy in range(1, copies + 1) for start in starts]
        for copy, start in order if collated else sorted(order, key=lambda each: each[1]):
            numbered = list(enumerate(loads, 1))[start : start + sides]
            sheets.append([Side(document, copy, *each) for each in numbered])
    return sheets


@given(
    st.lists(st.integers(1, 7), min_size=1, max_size=3),
    st.integers(1, 3),
    st.sampled_from([1, 2, 4]),
    st.integers(1, 2),
    st.booleans(),
    st.data(),
)
def test_progress_is_that_of_the_paper(documents, copies, number_up, sides, collated, data):
    sheets = paper(documents, copies, number_up, sides, collated)
    every_side = [side for sheet in sheets for side in sheet]
    out = sheets[: data.draw(st.integers(1, len(sheets)))]
    done = [side for sheet in out for side in sheet]
    last, is_over = done[-1], len(out) == len(sheets)

    by_sides = {f"sheets_if_{n}_sided": len(sheets) for n in ("one", "two")}
    reading = counting.run(
        counting.pages(len(every_side), sides=sides, parts=(), **by_sides)
    ).reading
    whole = Collation.uncollatedDocuments if len(documents) > 1 else Collation.collatedDocuments
    asked = Collation.collatedDocuments if copies == 1 else whole if collated else Collation(3)
    ticket = {"documents": len(documents), "copies": copies, "number_up": number_up}
    ticket |= {"sides": sides, "collation": asked, "priority": 50}
    printer = {"tracking": "pjl", "device_impressions": len(done), "all_sent": True}
    run = event("progress", reading=reading, device_state="printing", **printer)
    settings = Settings(default_sides=1, duplex=True, uses_pstops=True)
    world = World(
        run,
        spooled("processing", **ticket),
        reads=True,
        queue=Queue("lobby", settings=settings, wrapped=True),
    )
    world.observe(
        HeadersRead(KEY, 1, len(documents), Header()),
        DocumentsRead(KEY, tuple(map(counting.pages, documents))),
    )
    if is_over:
        finished = run.replace(kind="finished", sequence=9, exit_status=0, device_state="completed")
        world.observe(finished, spooled("completed", **ticket))

    job = served(world.job)
    check_agreement(job)
    in_copy = [side for side in done if side[:2] == last[:2]]
    unfinished = {side[:2] for side in every_side[len(done) :]}
    kind = "job" if len(documents) == 1 else "document"
    expected = {
        f"{kind}CopiesRequested": copies * len(documents),
        f"{kind}CopiesCompleted": len({side[:2] for side in done} - unfinished),
        "jobCollationType": asked,
        "sheetCompletedDocumentNumber": last.document,
        "sheetCompletedCopyNumber": last.copy,
        "impressionsCompletedCurrentCopy": len(in_copy),
        "sheetsCompletedCurrentCopy": sum(sheet[0][:2] == last[:2] for sheet in out),
        "pagesRequested": sum(documents),
        "pagesCompleted": sum(side.pages for side in done),
        "pagesCompletedCurrentCopy": sum(side.pages for side in in_copy),
        "impressionsSentToDevice": len(every_side),
        "sheetsRequested": len(sheets),
        "sheetsCompleted": len(out),
    }
    assert (job.state.is_final, job.done) == (is_over, len(done))
    assert {name: job.numbers.get(name) for name in expected} == expected
