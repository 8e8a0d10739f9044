"""Past a limit a count is unknown. The limit itself must never be taken for the count."""

import pytest

from cups_backend.formats import events
from cups_backend.formats.pjl import UEL
from cups_backend.formats.reading_fields import fields_of
from cups_backend.pages.reading import Reading
from cups_backend.stamp.stamper import Stamper
from cups_backend.track.backend_messages import BackendMessages
from cups_backend.track.ustatus import PjlTracker
from tests.support.print_data import outcome, postscript, read


def stored(**fields):
    event = events.Event(run="r", printer="p", job_id=1, run_started=1.0, time=1.0, **fields)
    return events.decode(events.encode(event))


def test_a_file_of_very_many_documents_is_not_taken_for_one():
    assert read(postscript(1) * 40, sizes=()).parts == (1,) * 31 + (9,)


def test_no_part_is_cut_in_the_middle_of_its_number():
    parts = (10_000_000,) * 32
    text = stored(reading=fields_of(Reading(parts=parts))).reading["parts"]
    assert sum(map(int, text.split())) == sum(parts)


@pytest.mark.parametrize("name", ["backend_impressions", "device_impressions", "device_sheets"])
def test_a_sum_that_is_too_large_is_unknown_and_costs_no_event(name):
    assert getattr(stored(**{name: events.MAX_COUNT + 1}), name) == events.ABSENT
    assert getattr(stored(**{name: events.MAX_COUNT}), name) == events.MAX_COUNT


def test_a_page_line_that_is_too_large_is_not_left_out_of_the_sum():
    messages = BackendMessages("socket")
    messages.feed(b"PAGE: 1 1\nPAGE: 2 1000000000\nPAGE: 3 1\n")
    assert messages.news()["backend_impressions"] == events.ABSENT


@pytest.mark.parametrize(
    ("jobs", "is_named", "impressions"),
    [(256, True, 256), (300, True, -1), (900, False, 900), (1100, False, -1)],
)
def test_a_stream_of_more_pjl_jobs_than_are_remembered(jobs, is_named, impressions):
    names = [f'NAME="{number}"' * is_named for number in range(jobs)]
    stamper = Stamper("", "ours")
    for name in names:
        stamper.feed(UEL + f"@PJL JOB {name}\ndata......".encode() + UEL)
        stamper.feed(f"@PJL EOJ {name}\n".encode() + UEL)
    stamper.finish()
    replies = ['START/NAME="ours"']
    for number, name in enumerate(names):
        replies += [f"START/{name}/ID={number}", f"END/{name}/ID={number}/PAGES=1"]
    tracker = PjlTracker(stamper)
    for reply in (*replies, 'END/NAME="ours"/PAGES=0'):
        tracker.feed(f"@PJL USTATUS JOB/{reply}\f".replace("/", "\r\n").encode())
    assert (tracker.state, tracker.impressions) == ("completed", impressions)


@pytest.mark.parametrize(
    ("aliases", "expected"),
    [
        (5, "the PostScript does not match its page comments"),
        (17, "the PostScript renames showpage too often"),
    ],
)
def test_postscript_with_many_names_for_showpage(aliases, expected):
    prolog = b"".join(b"/P%d {showpage} def\n" % number for number in range(10, 10 + aliases))
    last = b"P%d " % (9 + aliases)
    assert outcome(postscript(1, prolog=prolog, page=last * 3)) == expected


def test_a_zpl_quantity_that_is_cut_off():
    label = b"^XA^FDBox^FS^PQ" + b"0" * 79 + b"12^XZ"
    assert outcome(label) == "the quantity of a label is unclear"
