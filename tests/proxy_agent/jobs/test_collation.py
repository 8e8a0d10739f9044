"""The order of a job's copies, by who makes them."""

from proxy_agent.common.rfc2707 import Collation
from tests.support.counting import (
    PDF,
    POSTSCRIPT,
    RAW_QUEUE,
    URF,
    attempt,
    counted,
    file_run,
    job,
    pages,
    queue,
    run,
    table,
)

BY_SHEET, WHOLE, BY_DOCUMENT = Collation
FILTERS_COPY, PRINTER_COPIES = queue(manual_copies=True, uses_pstops=True), queue(uses_pstops=True)
RAW_IPP = queue(raw=True, passes_options=True)


def waiting(on, asked=None, copies=2, **more):
    return job(on=on, collation=asked, copies=copies, state="pending", **more)


def sent(*runs, on=PRINTER_COPIES, asked=None, copies=2, **more):
    return job(attempt(*runs, on=on), collation=asked, copies=copies, **more)


def twice(order, **more):
    return pages(3, 2, order=order, **more)


@table(
    {
        "one copy": (waiting(None, copies=1), WHOLE),
        "asked to collate": (waiting(PRINTER_COPIES, WHOLE), WHOLE),
        "the same, of two documents": (waiting(PRINTER_COPIES, BY_DOCUMENT, files=2), BY_DOCUMENT),
        "pdftopdf repeats each page": (waiting(FILTERS_COPY), BY_SHEET),
        "but not on two sides": (waiting(FILTERS_COPY, BY_SHEET, sides=2), WHOLE),
        "nor by the queue's default": (waiting(queue(manual_copies=True, default_sides=2)), WHOLE),
        "two sides that CUPS does not know of": (waiting(FILTERS_COPY, vendor_duplex=True), None),
        "pstops always collates": (waiting(FILTERS_COPY, BY_SHEET, formats=(POSTSCRIPT,)), WHOLE),
        "each filter in its own way": (waiting(FILTERS_COPY, files=2, formats=(PDF, POSTSCRIPT)), None),
        "either filter": (waiting(queue(manual_copies=True), formats=(POSTSCRIPT,)), None),
        "sheet-collate, for pdftopdf": (waiting(PRINTER_COPIES, sheet_collate=True), WHOLE),
        "and not for pstops": (waiting(PRINTER_COPIES, sheet_collate=True, formats=(POSTSCRIPT,)), BY_SHEET),
        "more than the printer makes": (waiting(queue(uses_pstops=True, max_copies=9), copies=10, formats=(POSTSCRIPT,)), WHOLE),
        "the printer repeats each sheet": (waiting(PRINTER_COPIES), BY_SHEET),
        "unless it has an option for that": (waiting(queue(own_collation=True)), None),
        "or is an IPP printer": (waiting(queue(passes_options=True)), None),
        "a queue that is gone": (waiting(None, BY_SHEET), None),
        "a document that may skip the filters": (waiting(FILTERS_COPY, formats=(URF,)), None),
        "a document's own copies, before the filter": (waiting(FILTERS_COPY, copies=1, documents=[twice("collated")]), None),
        "the data outranks the options": (sent(run(twice("collated")), asked=BY_SHEET), WHOLE),
        "the data is unclear": (sent(run(twice("unclear")), asked=WHOLE), None),
        "the driver has dropped the copies": (sent(run(pages(3)), documents=[3]), None),
        "the driver may drop them": (waiting(queue(quirks=("driver-loses-copies",))), None),
        "a raw job's COPIES, with a banner": (waiting(RAW_QUEUE, copies=1, banners=1, documents=[twice("uncollated")]), BY_SHEET),
        "copies that the reader doubts": (waiting(RAW_QUEUE, copies=1, documents=[pages(1, doubt="the settings for copies disagree")]), None),
        "a raw file is repeated": (waiting(RAW_QUEUE, BY_SHEET), WHOLE),
        "raw files are repeated": (waiting(RAW_QUEUE, files=2), BY_DOCUMENT),
        "a raw job's QTY": (waiting(RAW_QUEUE, documents=[twice("collated")]), WHOLE),
        "a raw job's COPIES": (waiting(RAW_QUEUE, copies=1, documents=[twice("uncollated")]), BY_SHEET),
        "COPIES in a file that is repeated": (waiting(RAW_QUEUE, documents=[twice("uncollated")]), None),
        "QTY for each of two jobs in a file": (waiting(RAW_QUEUE, copies=1, documents=[twice("collated", parts=(2, 4))]), None),
        "copies that vary": (waiting(RAW_QUEUE, copies=1, documents=[twice("collated"), pages(1)]), None),
        "a raw job for an IPP printer": (waiting(RAW_IPP, WHOLE), None),
        "which is asked to collate": (sent(file_run(pages(3), ipp_copies=2, ipp_order="collated"), on=RAW_IPP), WHOLE),
        "which is left to decide": (sent(file_run(pages(3), ipp_copies=2), on=RAW_IPP), None),
        "which gets two documents as one": (sent(run(ipp_copies=2, ipp_order="collated"), files=2), None),
        "which gets a job for each": (sent(*[run(ipp_copies=2, ipp_order="collated")] * 2, files=2), BY_DOCUMENT),
    }
)  # fmt: skip
def test_collation(case, expected):
    assert counted(case).collation == expected
