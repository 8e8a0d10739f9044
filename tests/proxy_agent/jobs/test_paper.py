"""How pages fall on paper: a job's length, sheets, sides, colour and size."""

from proxy_agent.jobs import paper
from proxy_agent.jobs.model import Ticket
from tests.support.counting import (
    PDF,
    QUEUE,
    RAW,
    RAW_QUEUE,
    TEXT,
    UNREADABLE,
    URF,
    attempt,
    counted,
    file_run,
    job,
    pages,
    queue,
    run,
    said,
    table,
)

UNCOUNTED = attempt()


@table(
    {
        "its pages": (job(UNCOUNTED, documents=[7]), 7),
        "copies that nobody has told": (job(UNCOUNTED, documents=[7], copies=None), 7),
        "copies of several": (job(UNCOUNTED, documents=[2, 3], copies=3), 15),
        "2-up": (job(UNCOUNTED, documents=[7], number_up=2), 4),
        "4-up, each document on a side of its own": (
            job(UNCOUNTED, documents=[5, 1], number_up=4),
            3,
        ),
        "ranges": (job(UNCOUNTED, documents=[7], page_ranges=((2, 3), (6, 6))), 3),
        "from the first page": (job(UNCOUNTED, documents=[7], page_ranges=((1, 2),)), 2),
        "past the last": (job(UNCOUNTED, documents=[7], page_ranges=((6, 99), (120, 130))), 2),
        "that overlap, out of order": (
            job(UNCOUNTED, documents=[9], page_ranges=((4, 7), (1, 5), (2, 3))),
            7,
        ),
        "that leave nothing of one document": (
            job(UNCOUNTED, documents=[1, 4], page_ranges=((3, 9),)),
            2,
        ),
        "that leave nothing": (job(UNCOUNTED, documents=[2], page_ranges=((3, 9),)), None),
        "ranges with n-up": (
            job(UNCOUNTED, documents=[7], page_ranges=((1, 2),), number_up=2),
            None,
        ),
        "another option that rearranges": (job(UNCOUNTED, documents=[7], rearranged=True), None),
        "a Copies option": (job(UNCOUNTED, documents=[7], filter_copies=2), None),
        "a banner": (job(UNCOUNTED, documents=[7], banners=1), None),
        "two sides, of even length": (job(UNCOUNTED, documents=[4, 2], sides=2), 6),
        "two sides, where a blank back may follow": (
            job(UNCOUNTED, documents=[4, 3], sides=2),
            None,
        ),
        "a format that may skip the filters": (
            job(UNCOUNTED, documents=[7], formats=("Image/URF",)),
            None,
        ),
        "one that is not sure": (job(UNCOUNTED, documents=[2, pages(7, doubt="cut short")]), None),
        "one without pages": (job(UNCOUNTED, documents=[2, 0]), None),
        "one with copies of its own": (job(UNCOUNTED, documents=[pages(7, copies=2)]), None),
        "two in one file": (job(UNCOUNTED, documents=[pages(7, parts=(3, 4))]), None),
        "not all were read": (job(UNCOUNTED, documents=[7], files=2), None),
        "the queue is gone": (job(attempt(on=None), documents=[7]), None),
    }
)
def test_the_impressions_that_the_documents_make(case, impressions):
    assert counted(case).impressions.value == impressions


TWO_SIDED, ONE_SIDED = {"ipp_sides": "two-sided-long-edge"}, {"ipp_sides": "one-sided"}
CANCELED = {"state": "canceled", "sides": 2}


