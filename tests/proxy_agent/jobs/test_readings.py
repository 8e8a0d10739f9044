"""Readings from an event's texts, and of several streams in a row."""

from proxy_agent.jobs import readings
from proxy_agent.jobs.model import Reading
from tests.support.counting import pages, table

A4 = "iso_a4_210x297mm"
NUMBERS = {"pages": 3, "copies": 2, "impressions": 6, "sides": 2, "sheets": 4}
NUMBERS |= {"sheets_if_one_sided": 5, "sheets_if_two_sided": 7}
WORDS = {"media": "A4", "color": "True", "parts": "2 4", "silences_status": "True"}
ONE = {"impressions": "1"}


@table(
    {
        "every field": (
            {name: str(n) for name, n in NUMBERS.items()} | WORDS,
            Reading(**NUMBERS, media=A4, color=True, parts=(2, 4), silences_status=True),
        ),
        "one side, in grey": (
            ONE | {"sides": "1", "color": "False"},
            Reading(impressions=1, sides=1, color=False),
        ),
        "a doubt": (ONE | {"doubt": "cut short"}, Reading("cut short", impressions=1)),
        "no count": ({"impressions": "-3"}, Reading("no count")),
        "nonsense": (
            ONE | {"sides": "3", "color": "red", "parts": "x 0 2", "media": "?"},
            Reading(impressions=1, parts=(2,)),
        ),
    }
)
def test_from_fields(fields, reading):
    assert readings.from_fields(fields) == reading


GREY = pages(3, 2, 2, media=A4, color=False)


@table(
    {
        "none": ([], None),
        "alike": (
            [GREY, GREY],
            pages(
                6,
                2,
                2,
                media=A4,
                color=False,
                parts=(6, 6),
                sheets_if_one_sided=8,
                sheets_if_two_sided=8,
            ),
        ),
        "unlike": (
            [GREY, Reading("PDF", copies=1, silences_status=True)],
            Reading("PDF", parts=(6,), silences_status=True),
        ),
    }
)
def test_joined(several, reading):
    assert readings.joined(several) == reading
