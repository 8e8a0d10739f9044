"""Inputs for `counts.count`, made up for the tables of cases in tests/proxy_agent/jobs/."""

import inspect

import pytest
from msgspec.structs import replace

from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import Collation, State
from proxy_agent.jobs import counts
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.model import Reading, Ticket
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.jobs.queues import Settings

PDF, POSTSCRIPT, TEXT = "application/pdf", "application/postscript", "text/plain"
RAW, URF = "application/vnd.cups-raw", "image/urf"
UNREADABLE = Reading(doubt="an unknown language")

_TICKET = Ticket(
    documents=1,
    banners=0,
    copies=1,
    formats=(PDF,),
    k_octets=10,
    collation=Collation.collatedDocuments,
)


def queue(**changes):
    """One with a driver that can print on both sides, and has no quirk."""
    return replace(Settings(default_sides=1, duplex=True, filters=("driver",)), **changes)


QUEUE, RAW_QUEUE = queue(), Settings(raw=True, default_sides=1)


def pages(number, copies=1, sides=None, **more):
    """What the readers say of a document or a stream."""
    one_sided, two_sided = number * copies, (number + 1) // 2 * copies
    usual = Reading(
        pages=number,
        copies=copies,
        impressions=number * copies,
        sides=sides,
        sheets_if_one_sided=two_sided if sides == 2 else one_sided,
        sheets_if_two_sided=one_sided if sides == 1 else two_sided,
        parts=(number * copies,),
    )
    return replace(usual, **more)


def run(data=None, printer=None, **fields):
    """A run that delivered its job through a pipe. `printer` is the printer's final count."""
    reading = {}
    for name in data.__struct_fields__ if data else ():
        value = getattr(data, name)
        if value is not None and name not in ("paper", "scalable"):
            reading[name] = " ".join(map(str, value)) if name == "parts" else str(value)
    usual = {"kind": "finished", "exit_status": 0, "octets_sent": 10_000, "input_ended": True}
    if printer is not None:
        usual |= {"tracking": "pjl", "device_state": "completed", "device_impressions": printer}
    return Event(reading=reading, **(usual | fields))


def file_run(data=None, printer=None, **fields):
    """A run that was given the document's own file."""
    return run(data, printer, **({"file_octets": 10_000} | fields))


def live_run(data=None, printer=None, **fields):
    usual = {"kind": "progress", "exit_status": -1, "input_ended": False}
    if printer is not None:
        usual["device_state"] = "printing"
    return run(data, printer, **(usual | fields))


def in_job_mib(impressions, state="completed", **more):
    return DeviceStatus(1, 1, State[state], impressions=impressions, **more)


def attempt(*runs, cupsd=None, on=QUEUE, **more):
    return Attempt(began=0, settings=on, runs=runs, spooler_impressions=cupsd, **more)


def count(*attempts, documents=None, state="completed", on=QUEUE, **more):
    """`more` has fields of the ticket, and keywords of `counts.count`. `on` is for a waiting job."""
    asked = {name: more.pop(name) for name in Ticket.__struct_fields__ if name in more}
    if documents:
        asked["documents"] = more.pop("files", len(documents))
    elif "files" in more:
        asked["documents"] = more.pop("files")
    usual = {
        "started": bool(attempts),
        "connecting": False,
        "followed": False,
        "in_full": state == "completed",
    }
    return counts.count(
        attempts,
        documents and tuple(pages(each) if isinstance(each, int) else each for each in documents),
        replace(_TICKET, **asked),
        attempts[-1].settings if attempts else on,
        state=State[state],
        **(usual | more),
    )


def job(*attempts, **more):
    """A row's input: the arguments of `count`."""
    return attempts, more


def counted(row):
    return count(*row[0], **row[1])


def said(counts, metric="impressions"):
    """As "3 data", or "unknown"."""
    found = counts.of(metric)
    return found.source if found.value is None else f"{found.value} {found.source}"


def objections(counts):
    return {each.witness: each.objection for each in counts.measurements if each.objection}


def table(rows):
    """Runs a test for each row. A row is a case, or a tuple of a case and what is expected."""

    def decorate(test):
        names = ",".join(inspect.signature(test).parameters)
        return pytest.mark.parametrize(names, rows.values(), ids=list(rows))(test)

    return decorate
