"""Which figures are set aside: cases on each side of each row of `witnesses.FAULTS`."""

from proxy_agent.jobs import quirks, witnesses
from proxy_agent.jobs.model import Reading
from tests.support.counting import (
    RAW_QUEUE,
    TEXT,
    UNREADABLE,
    URF,
    attempt,
    counted,
    file_run,
    in_job_mib,
    job,
    live_run,
    objections,
    pages,
    queue,
    run,
    said,
    table,
)

NOTHING, OFF = "counts nothing", "the job turned status off"
EACH_COPY, FIRST_COPY = "one for each copy", "the first copy only"
ABSURD = "far too many"
SILENCING = pages(5, silences_status=True)


@table(
    {
        "0 for a whole job": (job(attempt(run(pages(3), 0))), NOTHING),
        "0 for a canceled one": (job(attempt(run(pages(3), 0)), state="canceled"), None),
        "the wrapper saw USTATUSOFF": (job(attempt(run(pages(5), 2, silenced=True))), OFF),
        "the reader saw it": (job(attempt(run(SILENCING, 2))), OFF),
        "which IPP does not heed": (job(attempt(run(SILENCING, 2, tracking="ipp"))), None),
        "1 for three pages": (job(attempt(run(pages(3), 1))), EACH_COPY),
        "1 for three in the documents": (job(attempt(run(printer=1)), documents=[3]), EACH_COPY),
        "1 for two copies": (job(attempt(run(pages(6), 1)), copies=2), EACH_COPY),
        "2 for two copies": (job(attempt(run(pages(6), 2)), copies=2), EACH_COPY),
        "3 for two files and a banner": (
            job(attempt(run(pages(7), 3)), files=2, banners=1),
            EACH_COPY,
        ),
        "1 for one page": (job(attempt(run(pages(1), 1)), documents=[3]), None),
        "1 for a job of unknown length": (job(attempt(run(printer=1))), None),
        "1 so far": (job(attempt(live_run(pages(3), 1)), state="processing"), None),
        "one of the data's copies": (job(attempt(run(pages(3, copies=2), 3))), FIRST_COPY),
        "more than one": (job(attempt(run(pages(3, copies=2), 5))), None),
        "one of them so far": (job(attempt(run(pages(3, copies=2), 3)), state="canceled"), None),
        "no multiple of them": (job(attempt(run(pages(3, copies=2, doubt="?"), 3))), FIRST_COPY),
        "a multiple of them": (job(attempt(run(pages(3, copies=2, doubt="?"), 6))), None),
        "all ones for three pages": (job(attempt(run(pages(3), 65_535))), ABSURD),
        "pages of garbage": (job(attempt(run(pages(3), 2000))), None),
        "a long job": (job(attempt(run(pages(70_000), 70_000))), None),
        "all ones for who knows what": (job(attempt(run(printer=2**31 - 1))), ABSURD),
        "only sheets, and none": (job(attempt(run(pages(3), -1, device_sheets=0))), NOTHING),
        "one sheet for two impressions": (job(attempt(run(pages(2), 2, device_sheets=1))), None),
    }
)
def test_a_printers_figure(case, objection):
    found = counted(case)
    assert {m.objection for m in found.measurements if m.witness == "printer"} == {objection}


def test_a_printer_that_had_not_begun_when_the_wrapper_vanished_may_have_printed_since():
    def count(state):
        return counted(job(attempt(live_run(pages(3), 0)), state=state)).impressions.value

    assert (count("processing"), count("aborted")) == (0, None)


NO_FILTER, RAISED = "no filter counted", "raised by the backend"
LENGTH, OWN_COPIES = "not the document's length", "the document sets copies"
FEWER = "fewer than its copies"
DUPLEX = {"documents": [3], "copies": 2, "sides": 2}


