"""What the paper would be. Nothing here comes from the product."""

from tests.accuracy import ghostscript
from tests.accuracy.paper import Amount, Paper


def of_driver(driver, case, stream):
    if driver.interpreted:
        return Paper(*ghostscript.paper(stream), "Ghostscript")
    pages = case.pages
    copies = case.copies if driver.makes_copies else 1
    if driver.pads_after(case.duplex, copies):
        pages += pages % 2
    sheets = (pages + 1) // 2 if case.duplex and driver.duplexes else pages
    return Paper(pages * copies, sheets * copies, "known input, model-labelled driver facts")


def of_ipp(case, document):
    duplex = document.sides.startswith("two-sided")
    return Paper(*ghostscript.paper(document.data, document.copies, duplex), "Ghostscript")


def repeated(paper, times):
    """A stream that is sent again starts on a new sheet."""
    kinds = paper.kinds and {
        kind: Amount(amount.impressions * times, amount.sheets * times)
        for kind, amount in paper.kinds.items()
    }
    return Paper(paper.impressions * times, paper.sheets * times, paper.how, kinds)
