"""How a job's impressions and sheets are divided among its kinds of page."""

from msgspec.structs import astuple

from cups_backend.formats import events
from cups_backend.formats.reading_fields import fields_of
from cups_backend.pages.tally import Setup, Tally
from tests.support.counting import (
    RAW,
    RAW_QUEUE,
    attempt,
    counted,
    file_run,
    job,
    pages,
    queue,
    run,
    table,
)
from tests.support.print_data import A4, LETTER

A3, LABEL = "iso_a3_297x420mm", "custom_80x200mm_80x200mm"
OFFICE = queue(default_media=A4, default_color=True)


def sent(*inks, sides=1, language="PostScript", copies=1, how=run, **fields):
    """A run that sent these pages. Each is whether it has colour, or that and its size."""
    tally = Tally()
    tally.language(language)
    for ink in inks:
        color, size = ink if isinstance(ink, tuple) else (ink, A4)
        tally.page(Setup(copies, sides, size), None, color)
    reading = fields_of(tally.reading())
    assert len(reading) <= events.MAX_ITEMS
    return how(**fields).replace(reading=reading)


def in_office(*runs, **more):
    return job(attempt(*runs, on=OFFICE), **more)


def raw(*inks, **fields):
    return job(attempt(sent(*inks, how=file_run, **fields), on=RAW_QUEUE), formats=(RAW,))


@table(
    {
        "black": (in_office(sent(False, False, False)), [(A4, False, 1, 3, 3)]),
        "a colour A3 between two black A4": (in_office(sent(False, (True, A3), False)), [(A4, False, 1, 2, 2), (A3, True, 1, 1, 1)]),
        "a sheet is its front's": (in_office(sent(False, True, False, sides=2, copies=2)), [(A4, False, 2, 4, 4), (A4, True, 2, 2, 0)]),
        "a page without a size": (in_office(sent((True, None), (True, A3), True)), [(A4, True, 1, 2, 2), (A3, True, 1, 1, 1)]),
        "one page was not read": (in_office(sent(True, None)), [(A4, True, 1, 1, 1), (A4, None, 1, 1, 1)]),
        "what was asked does not make it black": (in_office(sent(True), color=False), [(A4, True, 1, 1, 1)]),
        "nor where nothing is read": (job(attempt(cupsd=3, on=OFFICE), color=False), [(A4, None, 1, 3, 3)]),
        "a black printer": (job(attempt(cupsd=3, on=queue(color_device=False)), medium="A3"), [(A3, False, 1, 3, 3)]),
        "a released backend": (in_office(run(pages(3, sides=1, color=True))), [(A4, None, 1, 3, 3)]),
        "a released backend, in grey": (in_office(run(pages(3, sides=1, color=False))), [(A4, False, 1, 3, 3)]),
        "IPP's copies": (in_office(sent(True, False, ipp_copies=3)), [(A4, True, 1, 3, 3), (A4, False, 1, 3, 3)]),
        "IPP's ticket": (in_office(sent(True, False, sides=None, ipp_copies=1, ipp_color="auto-monochrome", ipp_sides="two-sided-long-edge", ipp_media="custom_size_297x420mm")), [(A3, False, 2, 2, 1)]),
        "a raw PDF is fitted to the ticket": (raw((True, LETTER), language="PDF", ipp_copies=1, ipp_media="A4"), [(A4, True, 1, 1, 1)]),
        "an image with no size in its ticket": (in_office(sent((True, None), language="JPEG", sides=None, how=file_run, ipp_copies=1)), [(A4, True, None, 1, 1)]),
        "and on a raw queue": (raw((True, None), language="JPEG", sides=None, ipp_copies=1), [(None, True, None, 1, 1)]),
        "raw PostScript is not": (raw((True, LETTER), (True, None), ipp_copies=1, ipp_media="A4"), [(LETTER, True, 1, 1, 1), (A4, True, 1, 1, 1)]),
        "raw, with no word of sides": (raw(True, False, False, sides=None), [(A4, True, None, 1, None), (A4, False, None, 2, None)]),
        "and the printer's sheets": (raw(True, False, False, sides=None, printer=3, device_sheets=2), [(A4, True, None, 1, 1), (A4, False, None, 2, 1)]),
        "the printer counts the same": (in_office(sent(True, False, printer=2)), [(A4, True, 1, 1, 1), (A4, False, 1, 1, 1)]),
        "it counts fewer of a mixed job": (in_office(sent(True, False, False, printer=2)), [(A4, None, 1, 2, 2)]),
        "fewer of a colour job": (in_office(sent(True, True, True, printer=2)), [(A4, True, 1, 2, 2)]),
        "more of a colour job": (in_office(sent(True, True, printer=3)), [(A4, None, 1, 3, 3)]),
        "more of a black job": (in_office(sent(False, False, printer=3)), [(A4, False, 1, 3, 3)]),
        "a custom size as the driver rounds it": (in_office(sent((False, "custom_x_200x80.1mm")), medium="Custom.80x200mm"), [(LABEL, False, 1, 1, 1)]),
        "a driver's own name for a size": (in_office(sent((False, None)), medium="Roll80", size=LABEL), [(LABEL, False, 1, 1, 1)]),
        "two runs": (in_office(sent(True), sent(False, True)), [(A4, True, 1, 2, 2), (A4, False, 1, 1, 1)]),
        "a retry": (job(attempt(sent(True, True, printer=1, device_state="aborted", exit_status=6), on=OFFICE), attempt(sent(True, False), on=OFFICE)), [(A4, True, 1, 2, 2), (A4, False, 1, 1, 1)]),
        "nothing yet": (job(state="pending"), []),
    }
)  # fmt: skip
def test_paper(row, wanted):
    counts = counted(row)
    assert list(map(astuple, counts.paper)) == wanted
    assert sum(kind.impressions for kind in counts.paper) == counts.impressions.value
    colors = [color for _, color, *_ in wanted]
    in_color = sum(impressions for _, color, _, impressions, _ in wanted if color)
    assert counts.color_impressions == (None if None in colors else in_color)


def test_an_unknown_count_has_no_paper():
    counts = counted(job(attempt(run(exit_status=1)), state="aborted"))
    assert (counts.paper, counts.color_impressions) == (None, None)


def test_very_many_sizes_fit_an_event_and_keep_their_colour():
    sizes = [(n % 2 == 0, f"custom_{n}.5x1000.5mm_{n}.5x1000.5mm") for n in range(100, 900, 10)]
    counts = counted(in_office(sent(*sizes, *[(False, LABEL)] * 3, copies=32767)))
    assert counts.color_impressions == 80 * 32767
    assert [kind.media for kind in counts.paper[16:]] == [None, None]


def test_kinds_that_do_not_add_up_are_ignored():
    forged = sent(True, True)
    forged = forged.replace(reading=forged.reading | {"paper0": f"{A4} False 1 9 9 9;"})
    assert list(map(astuple, counted(in_office(forged)).paper)) == [(A4, None, 1, 2, 2)]


@table(
    {
        "by the bytes, before the documents are read": (pages(2, lacks_page_comments=True), None, None),
        "by the documents": (pages(2), [pages(2, lacks_page_comments=True)], None),
        "with page comments": (pages(2), [pages(2)], A3),
    }
)  # fmt: skip
def test_without_page_comments_the_size_that_was_asked_for_is_in_doubt(data, documents, size):
    counts = counted(in_office(run(data), documents=documents, medium="A3"))
    assert [(kind.media, kind.impressions) for kind in counts.paper] == [(size, 2)]
