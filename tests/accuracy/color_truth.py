"""What the paper of a mixed document would be, page by page. Nothing here comes from the product."""

import re

from tests.accuracy import ghostscript, paper, raster
from tests.accuracy.color_cases import Black
from tests.accuracy.paper import Side


def of_driver(driver, case, stream):
    if driver.interpreted:
        return of_stream(stream, black=not driver.has_color)
    return paper.of_sides(known_sides(driver, case), "known input, model-labelled driver facts")


def of_stream(stream, black=False):
    return paper.of_sides(ghostscript.sides(stream, black=black), "Ghostscript, Poppler")


def of_ipp(case, document):
    """The ticket says the size, the sides and the copies, and whether colour may be used.

    If it names no size, a page gets its own, and an image the printer's default.
    """
    if raster.is_raster(document.data):
        pages, how = list(raster.pages(document.data)), "libcups"
    elif document.data.startswith(b"%PDF"):
        pages, how = [side[:2] for side in ghostscript.sides(document.data)[0]], "Poppler"
    elif document.data == case.document.data:
        default = paper.size_of_pwg_name(document.ticket["media-default"])
        pages, how = [(default, page.ink.is_color) for page in case.document.pages], "known input"
    else:
        raise RuntimeError(f"the printer was sent an unknown format: {document.data[:20]!r}")
    allowed = document.ticket.get("print-color-mode") != "monochrome"
    asked, two_sided = _ticket_size(document.ticket), document.sides.startswith("two-sided")
    sides = [
        Side(asked or size, color and allowed, two_sided, document.copies) for size, color in pages
    ]
    return paper.of_sides([sides], f"{how}, the IPP ticket")


def known_sides(driver, case):
    """The Sides of the banner and of each copy, from the document and the driver's facts."""
    allowed = driver.has_color and not (
        case.black is Black.DRIVERS_OWN
        or (case.black is Black.STANDARD and driver.obeys_monochrome)
    )
    colors = [page.ink.is_color for page in case.document.pages]
    colors = [any(colors[at : at + case.number_up]) for at in range(0, len(colors), case.number_up)]
    if case.ranges:
        colors = [colors[number - 1] for number in case.ranges]
    if len(colors) % 2 and driver.pads_after(case.duplex, case.copies):
        colors.append(False)
    # CUPS's standard banner is black.
    documents = [[False]] * case.banner + [colors] * case.copies
    size = "A4" if case.size in (None, *driver.lacks) else case.size
    two_sided = case.duplex and driver.duplexes
    return [[Side(size, color and allowed, two_sided, 1) for color in one] for one in documents]


def _ticket_size(ticket):
    if "media-col" not in ticket:
        return paper.size_of_pwg_name(ticket["media"]) if "media" in ticket else None
    hundredths_of_mm = re.findall(r"[xy]-dimension=(\d+)", ticket["media-col"])
    return paper.size_name(*(72 * int(length) / 2540 for length in hundredths_of_mm))
