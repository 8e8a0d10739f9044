"""How long a copy is, and how far a job has come."""

from msgspec.structs import astuple, replace

from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs import progress
from proxy_agent.jobs.model import Reading
from tests.support.counting import (
    RAW,
    RAW_QUEUE,
    TEXT,
    UNREADABLE,
    URF,
    attempt,
    counted,
    file_run,
    job,
    live_run,
    pages,
    queue,
    run,
    table,
)

WAITING, PRINTING = {"state": "pending"}, {"state": "processing"}
WITH_BANNER = pages(7, parts=(1, 6))


@table(
    {
        "the documents'": (job(documents=[3, 2], copies=2, **WAITING), 5, 10),
        "on two sides": (job(documents=[3], copies=2, sides=2, **WAITING), 3, 4),
        "a raw job's": (job(documents=[pages(3, 2, 2)], copies=2, on=RAW_QUEUE, **WAITING), 3, 8),
        "which has a banner": (job(documents=[3], banners=1, on=RAW_QUEUE, **WAITING), 3, None),
        "which we cannot read": (
            job(documents=[pages(3, doubt="?")], on=RAW_QUEUE, **WAITING),
            None,
            None,
        ),
        "which the printer may rearrange": (
            job(documents=[3], number_up=2, on=queue(raw=True, passes_options=True), **WAITING),
            None,
            None,
        ),
        "an option that rearranges": (job(documents=[3], rearranged=True, **WAITING), None, None),
        "data that the reader doubts": (
            job(attempt(live_run(pages(6, doubt="?"))), **PRINTING),
            None,
            None,
        ),
        "the client's word": (job(impressions=4, sheets=2, vendor_duplex=True, **WAITING), 4, 2),
        "the count of a whole job": (job(attempt(cupsd=6), copies=2, impressions=9), 3, 6),
        "which is no multiple of its copies": (job(attempt(cupsd=7), copies=2), None, None),
        "the data's, while it prints": (
            job(attempt(live_run(pages(6), 1)), copies=2, **PRINTING),
            3,
            6,
        ),
        "cupsd's, once the filters are done": (
            job(attempt(live_run(printer=1), cupsd=6), filters_done=True, **PRINTING),
            6,
            6,
        ),
        "unless it is set aside": (
            job(
                attempt(live_run(), cupsd=1), documents=[UNREADABLE], filters_done=True, **PRINTING
            ),
            None,
            None,
        ),
        "and not before": (job(attempt(cupsd=6), **PRINTING), None, None),
        "without a banner of one page": (job(attempt(run(WITH_BANNER)), banners=1, copies=2), 3, 7),
        "with a banner of unknown length": (job(attempt(run(pages(7))), banners=1), None, 7),
        "with a banner on two sides": (
            job(attempt(run(pages(7, sides=2, parts=(1, 6)))), banners=1),
            None,
            4,
        ),
        "with a banner that nobody read": (job(attempt(cupsd=7), banners=1), None, None),
    }
)
def test_the_length_of_a_copy_and_the_sheets_that_the_job_needs(case, per_copy, sheets):
    found = counted(case)
    assert (found.impressions_per_copy, found.sheets_requested) == (per_copy, sheets)


PRINTER_ADDS_ONE = attempt(run(pages(3), 4))
TWO_SIDED = pages(8, sides=2)


@table(
    {
        "one page on each sheet": (job(attempt(cupsd=6), documents=[3], copies=2), (3, 6, 3)),
        "two sides": (job(attempt(cupsd=4), documents=[4], sides=2), (4, 4, 4)),
        "a blank back": (job(attempt(run(TWO_SIDED)), documents=[3], copies=2, sides=2), (3, 6, 3)),
        "n-up": (job(attempt(cupsd=3), documents=[5], number_up=2), (5, 5, 5)),
        "n-up, part way": (job(attempt(live_run(None, 2)), documents=[5], number_up=2, **PRINTING), (5, 4, 4)),
        "the same, last page first": (job(attempt(live_run(None, 2)), documents=[5], number_up=2, reverse=True, **PRINTING), (5, None, None)),
        "a range": (job(attempt(cupsd=2), documents=[5], page_ranges=((2, 3),)), (2, 2, 2)),
        "a banner": (job(attempt(cupsd=5), documents=[4], banners=1), (4, 4, 4)),
        "two documents": (job(attempt(cupsd=10), documents=[3, 2], copies=2), (5, 10, 2)),
        "the printer adds a sheet": (job(PRINTER_ADDS_ONE, documents=[3]), (3, 3, 3)),
        "the same, to a text": (job(PRINTER_ADDS_ONE, formats=(TEXT,)), (3, 3, 3)),
        "the printer drops one": (job(attempt(run(pages(3), 2)), documents=[3]), (3, None, None)),
        "a text that only the printer has counted": (job(attempt(run(None, 4)), formats=(TEXT,)), (None, None, None)),
        "a text that may end with a blank back": (job(attempt(run(TWO_SIDED)), formats=(TEXT,)), (None, None, None)),
        "a text at n-up": (job(attempt(cupsd=2), formats=(TEXT,), number_up=2), (None, None, None)),
        "a booklet": (job(attempt(cupsd=2), documents=[4], rearranged=True), (None, None, None)),
        "a retry": (job(attempt(run(None, 2, exit_status=1)), attempt(run(None, 3)), documents=[3]), (3, 3, 3)),
        "a document's own copies": (job(attempt(run(pages(5, 3))), documents=[pages(5, 3)]), (5, 15, 5)),
        "raw": (job(attempt(file_run(pages(4, sides=1)))), (None, None, None)),
    }
)  # fmt: skip
def test_pages_requested_completed_and_in_this_copy(case, expected):
    found = counted(case)
    assert (found.pages_per_copy, found.pages, found.pages_in_copy) == expected


