"""What our attempts have sent to each mirrored printer, until their jobs have shown up there."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from proxy_agent.common.names import queue_key
from proxy_agent.jobs.attempts import used_no_paper
from proxy_agent.jobs.identity import Printing
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue
from proxy_agent.mirror import identity, sent_jobs
from proxy_agent.mirror.model import DeviceJob, DeviceListing
from proxy_agent.mirror.sent_jobs import SentJob

# Seconds for a job to show in its printer's MIB. If it has not by then, and the printer is idle,
# it never will, and must not hide a later job of the same name.
_APPEARS_WITHIN = 60.0


class Outbox:
    def __init__(self, printers: Iterable[str], stored: Iterable[SentJob]) -> None:
        self._sent: dict[str, dict[str, SentJob]] = {queue_key(name): {} for name in printers}
        # For a queue that leads to the same machine as a mirrored one, that one's name.
        self._mirror_of: dict[str, str] = {}
        # What the next transaction must write, by key. None removes one.
        self.unsaved: dict[str, SentJob | None] = {}
        for each in stored:
            if each.printer in self._sent:
                self._sent[each.printer][each.key] = each
            else:
                self.unsaved[each.key] = None

    def note_queues(self, queues: Mapping[str, Queue]) -> None:
        machines = {queues[name].machine: name for name in self._sent if name in queues}
        self._mirror_of = {
            name: machines[queue.machine]
            for name, queue in (queues.items() if machines else ())
            if queue.machine and queue.machine in machines and name not in self._sent
        }

    def note_printing(self, printing: Printing, ticket: Ticket, has_ended: bool, now: Now) -> None:
        """`ticket` is as cupsd gave it, even if its owner has been forgotten."""
        if not self._sent:
            return
        attempts, ticket = printing.attempts, ticket.over(printing.ticket)
        for position, attempt in enumerate(attempts, 1):
            is_last = position == len(attempts)
            printer = queue_key(attempt.printer or printing.printer)
            printer = self._mirror_of.get(printer, printer)
            if printer not in self._sent:
                continue
            key = f"{printing.key}/{printing.number}/{position}"
            old = self._sent[printer].get(key)
            if not is_last and (old or used_no_paper(attempt)):
                continue
            # Until its printing has ended, it is never overdue.
            time = now.wall if has_ended or not is_last else 0.0
            new = sent_jobs.sent_job(key, printer, time, printing.job_id, ticket, attempt)
            if printing.anonymous:
                new = sent_jobs.with_names_of(old or new, new)
            self._keep(replace(new, taken=old.taken) if old else new)
        for sent in self._sent.values() if attempts and has_ended else ():
            for each in [s for s in sent.values() if s.key.startswith(f"{printing.key}/")]:
                self._keep(replace(each, time=each.time or now.wall))

    def claim(self, job: DeviceJob) -> bool:
        """Whether one of our attempts accounts for this job. It then accounts for one job less."""
        sent = identity.sent_as(job, self._sent[queue_key(job.printer)].values())
        if sent:
            self._keep(replace(sent, taken=sent.taken + 1))
        return sent is not None

    def expire(self, listing: DeviceListing, now: Now) -> None:
        sent = self._sent[queue_key(listing.printer)]
        for each in list(sent.values()):
            is_overdue = listing.idle and abs(now.wall - each.time) > _APPEARS_WITHIN
            if each.time and (is_overdue or each.taken >= each.jobs):
                del sent[each.key]
                self.unsaved[each.key] = None

    def _keep(self, job: SentJob) -> None:
        sent = self._sent[job.printer]
        if sent.get(job.key) != job:
            sent[job.key] = self.unsaved[job.key] = job
