"""An unwrapped queue's job is outgoing until its backend has reached the printer."""

import pytest

from proxy_agent.sources.cups.connections import Connection

CONNECTING, CONNECTED = "Connecting to printer.", "Connected to printer."
IN_USE, NO_STATUS = "The printer is in use.", "Unable to get printer status."
FILTER, COPYING = "Processing page 2...", "Copying print data."
OUTGOING, IN_FILTERS, REACHED = ("job-outgoing",), ("job-outgoing", "job-transforming"), ()

# Each look is the time, the job's message, the queue's message and any conditions.
CASES = {
    "just started": ("socket", [(0.1, "", "")], OUTGOING),
    "a slow filter": ("socket", [(2, "", "")], IN_FILTERS),
    "the job before has failed": ("socket", [(0.1, "", IN_USE), (0.5, FILTER, FILTER), (2, FILTER, FILTER)], REACHED),
    "lpd takes the data first": ("lpd", [(2, COPYING, COPYING)], IN_FILTERS),
    "the name does not resolve": ("socket", [(99, "", "", "connecting-to-device")], OUTGOING),
    "no answer": ("socket", [(99, CONNECTING, CONNECTING)], OUTGOING),
    "connected": ("socket", [(0.1, CONNECTED, CONNECTED)], REACHED),
    "connected, and then a filter speaks": ("socket", [(0.1, CONNECTED, CONNECTED), (0.2, FILTER, FILTER)], REACHED),
    "a filter speaks at first": ("socket", [(0.5, FILTER, FILTER)], OUTGOING),
    "only a filter ever speaks": ("socket", [(0.5, FILTER, FILTER), (1, FILTER, FILTER)], REACHED),
    "a filter hides the failure": ("socket", [(0.5, IN_USE, FILTER), (34, IN_USE, FILTER)], OUTGOING),
    "the failure is not repeated": ("socket", [(5, IN_USE, IN_USE), (40, IN_USE, FILTER)], REACHED),
    "connected at a later try": ("socket", [(5, IN_USE, IN_USE), (6, IN_USE, CONNECTED)], REACHED),
    "all sent": ("ipp", [(5, IN_USE, IN_USE), (6, IN_USE, FILTER, "cups-waiting-for-job-completed")], REACHED),
    "an IPP printer takes the connection": ("ipp", [(0.1, CONNECTED, CONNECTED)], OUTGOING),
    "and hangs up": ("ipp", [(0.1, CONNECTED, CONNECTED), (0.5, NO_STATUS, NO_STATUS), (99, NO_STATUS, NO_STATUS)], OUTGOING),
    "and keeps it": ("ipp", [(5, IN_USE, IN_USE), (6, IN_USE, CONNECTED), (7, IN_USE, "Ready")], REACHED),
    "and answers with an empty message": ("ipp", [(0.1, CONNECTED, "")], REACHED),
}  # fmt: skip


@pytest.mark.parametrize(("backend", "looks", "reasons"), CASES.values(), ids=CASES)
def test_messages(backend, looks, reasons):
    connection = Connection(backend, began=0.0)
    for now, of_job, of_queue, *conditions in looks:
        connection.note(of_job, of_queue, conditions, now)
    assert connection.reasons == reasons