def printing(done, **ticket):
    """Three copies of three pages, of which the printer has reported `done`."""
    return job(attempt(live_run(pages(9), done)), **{"copies": 3} | PRINTING | ticket)


def raw(done, data, **ticket):
    return job(attempt(live_run(data, done, file_octets=99), on=RAW_QUEUE), **PRINTING | ticket)


ONE_COPY_OF_RASTER = attempt(on=queue(raw=True, single_copy_formats=(URF,)))
DISAGREEING = Reading(doubt="the settings for copies disagree")
LOSES_COPIES = queue(quirks=("driver-loses-copies",))
BY_SHEET = {"collation": Collation.uncollatedSheets}


@table(
    {
        "waiting": (job(copies=3, **WAITING), (3, None), None),
        "before the first page": (printing(0), (3, 0), (0, 0, 0)),
        "in the first copy": (printing(2), (3, 0), (2, 1, 1)),
        "at its end": (printing(3), (3, 1), (3, 1, 1)),
        "in the third": (printing(7), (3, 2), (1, 3, 1)),
        "past the end": (printing(12), (3, 3), None),
        "uncollated": (printing(4, **BY_SHEET), (3, 0), (2, 1, 1)),
        "uncollated, among the last sheets": (printing(8, **BY_SHEET), (3, 2), (3, 2, 1)),
        "uncollated, on sides unknown": (printing(4, sides=2, **BY_SHEET), (3, None), None),
        "uncollated, on two sides": (job(attempt(live_run(pages(3, 3, 2, order="uncollated"), 4)), copies=3, **PRINTING), (3, 0), (2, 2, 1)),
        "in an order that nobody knows": (job(attempt(live_run(pages(3, 3, order="unclear"), 4)), copies=3, **PRINTING), (3, None), None),
        "one copy, in any order": (printing(4, copies=1, collation=None), (1, 0), (4, 1, 1)),
        "one copy of unknown length": (job(attempt(live_run(None, 4)), **PRINTING), (1, None), (4, 1, 1)),
        "copies that nobody has told": (printing(4, copies=None), (None, None), None),
        "with a banner": (printing(4, banners=1), (3, None), None),
        "of documents of unknown lengths": (printing(4, files=2), (3, None), None),
        "of two documents": (printing(7, documents=[2, 1]), (3, 4), (1, 1, 2)),
        "of two that only the data parts": (job(attempt(live_run(pages(9, parts=(6, 3)), 7)), copies=3, files=2, **PRINTING), (3, 4), (1, 1, 2)),
        "of two, with the first one sent": (job(attempt(live_run(pages(6), 5)), copies=3, documents=[2, 1], **PRINTING), (3, 2), (1, 3, 1)),
        "by cupsd's count, which runs ahead": (job(attempt(live_run(pages(9)), cupsd=4), copies=3, **PRINTING), (3, None), None),
        "completed": (job(attempt(cupsd=9), copies=3), (3, 3), (3, 3, 1)),
        "completed, in any order": (job(attempt(cupsd=9, on=None), copies=3, collation=None), (3, 3), (3, 3, 1)),
        "a raw job's QTY": (raw(5, pages(2, 3, 1, order="collated")), (3, 2), (1, 3, 1)),
        "a raw job's COPIES": (raw(5, pages(2, 3, 1, order="uncollated")), (3, 2), (2, 2, 1)),
        "a raw job's own copies": (job(attempt(file_run(pages(3, 2), copies=3)), copies=3), (6, 6), (3, 6, 1)),
        "the same, with a banner": (job(attempt(run(pages(5, copies=1, parts=(1, 4)))), documents=[pages(2, 2)], formats=(RAW,), banners=1), (2, 2), (2, 2, 1)),
        "copies that vary by page": (job(attempt(file_run(replace(pages(3), copies=None, impressions=6)))), (1, None), None),
        "copies that the reader doubts": (job(attempt(file_run(DISAGREEING, 6))), (1, None), None),
        "a document's own copies, unwrapped": (job(attempt(cupsd=3), documents=[pages(3, 2)]), (1, None), None),
        "a document's own copies and CUPS's": (job(attempt(run(pages(3, 2))), documents=[pages(3, 2)], copies=3), (3, None), None),
        "a driver that may have dropped them": (job(attempt(cupsd=6, on=LOSES_COPIES), documents=[3], copies=2), (2, None), None),
        "a driver's copies are CUPS's": (job(attempt(run(pages(3, 3))), copies=3), (3, 3), (3, 3, 1)),
        "a driver drops the copies": (job(attempt(run(pages(3))), documents=[3], copies=3), (3, 1), None),
        "cupsd sent one of three": (job(ONE_COPY_OF_RASTER, documents=[3], formats=(URF,), copies=3), (3, 1), (3, 1, 1)),
    }
)  # fmt: skip
def test_copies_requested_and_done_and_the_position(case, copies, position):
    found = counted(case)
    assert (found.copies_requested, found.copies) == copies
    assert (found.position and astuple(found.position)) == position


