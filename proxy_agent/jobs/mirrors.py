"""Routes mirrored printers' jobs to their records, and keeps what we have sent to each."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from cups_backend.formats import submission_id
from proxy_agent.common.names import queue_key
from proxy_agent.jobs import identity, mirrored, sendings
from proxy_agent.jobs.archive import Archive, Unsaved
from proxy_agent.jobs.model import Job, Ticket
from proxy_agent.jobs.observations import DeviceJob, DeviceListing, Now
from proxy_agent.jobs.queues import Queue
from proxy_agent.jobs.record import Mark, Record, printer_name, used_no_paper
from proxy_agent.jobs.sendings import Sending

# Seconds for a job to show in its printer's MIB. If it has not by then, and the printer is idle,
# it never will, and must not hide a later job of the same name.
_APPEARS_WITHIN = 60.0


class Change(NamedTuple):
    previous: Record
    record: Record
    # Another job has taken its index.
    closing: bool = False


class Mirrors:
    def __init__(
        self,
        archive: Archive,
        unsaved: Unsaved,
        printers: Iterable[str],
        host: str,
        find: Callable[[str], Record | None],
    ) -> None:
        """`host` is the name in our stamps."""
        self._unsaved = unsaved
        self._find = find
        self._stamp_prefix = submission_id.make_stamp(host, 0)[:-8]
        self._sent: dict[str, dict[str, Sending]] = {queue_key(name): {} for name in printers}
        self._in_printer = {
            name: archive.keys_not_gone(identity.device_prefix(name)) for name in self._sent
        }
        self._mirror_of: dict[str, str] = {}  # for other queues to those printers
        # When each printer was last listed; and for each job there, the last listing without it.
        self._listed_at: dict[str, float] = {}
        self._absent_at: dict[str, dict[str, float]] = {name: {} for name in self._sent}
        for sending in archive.sendings():
            if sending.printer in self._sent:
                self._sent[sending.printer][sending.key] = sending
            else:
                unsaved.sendings[sending.key] = None

    def __contains__(self, printer: str) -> bool:
        return printer in self._sent

    def note_queues(self, queues: Mapping[str, Queue]) -> None:
        machines = {queues[name].machine: name for name in self._sent if name in queues}
        self._mirror_of = {
            name: machines[queue.machine]
            for name, queue in (queues.items() if machines else ())
            if queue.machine and queue.machine in machines and name not in self._sent
        }

    def note_sendings(self, record: Record, ticket: Ticket, job: Job, now: Now) -> None:
        """`ticket` is as cupsd has it, even if its owner has been forgotten."""
        attempts = record.printing.attempts if self._sent else ()
        for position, attempt in enumerate(attempts, 1):
            run, is_last = attempt.run, position == len(attempts)
            printer = queue_key(run.printer if run else attempt.printer or printer_name(record))
            printer = self._mirror_of.get(printer, printer)
            if printer not in self._sent:
                continue
            key = f"{record.key}/{record.printing.number}/{position}"
            old = self._sent[printer].get(key)
            if not is_last and (old or used_no_paper(attempt)):
                continue
            # Until its printing has ended, it is never overdue.
            time = now.wall if job.state.is_final or not is_last else 0.0
            new = sendings.sending(key, printer, time, record.job_id, ticket, attempt)
            if record.anonymous:
                new = sendings.with_names_of(old or new, new)
            self._keep(replace(new, taken=old.taken) if old else new)
        if attempts and job.state.is_final:
            for sent in self._sent.values():
                for each in [s for s in sent.values() if s.key.startswith(f"{record.key}/")]:
                    self._keep(replace(each, time=each.time or now.wall))

    def observe(self, observation: DeviceJob | DeviceListing, now: Now) -> Iterator[Change]:
        if isinstance(observation, DeviceJob):
            return self._observe_job(observation, now)
        return self._observe_listing(observation, now)

    def _observe_job(self, job: DeviceJob, now: Now) -> Iterator[Change]:
        status, printer = job.status, queue_key(job.printer)
        key = identity.key_of_device_job(printer, status.job_set, status.index)
        previous = record = self._find(key) or Record(key, Mark(status.index), job.job_set)
        if identity.is_another_device_job(job, record):
            yield Change(previous, record, closing=True)
            record = mirrored.next_job(record)
        ours = record.mirror is not None and record.mirror.ours
        # A printer may read a job's name long after it has made the job's row.
        if not ours and not record.printing.final:
            sending = identity.sending_of(job, self._sent[printer].values())
            ours = sending is not None or identity.has_our_stamp(job, self._stamp_prefix)
            if sending:
                self._keep(replace(sending, taken=sending.taken + 1))
        self._in_printer[printer].add(key)
        absent_at = self._absent_at[printer].get(key, 0.0)
        yield Change(previous, mirrored.absorb(record, job, ours, now, absent_at))

    def _observe_listing(self, listing: DeviceListing, now: Now) -> Iterator[Change]:
        printer = queue_key(listing.printer)
        listed = {identity.key_of_device_job(printer, *place) for place in listing.places}
        known, last = self._absent_at[printer], self._listed_at.get(printer, 0.0)
        self._absent_at[printer] = {key: known.get(key, last) for key in listed}
        self._listed_at[printer] = now.wall
        for key in self._in_printer[printer] - listed:
            if record := self._find(key):
                yield Change(record, replace(record, gone_at=now.wall))
            self._in_printer[printer].discard(key)
        sent = self._sent[printer]
        for each in list(sent.values()):
            overdue = listing.idle and abs(now.wall - each.time) > _APPEARS_WITHIN
            if each.time and (overdue or each.taken >= each.jobs):
                del sent[each.key]
                self._unsaved.sendings[each.key] = None

    def _keep(self, sending: Sending) -> None:
        sent = self._sent[sending.printer]
        if sent.get(sending.key) != sending:
            sent[sending.key] = self._unsaved.sendings[sending.key] = sending
