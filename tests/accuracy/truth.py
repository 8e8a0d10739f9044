"""What the paper would be. Nothing here comes from the product."""

from collections import namedtuple

from tests.accuracy import ghostscript
from tests.accuracy.drivers import Pads

Paper = namedtuple("Paper", "impressions sheets how")


def of_driver(driver, case, stream):
    if driver.interpreted:
        return Paper(*ghostscript.paper(stream), "Ghostscript")
    pages = case.pages
    copies = case.copies if driver.makes_copies else 1
    if case.duplex and (driver.pads is Pads.ALWAYS or (driver.pads is Pads.COPIES and copies > 1)):
        pages += pages % 2
    sheets = (pages + 1) // 2 if case.duplex and driver.duplexes else pages
    return Paper(pages * copies, sheets * copies, "known input, model-labelled driver facts")


def of_ipp(document):
    duplex = document.sides.startswith("two-sided")
    return Paper(*ghostscript.paper(document.data, document.copies, duplex), "Ghostscript")


def repeated(paper, times):
    """A stream that is sent again starts on a new sheet."""
    return Paper(paper.impressions * times, paper.sheets * times, paper.how)
