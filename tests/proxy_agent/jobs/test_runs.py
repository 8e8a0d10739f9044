"""What one run of the wrapper says of itself."""

import pytest

from proxy_agent.jobs import runs, tickets
from proxy_agent.jobs.model import Ticket
from tests.support.builders import CREATED, T0, event


@pytest.mark.parametrize(
    ("fields", "sent_nothing"),
    [
        *(({"exit_status": status}, status in (2, 3, 4, 6, 7)) for status in range(9)),
        ({"exit_status": 6, "terminated": True}, False),
        ({"exit_status": 6, "device_state": "printing"}, False),
        ({"refused": True, "device_state": "aborted"}, True),
        ({"kind": "progress", "connecting": True}, True),
        ({"kind": "progress", "connecting": True, "orphaned": True}, False),
        ({"exit_status": 1, "connecting": True, "orphaned": True}, True),
        ({"exit_status": 1, "unread": True}, True),
        ({"unread": True}, False),
        ({"octets_sent": 0}, True),
        ({"octets_sent": 0, "file_octets": 9}, False),
        ({"octets_sent": 0, "kind": "started"}, False),
    ],
)
def test_whether_it_sent_nothing(fields, sent_nothing):
    assert runs.sent_nothing(event(**fields)) == sent_nothing


@pytest.mark.parametrize(
    ("given", "began"),
    [(T0, T0), (CREATED, CREATED), (CREATED - 1, T0 + 3), (T0 + 4, T0 + 3), ("soon", T0 + 3)],
)
def test_when_its_attempt_began(given, began):
    options = event().options | {"time-at-processing": str(given)}
    assert runs.began(event(options=options, run_started=T0 + 3.5)) == began


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, {"k_octets": None, "documents": None, "language": None, "queue": "lobby"}),
        ({"file_octets": 1024}, {"k_octets": 1, "documents": 1}),
        ({"file_octets": 1025}, {"k_octets": 2}),
        ({"locale": "pt_BR.UTF-8"}, {"language": "pt-br"}),
        ({"printer_class": "floor"}, {"queue": "floor"}),
        ({"copies": 2}, {"copies": 2, "banners": None, "formats": ("application/postscript",)}),
        ({"copies": 2, "content_type": "application/vnd.cups-banner"}, {"copies": None, "banners": 1, "formats": None}),
    ],
)  # fmt: skip
def test_its_ticket(fields, expected):
    ticket = tickets.from_event(event(**fields))
    assert {name: getattr(ticket, name) for name in expected} == expected


@pytest.mark.parametrize(("duplex", "sides"), [("OFF", 1), ("ON", 2), ("", None)])
def test_the_ticket_in_its_pjl(duplex, sides):
    ticket = tickets.from_pjl({"duplex": duplex, "file_name": "a.doc"})
    assert ticket == Ticket(sides=sides, file_names=("a.doc",))
