"""A job's facts without its titles, without a forgotten person, or without any name."""

import hashlib
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from cups_backend.formats import job_options, redaction
from cups_backend.formats.events import Event
from proxy_agent.common.names import person
from proxy_agent.jobs.facts import Facts
from proxy_agent.jobs.model import Frozen, Job, Ticket
from proxy_agent.jobs.observations import Header
from proxy_agent.jobs.record import Record


class Tombstone(Frozen, frozen=True):
    """Knows a forgotten person again in the jobs that CUPS and the printers still have."""

    salt: str
    digest: str
    # Jobs that they send later are recorded as anyone's.
    until: float
    strip_domain: bool

    @classmethod
    def of(cls, owner: str, salt: str, until: float, strip_domain: bool) -> "Tombstone":
        return cls(salt, _digest(person(owner, strip_domain), salt), until, strip_domain)

    def is_for(self, owner: str | None) -> bool:
        return bool(owner and _digest(person(owner, self.strip_domain), self.salt) == self.digest)

    def covers(self, owner: str | None, sent_at: float) -> bool:
        return sent_at <= self.until and self.is_for(owner)


def is_forgotten(record: Record, tombstones: Iterable[Tombstone]) -> bool:
    if record.anonymous or any(run.anonymous for run in record.facts.runs):
        return True
    return any(each.covers(owner_of(record), record.arrived_at) for each in tombstones)


def owner_of(record: Record) -> str | None:
    """As the ledger has it: PJL's only where CUPS has none."""
    facts = record.facts
    in_documents = facts.headers and facts.headers.header.ticket
    owners = (
        facts.request.ticket.owner if facts.request else None,
        facts.recorded.job.ticket.owner if facts.recorded else None,
        *(run.user for run in facts.runs),
        in_documents.owner if in_documents else None,
        *(run.pjl_attributes.get("owner") for run in facts.runs),
    )
    return next(filter(None, owners), None)


def without_titles(record: Record) -> Record:
    return replace(record, facts=_changed(record.facts, untitled, redaction.without_titles, True))


def without_person(record: Record) -> Record:
    def anonymous_run(event: Event) -> Event:
        # A printer's job is known for ours by these digests, until ours has ended.
        event = redaction.without_person(event)
        return event if record.is_open else event.replace(name_digests=(), device_digests=())

    facts = _changed(record.facts, anonymous, anonymous_run, keep_ids=False)
    return replace(record, facts=facts, anonymous=True)


def without_names(facts: Facts) -> Facts:
    """No person, account or title. This is all that is kept of a job that has left the MIB."""

    def nameless_run(event: Event) -> Event:
        kept = redaction.without_person(event)
        options = {k: v for k, v in kept.options.items() if k.lower() not in job_options.ACCOUNTS}
        return kept.replace(
            options=options,
            pjl_attributes={},
            name_digests=(),
            device_digests=(),
            stamp="",
            anonymous=event.anonymous,
        )

    def nameless(ticket: Ticket) -> Ticket:
        return replace(anonymous(ticket), account=None)

    facts = _changed(facts, nameless, nameless_run, keep_ids=False)
    recorded = facts.recorded and replace(facts.recorded, job=outline(facts.recorded.job))
    # Without its headers, a job that is printed again has them scanned again.
    return replace(facts, recorded=recorded, headers=None)


def outline(job: Job) -> Job:
    """Which job it was, and how it ended. The ledger has the rest."""
    return Job(
        job.key, job.printing, job.job_set, job.index, job.state, completed_at=job.completed_at
    )


def untitled(ticket: Ticket) -> Ticket:
    return replace(
        ticket, name=None, document_names=None, file_names=None, comment=None, application=None
    )


def anonymous(ticket: Ticket) -> Ticket:
    is_own = redaction.is_name_of(ticket.account or "", ticket.owner or "")
    account = None if is_own else ticket.account
    return replace(untitled(ticket), owner=None, host=None, submission_id=None, account=account)


def job_without_titles(job: Job) -> Job:
    return changed_job(job, untitled, keep_ids=True)


def changed_job(job: Job, change: Callable[[Ticket], Ticket], keep_ids: bool) -> Job:
    """Its messages always go, since a filter or a panel may quote a title."""
    ids = job.client_ids if keep_ids else ()
    return replace(job, ticket=change(job.ticket), messages=(), client_ids=ids)


def _changed(
    facts: Facts,
    ticket: Callable[[Ticket], Ticket],
    run: Callable[[Event], Event],
    keep_ids: bool,
) -> Facts:
    def header(old: Header) -> Header:
        ids = old.client_ids if keep_ids else ()
        return replace(old, client_ids=ids, ticket=old.ticket and ticket(old.ticket))

    request, status, recorded = facts.request, facts.status, facts.recorded
    return replace(
        facts,
        runs=tuple(map(run, facts.runs)),
        in_printer=tuple(
            replace(each, status=replace(each.status, message=None)) for each in facts.in_printer
        ),
        request=request and replace(request, ticket=ticket(request.ticket)),
        headers=facts.headers and replace(facts.headers, header=header(facts.headers.header)),
        status=status and replace(status, message=None),
        recorded=recorded and replace(recorded, job=changed_job(recorded.job, ticket, keep_ids)),
    )


def _digest(name: str, salt: str) -> str:
    return hashlib.blake2s(
        name.encode(errors="replace"), salt=salt.encode(), digest_size=6
    ).hexdigest()
