"""Observations and jobs, made up for tests that need no cupsd."""

import itertools

from cups_backend.formats import events
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job, Ticket
from proxy_agent.sources.cups.reports import ForgottenJob, Notification, SpooledJob, SpoolerStatus

T0 = 1_800_000_000
_SEQUENCE = itertools.count(1)
CREATED = T0 - 5
KEY = f"1:{CREATED}:uuid-1"


def event(kind="finished", *, job_id=1, run="a", began=T0, sequence=None, **fields):
    usual = events.Event(
        kind=kind,
        job_id=job_id,
        run=run,
        printer="lobby",
        sequence=sequence or events.KINDS.index(kind) + 1,
        run_started=began + 0.1,
        time=began + 0.5,
        user="user1",
        title="Title",
        content_type="application/postscript",
        attempt=run,
        options={
            "job-uuid": f"uuid-{job_id}",
            "time-at-creation": str(int(min(began, CREATED))),
            "time-at-processing": str(int(began)),
        },
        octets_sent=100,
        exit_status=0 if kind == "finished" else -1,
    )
    return usual.replace(**fields)


def spooled(
    state, impressions=0, *, job_id=1, began=T0, asked=1e9, reasons=(), notifications=(), **ticket
):
    ticket = {
        "owner": "user1",
        "created_at": CREATED,
        "uuid": f"uuid-{job_id}",
        "halved": ticket.get("sides") == 2,
        "copies": 1,
        "documents": 1,
    } | ticket
    ticket = {"formats": ("application/postscript",), "k_octets": 2, "banners": 0} | ticket
    completed_at = (began or T0) + 1 if State[state].is_final else None
    status = SpoolerStatus(State[state], reasons, None, None, impressions, began, completed_at)
    return SpooledJob(job_id, "lobby", Ticket(**ticket), status, asked, tuple(notifications))


def forgotten(*notifications, job_id=1):
    return ForgottenJob(job_id, 1e9, notifications)


def notification(state, sheets=0, at=T0, **fields):
    """Each has a higher sequence number than the one before."""
    fields = {"start": state == "processing"} | fields
    return Notification(
        at, next(_SEQUENCE), State[state], "lobby", "Title", sheets=sheets, **fields
    )


def job(index, state="pending", *, key=None, client_ids=(), **ticket):
    ticket = Ticket(**{"owner": "user1", "name": "Title", "created_at": T0} | ticket)
    return Job(
        key or f"uuid-{index}",
        1,
        "lobby",
        index,
        State[state],
        ticket=ticket,
        client_ids=client_ids,
    )