ALL_SENT = {"all_sent": True, "input_ended": True}


@table(
    {
        "waiting": (job(documents=[3], copies=2, **WAITING), 3, 0),
        "the client's word is no count": (job(impressions=4, **WAITING), None, 0),
        "connecting": (job(attempt(live_run(pages(3), connecting=True)), **PRINTING), 3, 0),
        "going out": (job(attempt(live_run(pages(3), 1)), **PRINTING), 3, None),
        "going out to a printer that has yet to speak": (job(attempt(live_run(pages(3), tracking="pjl")), **PRINTING), 3, None),
        "in a jammed printer": (job(attempt(live_run(pages(6), 1, **ALL_SENT)), copies=2, **PRINTING), 3, 6),
        "canceled there": (job(attempt(run(pages(3), 1, terminated=True, **ALL_SENT)), state="canceled"), 3, 3),
        "canceled on the way": (job(attempt(run(None, 1, terminated=True)), documents=[3], state="canceled"), 3, None),
        "the printer adds a sheet": (job(PRINTER_ADDS_ONE), 3, 3),
        "only the printer has counted": (job(attempt(run(None, 4))), None, None),
        "unwrapped": (job(attempt(cupsd=3)), 3, 3),
        "sent twice": (job(attempt(run(pages(3), 1, exit_status=1, **ALL_SENT)), attempt(run(pages(3), 3))), 3, 6),
        "after an attempt that broke off": (job(attempt(run(None, 1, exit_status=1)), attempt(run(pages(3), 3))), 3, None),
    }
)  # fmt: skip
def test_impressions_spooled_and_sent(case, spooled, sent):
    found = counted(case)
    assert (found.impressions_spooled, found.impressions_sent) == (spooled, sent)


PART_OF_A_FILE = {"file_octets": 10_000, "octets_sent": 2049}


@table(
    {
        "waiting": (job(**WAITING), 0),
        "completed": (job(attempt()), 10),
        "all of it has gone out": (job(attempt(live_run(input_ended=True)), **PRINTING), 10),
        "its input ended with a cancel": (
            job(attempt(run(terminated=True)), state="canceled"),
            None,
        ),
        "a part of a file": (job(attempt(live_run(**PART_OF_A_FILE)), **PRINTING), 3),
        "exactly two of them": (
            job(attempt(live_run(file_octets=10_000, octets_sent=2048)), **PRINTING),
            2,
        ),
        "its second copy": (
            job(attempt(live_run(file_octets=10_000, octets_sent=15_000)), **PRINTING),
            10,
        ),
        "a part of what a filter made": (
            job(attempt(live_run(octets_sent=2049)), **PRINTING),
            None,
        ),
        "unwrapped": (job(attempt(), **PRINTING), None),
    }
)
def test_k_octets(case, k_octets):
    assert counted(case).k_octets == k_octets


# Two copies of documents of 2 and 3 impressions, as (impression, copy, document).
@table(
    {
        "collated": (Collation.collatedDocuments, "111 211 112 212 312 121 221 122 222 322"),
        "by document": (Collation.uncollatedDocuments, "111 211 121 221 112 212 312 122 222 322"),
        "by sheet": (Collation.uncollatedSheets, "111 121 211 221 112 122 212 222 312 322"),
    }
)
def test_each_position_in_a_job(collation, expected):
    found = (progress.position(done, [2, 3], 2, collation) for done in range(1, 11))
    assert " ".join("".join(map(str, astuple(each))) for each in found) == expected
