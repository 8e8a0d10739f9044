"""Records without titles, and without the people who have been forgotten."""

import hashlib
from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from cups_backend.formats import redaction
from cups_backend.formats.events import Event
from proxy_agent.common.names import person
from proxy_agent.jobs.model import Frozen, Job, Ticket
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
        return (
            bool(owner)
            and _digest(person(owner or "", self.strip_domain), self.salt) == self.digest
        )


def is_forgotten(record: Record, tombstones: Iterable[Tombstone], now: float) -> bool:
    if record.anonymous or any(run.anonymous for run in _runs(record)):
        return True
    sent_at = _sent_at(record)
    sent_at = now if sent_at is None else sent_at
    return any(each.is_for(owner_of(record)) for each in tombstones if sent_at <= each.until)


def owner_of(record: Record) -> str | None:
    """As the ledger has it: PJL's only where CUPS has none."""
    final, mirror = record.printing.final, record.mirror
    owners = (
        record.ticket.owner,
        final.ticket.owner if final else None,
        mirror.job.ticket.owner if mirror and mirror.job else None,
        *(run.user for run in _runs(record)),
        *(run.pjl_attributes.get("owner") for run in _runs(record)),
    )
    return next(filter(None, owners), None)


def without_titles(record: Record) -> Record:
    return _changed(record, _untitled, redaction.without_titles, keep_ids=True)


def job_without_titles(job: Job) -> Job:
    return replace(job, ticket=_untitled(job.ticket), messages=())


def without_person(record: Record) -> Record:
    def run(event: Event) -> Event:
        event = redaction.without_person(event)
        return event.replace(name_digests=()) if record.printing.final else event

    record = _changed(record, _anonymous, run, keep_ids=False)
    mirror = record.mirror
    # Only the time of submission is left to tell it from the next job with its index.
    traits = (*mirror.traits[:1], None, None) if mirror else ()
    return replace(record, mirror=mirror and replace(mirror, traits=traits), anonymous=True)


def _digest(name: str, salt: str) -> str:
    return hashlib.blake2s(
        name.encode(errors="replace"), salt=salt.encode(), digest_size=6
    ).hexdigest()


def _sent_at(record: Record) -> float | None:
    if record.mirror:
        theirs = record.mirror.job.ticket.created_at if record.mirror.job else None
        times = (theirs or record.mirror.since, record.printing.ended_at)
        return min((each for each in times if each is not None), default=None)
    return record.mark.created or record.mark.seen


def _runs(record: Record) -> Iterator[Event]:
    yield from record.unplaced
    for attempt in record.printing.attempts:
        yield from attempt.runs


def _untitled(ticket: Ticket) -> Ticket:
    return replace(ticket, name=None, document_names=None, file_names=None, comment=None)


def _anonymous(ticket: Ticket) -> Ticket:
    is_own = redaction.is_name_of(ticket.account or "", ticket.owner or "")
    account = None if is_own else ticket.account
    return replace(_untitled(ticket), owner=None, host=None, submission_id=None, account=account)


def _changed(
    record: Record,
    ticket: Callable[[Ticket], Ticket],
    run: Callable[[Event], Event],
    keep_ids: bool,
) -> Record:
    """Messages go in either case: a filter or a panel may quote a title."""
    printing, mirror = record.printing, record.mirror
    attempts = tuple(
        replace(
            each,
            runs=tuple(map(run, each.runs)),
            device=each.device and replace(each.device, message=None),
        )
        for each in printing.attempts
    )
    if final := printing.final:
        ids = final.client_ids if keep_ids else ()
        final = replace(final, ticket=ticket(final.ticket), messages=(), client_ids=ids)
    if mirror and (job := mirror.job):
        status, ids = replace(job.status, message=None), job.ids if keep_ids else ()
        mirror = replace(
            mirror, job=replace(job, ticket=ticket(job.ticket), status=status, ids=ids)
        )
    spooler = printing.spooler and replace(printing.spooler, message=None)
    return replace(
        record,
        ticket=ticket(record.ticket),
        unplaced=tuple(map(run, record.unplaced)),
        printing=replace(printing, attempts=attempts, spooler=spooler, final=final),
        mirror=mirror,
    )
