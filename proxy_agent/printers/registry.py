"""All printers: keeps the evidence on each, and collects what changed."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Set

from proxy_agent.common.names import queue_key
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue
from proxy_agent.printers import status
from proxy_agent.printers.model import Poll, Printer
from proxy_agent.printers.polls import Polls
from proxy_agent.printers.status import Evidence

# A job that ended longer ago than this is only being listed again, as after a restart.
_JUST_ENDED_SECONDS = 30.0


class PrinterRegistry:
    """Its dictionaries are by `queue_key`."""

    def __init__(self) -> None:
        self.printers: dict[str, Printer] = {}
        self._queues: Mapping[str, Queue] = {}
        self._polled: dict[str, Polls] = {}
        self._jobs: defaultdict[str, dict[str, Job]] = defaultdict(dict)
        self._printer_of: dict[str, str] = {}  # by the job's key
        self._connecting_since: dict[str, float] = {}
        self._gave_up_at: dict[str, float] = {}
        self._progressed_at: dict[str, float] = {}
        self._due: dict[str, float] = {}
        self._dirty: set[str] = set()
        self._spooler_down = False
        self._waiting_for: dict[str, str] = {}  # by the job's key
        self._waiting: Counter[str] = Counter()
        self._just_ended: set[str] = set()
        self._busy: frozenset[str] = frozenset()
        self._is_busy_known = True

    def observe_queues(self, queues: Mapping[str, Queue]) -> None:
        """All that there are."""
        for name in self._queues.keys() | queues.keys():
            old, new = self._queues.get(name), queues.get(name)
            if old is not new and old != new:
                self._dirty.add(name)
                if not old or not new or old.host != new.host:
                    self._polled.pop(name, None)
                    self._gave_up_at.pop(name, None)
        self._queues = queues
        self._is_busy_known = False

    def observe_poll(self, poll: Poll, now: Now) -> None:
        for queue in poll.queues:
            name = queue_key(queue)
            self._polled[name] = self._polled.get(name, Polls()).after(poll, queue, now.wall)
            self._dirty.add(name)

    def observe_job(self, key: str, job: Job | None, now: Now) -> None:
        """None if it is no longer listed."""
        self._note_work(key, job, now)
        before = None
        if name := self._printer_of.pop(key, None):
            before = self._jobs[name].pop(key)
            self._dirty.add(name)
            if job and status.has_given_up(before, job, self.printers.get(name)):
                self._gave_up_at[name] = now.steady
        # A quick job may never be seen at its printer.
        if job and job.completed_at and status.shows_that_printer_works(job):
            self._note_success(queue_key(job.printer), job.completed_at, now)
        if job and job.is_at_printer:
            name = self._printer_of[key] = queue_key(job.printer)
            self._jobs[name][key] = job
            if status.has_progressed(before, job):
                self._progressed_at[name] = now.wall
            self._dirty.add(name)

    def busy(self) -> Set[str]:
        """The queues whose printers someone is waiting for, as of the last `take_changes`.

        A queue whose job has just ended is among them once, so that no job is too quick to show.
        """
        return self._busy

    def take_changes(self, now: Now, spooler_down: bool) -> dict[str, Printer | None]:
        """None for one that has been deleted."""
        self._find_busy()
        if spooler_down != self._spooler_down:
            self._spooler_down = spooler_down
            self._dirty.update(self._queues)
        dirty = self._dirty | {name for name, due in self._due.items() if due <= now.steady}
        self._dirty = set()
        if not dirty:
            return {}
        classes = {
            name
            for name, queue in self._queues.items()
            if queue.members and not dirty.isdisjoint(map(queue_key, (name, *queue.members)))
        }
        changes = {}
        for name in (*(dirty - classes), *classes):
            old, new = self.printers.pop(name, None), self._resolve(name, now)
            if new:
                self.printers[name] = new
            if new != old:
                changes[name] = new
        return changes

    def _note_work(self, key: str, job: Job | None, now: Now) -> None:
        self._is_busy_known = False
        if name := self._waiting_for.pop(key, None):
            self._waiting[name] -= 1
        if job and (job.is_at_printer or job.state == State.pending):
            name = self._waiting_for[key] = queue_key(job.printer)
            self._waiting[name] += 1
        elif job and now.wall - (job.completed_at or 0) < _JUST_ENDED_SECONDS:
            self._just_ended.add(queue_key(job.printer))

    def _find_busy(self) -> None:
        if self._is_busy_known:
            return
        self._waiting = +self._waiting
        # The jobs of a disabled queue wait for an admin, whatever its printer does.
        enabled = (n for n in self._waiting if n in self._queues and not self._queues[n].stopped)
        self._busy = frozenset((*enabled, *self._just_ended))
        self._is_busy_known = not self._just_ended
        self._just_ended = set()

    def _note_success(self, name: str, completed_at: float, now: Now) -> None:
        age = now.wall - completed_at - 1  # cupsd's times are whole seconds
        if polls := self._polled.get(name):
            self._polled[name] = polls.with_works(True, now.wall - age)
            self._dirty.add(name)
        if name in self._gave_up_at and age < now.steady - self._gave_up_at[name]:
            del self._gave_up_at[name]
            self._dirty.add(name)

    def _resolve(self, name: str, now: Now) -> Printer | None:
        self._due.pop(name, None)
        queue, jobs = self._queues.get(name), list(self._jobs.get(name, {}).values())
        since = self._connecting_since.pop(name, now.steady)
        if not queue:
            return None
        if any("jobOutgoing" in job.reasons for job in jobs):
            self._connecting_since[name] = since
            if name in self._polled:
                self._polled[name] = self._polled[name].with_works(False)
        is_old = now.steady - self._gave_up_at.get(name, now.steady) >= status.CONDITIONS_SECONDS
        if is_old or any(status.has_connected(job, now) for job in jobs):
            self._gave_up_at.pop(name, None)
        evidence = Evidence(
            now,
            queue,
            jobs,
            self._connecting_since.get(name),
            self._polled.get(name, Polls()).together(),
            self._spooler_down,
            self._gave_up_at.get(name),
            self._progressed_at.get(name, 0.0),
        )
        if queue.members:
            members = (self.printers.get(queue_key(member)) for member in queue.members)
            return status.of_class(evidence, [member for member in members if member])
        if due := status.next_change(evidence):
            self._due[name] = due
        return status.of_printer(evidence)