@table(
    {
        "the printer's own": (
            job(attempt(run(pages(6, sides=2), 6, device_sheets=4))),
            "4 printer",
        ),
        "the data's": (job(attempt(run(pages(5, sides=2), 5))), "3 data"),
        "for each copy of a file": (
            job(attempt(file_run(pages(5, sides=2), copies=3)), copies=3),
            "9 data",
        ),
        "the data's, with IPP's sides": (job(attempt(file_run(pages(5), **TWO_SIDED))), "3 data"),
        "or with one side": (job(attempt(file_run(pages(5), **ONE_SIDED))), "5 data"),
        "the data and IPP differ": (
            job(attempt(file_run(pages(5, sides=2), **ONE_SIDED))),
            "unknown",
        ),
        "a raw job that leaves it to the printer": (job(attempt(file_run(pages(5)))), "unknown"),
        "where that makes no difference": (
            job(attempt(file_run(pages(1), copies=3)), copies=3),
            "3 data",
        ),
        "not the data's if the printer counted less": (
            job(attempt(run(pages(6, sides=2), 3))),
            "2 data",
        ),
        "nor if the reader is not sure": (
            job(attempt(run(pages(6, doubt="?")), cupsd=4)),
            "4 spooler",
        ),
        "one side": (job(attempt(cupsd=5)), "5 spooler"),
        "two sides round up": (job(attempt(cupsd=5), sides=2), "3 spooler"),
        "never the printer's if we work them out": (
            job(attempt(run(printer=5)), sides=2),
            "3 spooler",
        ),
        "from the documents": (job(UNCOUNTED, documents=[4], sides=2), "2 data"),
        "each copy rounds up": (job(attempt(cupsd=15), copies=3, sides=2), "9 spooler"),
        "copies that are not alike": (job(attempt(cupsd=7), copies=2, sides=2), "unknown"),
        "copies that filters differ on": (
            job(attempt(cupsd=6), filter_copies=2, sides=2),
            "unknown",
        ),
        "each document rounds up": (
            job(attempt(cupsd=8), documents=[3, 1], copies=2, sides=2),
            "6 spooler",
        ),
        "with blank backs too": (
            job(attempt(cupsd=12), documents=[3, 1], copies=2, sides=2),
            "6 spooler",
        ),
        "more than blank backs": (
            job(attempt(run(printer=7)), documents=[3, 1], sides=2),
            "unknown",
        ),
        "a banner has its own": (
            job(attempt(cupsd=4), documents=[3], banners=1, sides=2),
            "3 spooler",
        ),
        "a part of a job with a banner": (
            job(attempt(run(printer=3)), documents=[3], banners=1, **CANCELED),
            "unknown",
        ),
        "a banner and a document of unknown length": (
            job(attempt(cupsd=4), banners=1, sides=2),
            "unknown",
        ),
        "documents of unknown length": (job(attempt(cupsd=4), files=2, sides=2), "unknown"),
        "one document, unless cupsd says otherwise": (
            job(attempt(cupsd=5), files=None, sides=2),
            "3 spooler",
        ),
        "data that the printer may rearrange": (
            job(attempt(file_run(pages(4, sides=2), ipp_copies=1, ipp_alters=True))),
            "unknown",
        ),
        "unknown sides": (job(attempt(cupsd=2), vendor_duplex=True), "unknown"),
        "unknown sides, and one impression": (
            job(attempt(cupsd=1), vendor_duplex=True),
            "1 spooler",
        ),
        "a part of one copy": (
            job(attempt(run(printer=3)), documents=[8], **CANCELED),
            "2 spooler",
        ),
        "a part of the third copy": (
            job(attempt(run(pages(3, 3, 2, order="collated"), 7)), copies=3, **CANCELED),
            "5 data",
        ),
        "a part of uncollated copies": (
            job(attempt(run(pages(3, 3, 2, order="uncollated"), 7)), copies=3, **CANCELED),
            "4 data",
        ),
        "a part of copies that may have blank backs": (
            job(attempt(run(printer=7)), documents=[3], copies=3, **CANCELED),
            "unknown",
        ),
        "a part of copies that have them": (
            job(attempt(run(pages(6, sides=2), 4)), documents=[1], copies=3, **CANCELED),
            "2 data",
        ),
        "by the data's length of a copy": (
            job(attempt(run(pages(12, sides=2), 7)), documents=[3], copies=3, **CANCELED),
            "4 data",
        ),
        "whole copies of another length": (
            job(attempt(run(printer=4)), documents=[3], copies=2, sides=2),
            "unknown",
        ),
        "one whole copy of another length": (
            job(attempt(run(printer=3)), documents=[6], sides=2),
            "2 spooler",
        ),
    }
)
def test_sheets(case, sheets):
    assert said(counted(case), "sheets") == sheets


