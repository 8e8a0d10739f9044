"""A job as any RFC 2707 agent shows it. A missing row and a wrong type both mean unknown."""

import datetime
import struct
from dataclasses import dataclass, field
from functools import cached_property

from proxy_agent.common import plain_words, rfc2707, text
from proxy_agent.common.rfc2707 import Attribute, Oid, State
from proxy_agent.snmp.client import Value

# An attribute row's integer and octets.
Pair = tuple[Value, Value]


def as_count(value: Value) -> int | None:
    return value if isinstance(value, int) and 0 <= value <= rfc2707.MAX_INTEGER else None


def as_text(value: Value) -> str | None:
    if not isinstance(value, bytes):
        return None
    data = value[:255].rstrip(b"\0")
    try:
        return text.printable(data.decode()) or None
    except UnicodeDecodeError:
        return text.printable(data.decode("latin-1"))


def as_state(value: Value) -> State | None:
    return State(value) if isinstance(value, int) and 2 <= value <= 9 else None


def as_time(value: Value) -> float | None:
    """From DateAndTime. Without an offset it is taken for our own local time."""
    if not isinstance(value, bytes) or len(value) not in (8, 11):
        return None
    try:
        zone = None
        if len(value) == 11:
            offset = datetime.timedelta(hours=value[9], minutes=value[10])
            zone = datetime.timezone(-offset if value[8:9] == b"-" else offset)
        year, month, day, hour, minute, second = struct.unpack_from(">H5B", value)
        return datetime.datetime(
            year, month, day, hour, minute, min(second, 59), 0, zone
        ).timestamp()
    except (ValueError, OverflowError):
        return None


@dataclass
class RemoteJob:
    job_set: int
    index: int
    state: State
    columns: dict[Oid, Value] = field(default_factory=dict)
    attributes: dict[int, list[Pair]] = field(default_factory=dict)
    # Its agent is of a release that serves confirmedByPrinter.
    agent_confirms: bool = False

    def column(self, name: Oid) -> int | None:
        return as_count(self.columns.get(name))

    def integer(self, kind: Attribute) -> int | None:
        return as_count(self.attributes.get(kind, [(None, None)])[0][0])

    def texts(self, kind: Attribute) -> list[str]:
        return [found for _, octets in self.attributes.get(kind, ()) if (found := as_text(octets))]

    def text(self, kind: Attribute) -> str | None:
        return next(iter(self.texts(kind)), None)

    def time(self, kind: Attribute, booted_at: float | None = None) -> float | None:
        stamp, date = self.attributes.get(kind, [(None, None)])[0]
        seconds = as_count(stamp)
        return as_time(date) or (booted_at + seconds if booted_at and seconds else None)

    @property
    def owner(self) -> str | None:
        return as_text(self.columns.get(rfc2707.JOB_OWNER))

    @property
    def impressions(self) -> int | None:
        return self.column(rfc2707.IMPRESSIONS_COMPLETED)

    @property
    def impressions_requested(self) -> int | None:
        """With copies."""
        per_copy = self.column(rfc2707.IMPRESSIONS_PER_COPY_REQUESTED)
        return per_copy * self.copies if per_copy else None

    @property
    def copies(self) -> int:
        documents = self.integer(Attribute.numberOfDocuments) or 1
        by_document = (self.integer(Attribute.documentCopiesRequested) or 0) // documents
        return self.integer(Attribute.jobCopiesRequested) or by_document or 1

    @property
    def is_in_line(self) -> bool:
        return rfc2707.is_in_line(self.state, self.reasons)

    @property
    def is_from_jobmon(self) -> bool:
        """Only our agent says where a count came from, and it does so for every job."""
        return Attribute.impressionsSource in self.attributes

    @property
    def is_confirmed(self) -> bool:
        """Whether its state and progress are the printer's own word."""
        if self.state.is_final and "queuedInDevice" in self.reasons:
            return False
        if not self.is_from_jobmon:
            # Another maker's agent is usually the printer, and the RFC counts only stacked sheets.
            return True
        if self.agent_confirms or Attribute.confirmedByPrinter in self.attributes:
            return self.integer(Attribute.confirmedByPrinter) == 1
        # An agent of an earlier release says only whether the printer gave the count.
        return self.text(Attribute.impressionsSource) == "printer"

    @property
    def is_only_sent(self) -> bool:
        """The server has finished with it, and the printer has not said that it came out."""
        return self.state == State.completed and not self.is_confirmed

    @property
    def was_cut_off(self) -> bool:
        return plain_words.was_cut_off(self.reasons, self.text(Attribute.impressionsSource))

    @property
    def device_set(self) -> int:
        """The job set of the printer that has the job: a class's member, once there is one."""
        # Until then, physicalDevice lists the members that may get it.
        has_device = self.state >= State.processing and self.is_from_jobmon
        return (self.integer(Attribute.physicalDevice) if has_device else None) or self.job_set

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        return rfc2707.reason_names(
            self.column(rfc2707.JOB_STATE_REASONS_1) or 0,
            self.integer(Attribute.jobStateReasons2) or 0,
            self.integer(Attribute.jobStateReasons3) or 0,
        )
