"""What each attempt sent to a mirrored printer, so that its job there can be recognised.

Names are kept as digests: they must outlast the job's rows, and its title must not.
"""

import re
from collections.abc import Iterable

from msgspec.structs import replace

from cups_backend.formats import events
from cups_backend.formats.redaction import blurred, digest, name_digests
from proxy_agent.common.names import queue_key
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.model import Frozen, Ticket


class SentJob(Frozen, frozen=True):
    key: str
    printer: str
    # When its printing ended; 0 until then.
    time: float
    names: tuple[str, ...] = ()
    owners: tuple[str, ...] = ()
    ids: tuple[str, ...] = ()
    # How many jobs it can have become in the printer, and how many have been found.
    jobs: int = 1
    taken: int = 0

    def has_id(self, ids: Iterable[str]) -> bool:
        return any(digest(each) in self.ids for each in ids)

    def has_name(self, name: str | None, owner: str | None) -> bool:
        is_theirs = not owner or not self.owners or blurred(owner) in self.owners
        return blurred(name or "") in self.names and is_theirs


def sent_job(
    key: str, printer: str, time: float, job_id: int, ticket: Ticket, attempt: Attempt
) -> SentJob:
    title = ticket.name or ""
    # As the lpd and ipp backends name a job, and as CUPS's filters do where no wrapper saw it.
    names = [title, f"{job_id} - {title}", _as_pjl_name(title)]
    digests = {blurred(name) for name in names if name}
    owners, ids = [ticket.owner or ""], []
    jobs = 0 if attempt.runs else ticket.files
    for run in attempt.runs:
        digests.update(name_digests(run))
        owners += [run.user, run.pjl_attributes.get("owner", "")]
        ids += [run.stamp, *run.client_ids]
        jobs += max(run.pjl_jobs, 1) * (1 if run.file_octets == events.ABSENT else run.copies)
    return SentJob(
        key,
        queue_key(printer),
        time,
        tuple(sorted(digests)),
        tuple(sorted({blurred(owner) for owner in owners if owner})),
        tuple(sorted({digest(each) for each in ids if each})),
        jobs,
    )


def with_names_of(old: SentJob, new: SentJob) -> SentJob:
    """A forgotten person's job loses its names, and the printer's job still has them."""
    names, ids = (tuple(sorted({*a, *b})) for a, b in ((old.names, new.names), (old.ids, new.ids)))
    return replace(new, names=names, ids=ids, owners=())


def _as_pjl_name(title: str) -> str:
    """CUPS's ppdEmitJCL drops a path, and Samba's prefix with the application's name."""
    title = title.rpartition("/")[2]
    if found := re.match(r"smbprn\.[0-9]*\s*(?:.*? - )?", title):
        return title[found.end() :]
    return title
