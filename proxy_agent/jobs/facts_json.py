"""Records as JSON: whole for the store, and as a list of facts for a bug report or a test."""

import json
from typing import Any

import msgspec

from cups_backend.formats import events
from proxy_agent.jobs import privacy
from proxy_agent.jobs.facts import AgentFact, Facts, add, listed
from proxy_agent.jobs.record import Record


def _event_fields(event: Any) -> dict[str, Any]:
    return {"version": events.VERSION, **vars(event)}


encoder = msgspec.json.Encoder(enc_hook=_event_fields)
decoder = msgspec.json.Decoder(Record, dec_hook=lambda _, fields: events.from_fields(fields))


def listing(record: Record) -> str:
    """A JSON list with a fact on each line, and no names or titles. The first says which job."""
    job = {"fact": "job", "key": record.key, "job_id": record.job_id, "job_set": record.job_set}
    facts = (
        {"fact": "run", **_event_fields(fact)} if isinstance(fact, events.Event) else fact
        for fact in listed(privacy.without_names(record.facts))
    )
    # In ASCII, so that no text of a user's can act on a terminal.
    lines = (json.dumps(msgspec.to_builtins(fact)) for fact in (job, *facts))
    return "[\n" + ",\n".join(lines) + "\n]"


def from_listing(text: str) -> Record:
    job, *fields = msgspec.json.decode(text)
    facts = (
        events.from_fields(each) if each["fact"] == "run" else msgspec.convert(each, AgentFact)
        for each in fields
    )
    return Record(job["key"], job["job_id"], job["job_set"], facts=add(Facts(), *facts))