@table(
    {
        "the data's, over what was asked": (job(attempt(run(pages(4, sides=1))), sides=2), 1),
        "the data's and IPP's": (job(attempt(run(pages(4, sides=2), **TWO_SIDED))), 2),
        "which differ": (job(attempt(run(pages(4, sides=1), **TWO_SIDED))), None),
        "IPP's alone": (job(attempt(run(pages(4), **TWO_SIDED))), 2),
        "a raw job's option does nothing": (
            job(attempt(on=RAW_QUEUE), documents=[4], sides=2),
            None,
        ),
        "nor does it for an unknown format": (job(UNCOUNTED, formats=None, sides=2), None),
        "IPP's in the latest run": (job(attempt(run(), run(**TWO_SIDED))), 2),
        "no duplexer": (job(attempt(on=queue(duplex=False)), sides=2), 1),
        "the vendor's option in the job": (job(UNCOUNTED, vendor_duplex=True), None),
        "the vendor's option in the PPD": (job(attempt(on=queue(vendor_duplex=True))), None),
        "asked for": (job(attempt(on=queue(default_sides=2)), sides=1), 1),
        "the queue's default": (job(attempt(on=queue(default_sides=2))), 2),
        "of a queue that is gone": (job(attempt(on=None)), None),
        "two, of which the data says nothing": (job(attempt(run(pages(4))), sides=2), None),
        "two, in data that we cannot read": (job(attempt(run(UNREADABLE)), sides=2), 2),
        "one, of which the data says nothing": (
            job(attempt(run(pages(4))), documents=[pages(4, sides=2)]),
            1,
        ),
        "the document asks for the same": (
            job(UNCOUNTED, documents=[pages(4, sides=2)], sides=2),
            2,
        ),
        "the document asks otherwise": (job(UNCOUNTED, documents=[pages(4, sides=2)]), None),
    }
)
def test_sides(case, sides):
    assert counted(case).sides == sides


MONO = queue(color_device=False)
COLOR = queue(color_device=True, default_color=True)
IN_COLOR, IN_GREY = pages(1, color=True), pages(1, color=False)


@table(
    {
        "a mono printer, asked for colour": (job(attempt(on=MONO), color=True), False),
        "a mono printer, sent colour": (job(attempt(run(IN_COLOR), on=MONO)), False),
        "the data's, over what was asked": (
            job(attempt(run(IN_GREY), on=COLOR), color=True),
            False,
        ),
        "colour in one of its runs": (job(attempt(run(IN_GREY), run(IN_COLOR))), True),
        "grey in both": (job(attempt(run(IN_GREY), run(IN_GREY), on=COLOR)), False),
        "asked for": (job(attempt(run(pages(1)), on=COLOR), color=False), False),
        "the queue's default": (job(attempt(on=COLOR)), True),
        "a mode that the driver lacks": (
            job(attempt(on=COLOR), color=False, unoffered=("color",)),
            None,
        ),
        "a raw job's option does nothing": (
            job(attempt(on=COLOR), formats=(RAW,), color=True),
            None,
        ),
        "a raw job's document": (job(attempt(on=RAW_QUEUE), documents=[IN_COLOR]), True),
        "a queue that is gone": (job(attempt(on=None), color=True), None),
    }
)
def test_color(case, color):
    assert counted(case).color is color


A3, A4 = "iso_a3_297x420mm", "iso_a4_210x297mm"
ON_A4 = queue(default_media=A4)


@table(
    {
        "the data's, over what was asked": (job(attempt(run(pages(1, media=A3))), medium="A4"), A3),
        "the same in each run": (job(attempt(*[run(pages(1, media=A3))] * 2)), A3),
        "several in a raw job": (
            job(attempt(on=RAW_QUEUE), documents=[pages(1, media=A3), pages(1, media=A4)]),
            None,
        ),
        "asked for": (job(attempt(run(pages(1)), on=ON_A4), medium="A3"), A3),
        "a size that the driver lacks": (
            job(attempt(on=ON_A4), medium="A3", unoffered=("media",)),
            None,
        ),
        "the queue's default": (job(attempt(on=ON_A4)), A4),
        "a raw job's option does nothing": (
            job(attempt(on=ON_A4), formats=(RAW,), medium="A3"),
            None,
        ),
        "a queue that is gone": (job(attempt(on=None)), None),
    }
)
def test_media(case, media):
    assert counted(case).media == media


@table(
    {
        "PDF": (Ticket(documents=1, formats=(PDF,)), QUEUE, True),
        "raster, in any letter case": (Ticket(documents=1, formats=(URF.upper(),)), None, True),
        "PDF and text": (Ticket(documents=2, formats=(PDF, TEXT)), QUEUE, False),
        "text to a queue that is gone": (Ticket(documents=1, formats=(TEXT,)), None, False),
        "text to a raw queue": (Ticket(documents=1, formats=(TEXT,)), RAW_QUEUE, True),
        "its documents are still arriving": (Ticket(formats=(PDF,)), RAW_QUEUE, False),
    }
)
def test_which_documents_are_fetched(ticket, settings, is_fetched):
    assert paper.is_worth_reading(ticket, settings) is is_fetched
