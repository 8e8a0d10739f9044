"""Reads any RFC 2707 agent, asking only for the rows that are needed."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cups_backend.formats import submission_id
from proxy_agent.common import printer_mib, rfc2707, text
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_and_number, queue_key
from proxy_agent.common.printer_mib import Private
from proxy_agent.common.rfc2707 import Attribute, Oid, State
from proxy_agent.manager import remote_printer
from proxy_agent.manager.remote_job import RemoteJob, as_count, as_state, as_text
from proxy_agent.manager.remote_printer import RemotePrinter
from proxy_agent.mib import ber
from proxy_agent.snmp.client import Client, NoAnswer, SnmpError, Value
from proxy_agent.snmp.own_view import OWN_VIEW

_SYS_UP_TIME = (1, 3, 6, 1, 2, 1, 1, 3, 0)
# A text is cut between characters, so it can fall this short of the limit.
_LONGER_NAMES = (
    (rfc2707.MAX_OCTETS - 3, printer_mib.PRINTER_NAME),
    (printer_mib.MAX_NAME_OCTETS - 3, printer_mib.LONG_NAME),
)
# The columns of the private table that `printers_of` reads, and how many rows of each.
_BEARING_ON_A_JOB = {
    Private.state: 1,
    Private.read_at: 1,
    Private.location: 1,
    Private.stopping_condition: 8,
}
_PER_REQUEST = 32

# A job set's index and a job's.
Place = tuple[int, int]


class NoJobMib(NoAnswer):
    """A kind of silence: snmpd says this too, while the agent behind it restarts."""


class JobSet(NamedTuple):
    number: int
    name: str
    active: int | None


def named_sets(job_sets: Sequence[JobSet], name: str) -> list[JobSet]:
    exactly = [each for each in job_sets if queue_key(each.name) == queue_key(name)]
    return exactly or [each for each in job_sets if is_same_queue(each.name, name)]


def is_same_queue(served: str, name: str) -> bool:
    """An agent may have cut what it serves."""
    return queue_key(served) in (queue_key(name), queue_key(text.octets(name).decode()))


class Manager:
    """`limit` bounds the rows of one walk, in case the agent's table has no end."""

    def __init__(self, client: Client, limit: int = 200_000) -> None:
        self.client = client
        self._limit = limit

    def job_sets(self) -> list[JobSet]:
        names, active = (
            {index[0]: value for index, value in self._walk(column) if len(index) == 1}
            for column in (rfc2707.JOB_SET_NAME, rfc2707.NUMBER_OF_ACTIVE_JOBS)
        )
        if not names and not active:
            self.require_job_mib()
        names = self._uncut(names)
        return [
            JobSet(n, as_text(names.get(n)) or f"set{n}", as_count(active.get(n)))
            for n in sorted(names.keys() | active.keys())
        ]

    def require_job_mib(self) -> None:
        if not self.client.has_object((*rfc2707.JOB_SET_NAME, 1)):
            raise NoJobMib(
                "that SNMP agent does not serve the Job Monitoring MIB, or not to this credential. "
                'If it is snmpd, see "Behind snmpd" in the manual'
            )

    def job_set_name(self, job_set: int) -> str | None:
        (name,) = self.client.get([(*rfc2707.JOB_SET_NAME, job_set)])
        return as_text(self._uncut({job_set: name})[job_set])

    def _uncut(self, names: dict[int, Value]) -> dict[int, Value]:
        """A name that may have been cut is asked for again, where there is more room for it."""
        for limit, column in _LONGER_NAMES:
            cut = [n for n, name in names.items() if isinstance(name, bytes) and len(name) >= limit]
            for n, longer in zip(cut, self.client.get([(*column, n) for n in cut]), strict=True):
                if (as_text(longer) or "").startswith(as_text(names[n]) or "\0"):
                    names[n] = longer
        return names

    def printers(self) -> dict[int, RemotePrinter]:
        # What follows the printers' columns can have rows for each job.
        last = max(Private)
        rows = itertools.takewhile(lambda row: row[0][0] <= last, self._walk(printer_mib.PRIVATE))
        return remote_printer.by_job_set(rows)

    def stopped_printers(self) -> dict[int, RemotePrinter]:
        """Those that cannot print, with only the conditions that keep them from it."""
        start = (Private.stopping_condition,)
        rows = self._walk(printer_mib.PRIVATE + start)
        return remote_printer.by_job_set((start + index, value) for index, value in rows)

    def printers_of(self, job: RemoteJob) -> dict[int, RemotePrinter]:
        """Its queue and its class's member, with only what bears on a job.

        The queue is missing only if the agent lists printers, and not this one.
        """
        indexes = [
            (column, job_set, instance)
            for job_set in {job.job_set, job.device_set}
            for column, rows in _BEARING_ON_A_JOB.items()
            for instance in range(1, rows + 1)
        ]
        values = self.client.get([printer_mib.PRIVATE + index for index in indexes])
        pairs = zip(indexes, values, strict=True)
        found = remote_printer.by_job_set(pair for pair in pairs if pair[1] is not None)
        state = (*printer_mib.PRIVATE, Private.state, job.job_set, 1)
        if job.job_set not in found and not self.client.has_object(state):
            found[job.job_set] = RemotePrinter()
        return found

    def successors(self, names: Sequence[Oid]) -> list[tuple[Oid, Value]]:
        """The row that follows each name, in as few requests as hold them. () is the MIB's end."""
        found: list[tuple[Oid, Value]] = []
        while asked := names[len(found) : len(found) + _PER_REQUEST]:
            # Unlike a GETNEXT, a GETBULK that is too big for one reply is answered in part.
            response = self.client.transport.exchange(ber.GET_BULK, asked, 1)
            if response.status or not response.bindings:
                # A plain GET of the same names raises the error that names the cause.
                self.client.get(asked[:1])
                raise SnmpError(f"the agent answered a GETBULK with error {response.status}")
            for name, tag, value in response.bindings[: len(asked)]:
                found.append((() if tag == ber.END_OF_MIB_VIEW else name, value))
        return found

    def owners(self) -> dict[Place, str | None]:
        rows = self._walk(rfc2707.JOB_OWNER)
        return {(index[0], index[1]): as_text(name) for index, name in rows if _is_place(index)}

    def booted_at(self) -> float | None:
        ticks = self.client.get([_SYS_UP_TIME])[0]
        return time.time() - ticks / 100 if isinstance(ticks, int) else None

    def states(self, job_set: int | None = None) -> dict[Place, State]:
        prefix = () if job_set is None else (job_set,)
        rows = (
            (prefix + index, as_state(v)) for index, v in self._walk(rfc2707.JOB_STATE + prefix)
        )
        return {(index[0], index[1]): state for index, state in rows if state and _is_place(index)}

    def column(self, name: Oid, places: Sequence[Place]) -> list[Value]:
        return self.client.get([name + place for place in places])

    def job(self, place: Place, attributes: Iterable[Attribute] = ()) -> RemoteJob | None:
        """All columns, and the first row of each of the attributes."""
        halves = [(kind, half) for kind in attributes for half in _halves(kind)]
        names = [column + place for column in rfc2707.JOB_COLUMNS]
        names += [(*rfc2707.ATTRIBUTE_COLUMNS[half], *place, kind, 1) for kind, half in halves]
        # The state comes first, so a final one is followed by final counts.
        *values, view = self.client.get([*names, OWN_VIEW])
        state = as_state(values[0])
        if not state:
            return None
        job = RemoteJob(*place, state, dict(zip(rfc2707.JOB_COLUMNS, values, strict=False)))
        # Both came with the same release, and only the view's row is always there.
        job.agent_confirms = view is not None
        for (kind, half), value in zip(halves, values[len(rfc2707.JOB_COLUMNS) :], strict=True):
            if value is not None:
                integer, octets = job.attributes.get(kind, [(None, None)])[0]
                job.attributes[kind] = [(integer, value) if half else (value, octets)]
        return job

    def jobs(self, places: Iterable[Place], attributes: Sequence[Attribute]) -> Iterator[RemoteJob]:
        """Those that are still there."""
        return filter(None, (self.job(place, attributes) for place in places))

    def whole_job(self, place: Place) -> RemoteJob | None:
        job = self.job(place)
        if job:
            integers, octets = (dict(self._walk(c + place)) for c in rfc2707.ATTRIBUTE_COLUMNS)
            for index in sorted(
                index for index in integers.keys() | octets.keys() if len(index) == 2
            ):
                pair = (integers.get(index), octets.get(index))
                job.attributes.setdefault(index[0], []).append(pair)
        return job

    def locate(self, identifier: str) -> Place | None:
        """One GET."""
        index = tuple(identifier.encode())
        return _place(*self.client.get([column + index for column in rfc2707.ID_COLUMNS]))

    def ids(self, start: str = "", columns: Sequence[Oid] = rfc2707.ID_COLUMNS) -> dict[str, Place]:
        """The submission IDs that begin with `start`."""
        prefix = tuple(start.encode())
        sets, jobs = (dict(self._walk(column + prefix)) for column in columns)
        found = {}
        for rest, job_set in sets.items():
            arcs, place = prefix + rest, _place(job_set, jobs.get(rest))
            if place and len(arcs) == submission_id.LENGTH and max(arcs) < 128:
                found[bytes(arcs).decode()] = place
        return found

    def strips_domain(self) -> bool:
        return self.client.get([printer_mib.STRIP_DOMAIN]) == [1]

    def find(self, reference: str, job_sets: Sequence[JobSet]) -> Place | None:
        """`reference` is QUEUE-N, N or a submission ID; ValueError if it is none of them."""
        is_id = len(reference) == submission_id.LENGTH and reference.isascii()
        if is_id and (place := self.locate(reference)):
            return place
        if not (parts := queue_and_number(reference)):
            if is_id:
                return None
            raise ValueError(f"{reference!r} is not QUEUE-N, N or a 48-character submission ID")
        queue, index = parts
        named = named_sets(job_sets, queue) if queue else []
        if queue and not named:
            return None
        if found := self._having(index, named or job_sets):
            # A printer numbers its own jobs, so CUPS's job of that number is the one meant.
            found = [each for each in found if "/" not in each.name] or found
            if len(found) > 1:
                choices = " or ".join(f"{each.name}-{index}" for each in found)
                raise JobmonError(f"there are several jobs numbered {index}: say {choices}")
            return found[0].number, index
        if not queue:
            return None
        # lpmove keeps the number, and the job remembers the queue that it was sent to.
        for each in self._having(index, job_sets):
            job = self.job((each.number, index), [Attribute.queueNameRequested])
            if job and is_same_queue(job.text(Attribute.queueNameRequested) or "", queue):
                return each.number, index
        return None

    def _having(self, index: int, job_sets: Sequence[JobSet]) -> list[JobSet]:
        states = self.column(rfc2707.JOB_STATE, [(each.number, index) for each in job_sets])
        return [each for each, state in zip(job_sets, states, strict=True) if as_state(state)]

    def _walk(self, prefix: Oid) -> Iterable[tuple[Oid, Value]]:
        return self.client.walk(prefix, self._limit)


_TEXTS = {
    Attribute.processingMessage,
    Attribute.jobAccountName,
    Attribute.jobName,
    Attribute.jobOriginatingHost,
    Attribute.queueNameRequested,
    Attribute.outputBin,
    Attribute.impressionsSource,
    Attribute.sheetsSource,
    Attribute.printerStateReason,
    Attribute.ippStateReason,
    Attribute.restrictedView,
}


def _halves(kind: Attribute) -> tuple[int, ...]:
    """Which of the two value columns can hold this attribute's value."""
    is_time = Attribute.jobSubmissionToServerTime <= kind <= Attribute.jobCompletionTime
    if is_time or kind == Attribute.physicalDevice:
        return 0, 1
    return (1,) if kind in _TEXTS else (0,)


def _is_place(index: Oid) -> bool:
    return len(index) == 2 and 0 < index[0] <= rfc2707.MAX_JOB_SET and 0 < index[1] < 2**31


def _place(job_set: Value, index: Value) -> Place | None:
    place = (as_count(job_set) or 0, as_count(index) or 0)
    return place if _is_place(place) else None