@table(
    {
        "1 for raster": (job(attempt(cupsd=1), formats=(URF,)), NO_FILTER),
        "2 for two copies of it": (job(attempt(cupsd=2), formats=(URF,), copies=2), NO_FILTER),
        "1 where the job's copies and files are unknown": (
            job(attempt(cupsd=1), formats=(URF,), copies=None, files=None),
            NO_FILTER,
        ),
        "2 there": (job(attempt(cupsd=2), formats=(URF,), copies=None, files=None), None),
        "3 for two copies of it": (job(attempt(cupsd=3), formats=(URF,), copies=2), None),
        "1 for what we cannot read": (job(attempt(cupsd=1), documents=[UNREADABLE]), NO_FILTER),
        "2 for what we cannot read": (job(attempt(cupsd=2), documents=[UNREADABLE]), None),
        "1 on a queue that is gone": (job(attempt(cupsd=1, on=None)), NO_FILTER),
        "which is the document's length": (job(attempt(cupsd=1, on=None), documents=[1]), None),
        "1 for text": (job(attempt(cupsd=1), formats=(TEXT,)), None),
        "1 by a raw job's backend": (
            job(attempt(file_run(backend_impressions=1)), formats=(URF,)),
            None,
        ),
        "the backend's total": (job(attempt(run(backend_total=9), cupsd=9)), RAISED),
        "more than that": (job(attempt(run(backend_total=8), cupsd=9)), None),
        "that, and the document's length": (
            job(attempt(run(backend_total=3), cupsd=3), documents=[3]),
            None,
        ),
        "that, and more than the document": (
            job(attempt(run(backend_total=4), cupsd=4), documents=[3]),
            RAISED,
        ),
        "that, and less": (job(attempt(run(backend_total=2), cupsd=2), documents=[3]), LENGTH),
        "that, and less so far": (
            job(attempt(live_run(backend_total=2), cupsd=2), documents=[3], state="processing"),
            RAISED,
        ),
        "one too few": (job(attempt(cupsd=5), **DUPLEX), LENGTH),
        "no blank back": (job(attempt(cupsd=6), **DUPLEX), None),
        "a blank back for each copy": (job(attempt(cupsd=8), **DUPLEX), None),
        "one too many": (job(attempt(cupsd=9), **DUPLEX), LENGTH),
        "blank backs without a duplexer": (
            job(attempt(cupsd=8, on=queue(duplex=False)), **DUPLEX),
            None,
        ),
        "a blank back by the queue's default": (
            job(attempt(cupsd=4, on=queue(default_sides=2)), documents=[3]),
            None,
        ),
        "a blank back on one side": (job(attempt(cupsd=4), documents=[3]), LENGTH),
        "a blank back after an even copy": (job(attempt(cupsd=5), documents=[4], sides=2), LENGTH),
        "a blank back after a banner": (
            job(attempt(cupsd=6), documents=[4], sides=2, banners=1),
            None,
        ),
        "no banner": (job(attempt(cupsd=3), documents=[3], banners=1), LENGTH),
        "somewhat more so far": (job(attempt(cupsd=8), documents=[3], state="processing"), None),
        "far more so far": (job(attempt(cupsd=9), documents=[3], state="processing"), LENGTH),
        "a document with copies of its own": (
            job(attempt(cupsd=5), documents=[pages(5, copies=3)]),
            OWN_COPIES,
        ),
        "as a raw job": (
            job(attempt(file_run(backend_impressions=15)), documents=[pages(5, copies=3)]),
            None,
        ),
        "2 for three copies": (job(attempt(cupsd=2), copies=3), FEWER),
        "1 for unknown copies": (job(attempt(cupsd=1), copies=None), None),
        "3 for three copies": (job(attempt(cupsd=3), copies=3), None),
        "2 of them so far": (job(attempt(cupsd=2), copies=3, state="processing"), None),
        "2 by a raw job's backend": (job(attempt(file_run(backend_impressions=2)), copies=3), None),
    }
)
def test_cupsds_figure(case, objection):
    found = counted(case)
    assert [m.objection for m in found.measurements if m.witness == "spooler"] == [objection]


RELAYED = {"tracking": "ipp", "relayed": True}
NOT_CUPS = "not what CUPS counted"


@table(
    {
        "cupsd disagrees": (
            job(attempt(cupsd=3), documents=[6]),
            {"spooler": LENGTH, "document": NOT_CUPS},
        ),
        "another server does": (
            job(attempt(run(printer=3, **RELAYED)), documents=[6]),
            {"remote": LENGTH, "document": NOT_CUPS},
        ),
        "it has not finished": (
            job(attempt(run(printer=3, device_state="printing", **RELAYED)), documents=[6]),
            {},
        ),
        "it gives only sheets": (
            job(attempt(run(printer=-1, device_sheets=3, **RELAYED)), documents=[6]),
            {},
        ),
        "it gives one for each copy": (
            job(attempt(file_run(printer=2, **RELAYED)), copies=2),
            {"remote": EACH_COPY},
        ),
        "it gives 0": (job(attempt(file_run(printer=0, **RELAYED))), {"remote": NOTHING}),
        "cupsd's is the backend's": (
            job(attempt(run(backend_total=9), cupsd=9), documents=[6]),
            {"spooler": RAISED},
        ),
    }
)
def test_who_is_set_aside_with_whom(case, expected):
    assert objections(counted(case)) == expected


SILENT = {"device_state": "printing"}


@table(
    {
        "the wrapper's, before the Job MIB's": (
            job(attempt(run(printer=3), device=in_job_mib(4))),
            "3 printer",
        ),
        "also while it prints": (
            job(
                attempt(live_run(printer=3), device=in_job_mib(4, "processing")), state="processing"
            ),
            "3 printer",
        ),
        "the Job MIB's, once the wrapper has lost it": (
            job(attempt(run(printer=3, **SILENT), device=in_job_mib(4))),
            "4 printer",
        ),
        "the Job MIB's, without a wrapper": (job(attempt(device=in_job_mib(4))), "4 printer"),
        "not its figure so far": (
            job(attempt(run(), device=in_job_mib(4, "processing"))),
            "unknown",
        ),
        "silent before its first page": (
            job(attempt(run(printer=0, **SILENT)), state="canceled"),
            "unknown",
        ),
        "one file was not counted": (job(attempt(run(), run(printer=3))), "unknown"),
        "one copy of a file is one job": (
            job(attempt(file_run(pjl_jobs=1), device=in_job_mib(4))),
            "4 printer",
        ),
        "so are copies in a pipe": (
            job(attempt(run(copies=2), device=in_job_mib(4)), copies=2),
            "4 printer",
        ),
        "and a job whose files are unknown": (
            job(attempt(run(), device=in_job_mib(4)), files=None),
            "4 printer",
        ),
        "copies of a file are several": (
            job(attempt(file_run(copies=2), device=in_job_mib(4))),
            "unknown",
        ),
        "so are two PJL jobs": (job(attempt(run(pjl_jobs=2), device=in_job_mib(4))), "unknown"),
        "and a banner": (job(attempt(run(), device=in_job_mib(4)), banners=1), "unknown"),
        "and two documents": (job(attempt(run(), device=in_job_mib(4)), files=2), "unknown"),
        "an older wrapper's total by IPP": (
            job(attempt(file_run(backend_impressions=3, tracking="ipp"), on=RAW_QUEUE)),
            "unknown",
        ),
    }
)
def test_where_the_printers_figure_comes_from(case, impressions):
    assert said(counted(case)) == impressions


def test_each_objection_fits_a_row_of_the_mib():
    texts = [each.objection for each in (*witnesses.FAULTS, *quirks.RULES.values())]
    assert [text for text in texts if len(text) > 28] == []


def test_cupsds_count_of_false_page_comments_is_set_aside():
    false = Reading(doubt="the PostScript does not match its page comments")
    for uses_pstops, wanted in ((True, "unknown"), (False, "5 spooler")):
        printed = attempt(run(false), cupsd=5, on=queue(uses_pstops=uses_pstops))
        counts = counted(job(printed, documents=[false], formats=("application/postscript",)))
        assert said(counts) == wanted
        assert objections(counts) == ({"spooler": "false page comments"} if uses_pstops else {})
