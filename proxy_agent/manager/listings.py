"""Jobs for the desktop commands, as records for printing."""

from collections.abc import Iterator, Sequence
from typing import Any

from proxy_agent.common import plain_words, rfc2707, text
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import person
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.manager import causes
from proxy_agent.manager.manager import JobSet, Manager, Place, named_sets
from proxy_agent.manager.remote_job import RemoteJob, as_text

Record = dict[str, Any]

_RELEASED_JOB_FIELDS = (
    "printer",
    "job_set",
    "job",
    "state",
    "owner",
    "name",
    "impressions",
    "sheets",
    "impressions_source",
    "impressions_requested",
    "k_octets",
    "ahead",
    "created_at",
    "reasons",
    "why",
    "hidden",
    "estimated_wait",
)
# Those that are attributes, and not columns of jmJobTable.
_COUNTED = {metric.name: metric.attribute for metric in METRICS if metric.attribute}
_EARLIER_FIELDS = tuple(dict.fromkeys((*_RELEASED_JOB_FIELDS, *_COUNTED)))
JOB_FIELDS = (*_EARLIER_FIELDS, "confirmed")
SUMMARY_ATTRIBUTES = (
    Attribute.jobStateReasons2,
    Attribute.jobName,
    Attribute.numberOfDocuments,
    Attribute.jobCopiesRequested,
    Attribute.documentCopiesRequested,
    *_COUNTED.values(),
    Attribute.jobSubmissionTime,
    Attribute.impressionsSource,
    Attribute.printerStateReason,
    Attribute.ippStateReason,
    Attribute.estimatedSeconds,
    Attribute.restrictedView,
    Attribute.confirmedByPrinter,
    Attribute.physicalDevice,
)
SHOW_FIELDS = (*_EARLIER_FIELDS, "device_job", "confirmed", "location")
_MOST_URGENT_FIRST = (State.processingStopped, State.processing, State.pending, State.pendingHeld)
_HIDDEN = {"anonymous": ["owner", "name"], "owners": ["name"]}


class OwnersHidden(JobmonError):
    def __init__(self) -> None:
        super().__init__(
            "owners are hidden from this credential; use one whose view is `owners` or `full`"
        )


def job_record(
    job: RemoteJob,
    printer: str | None,
    booted_at: float | None,
    conditions: Sequence[str],
) -> Record:
    """`conditions` are those of its printer that hold it up."""
    precise = map(job.texts, (Attribute.printerStateReason, Attribute.ippStateReason))
    why = plain_words.why(job.reasons, *precise)
    return {
        "printer": printer or f"set{job.job_set}",
        "job_set": job.job_set,
        "job": job.index,
        "state": job.state.name,
        "owner": job.owner,
        "name": job.text(Attribute.jobName),
        "impressions": job.impressions,
        **{name: job.integer(attribute) for name, attribute in _COUNTED.items()},
        "impressions_source": job.text(Attribute.impressionsSource),
        "impressions_requested": job.impressions_requested,
        "k_octets": job.column(rfc2707.K_OCTETS_PER_COPY_REQUESTED),
        "ahead": job.column(rfc2707.NUMBER_OF_INTERVENING_JOBS),
        "created_at": job.time(Attribute.jobSubmissionTime, booted_at),
        "reasons": list(job.reasons),
        "why": "; ".join(plain_words.with_printers(why, conditions)),
        "hidden": _HIDDEN.get(job.text(Attribute.restrictedView) or "", []),
        "estimated_wait": job.integer(Attribute.estimatedSeconds),
        "confirmed": job.is_confirmed,
    }


class Jobs:
    """Finds the jobs at once, and reads each only as its record is wanted."""

    def __init__(
        self,
        manager: Manager,
        printer: str | None = None,
        owner: str | None = None,
        finished_too: bool = False,
    ) -> None:
        self._manager, self._finished_too = manager, finished_too
        job_sets = _selected(manager.job_sets(), printer)
        self._names = {each.number: each.name for each in job_sets}
        states = manager.states(job_sets[0].number if printer else None)
        wanted = [place for place, state in states.items() if finished_too or not state.is_final]
        if owner:
            wanted = _owned_by(manager, wanted, owner, any_job=next(iter(states), None))
        self._states = {place: states[place] for place in wanted}

    def __len__(self) -> int:
        return len(self._states)

    def __iter__(self) -> Iterator[Record]:
        return self._read(list(self._states))

    def names(self) -> Iterator[str]:
        return (f"{self._names.get(job_set, '')}-{index}" for job_set, index in self._states)

    def most_urgent(self, count: int) -> list[Record]:
        """Of finished ones, the newest. They stay in the order of the whole."""

        def urgency(place: Place) -> tuple[int, int]:
            if (state := self._states[place]) in _MOST_URGENT_FIRST:
                return _MOST_URGENT_FIRST.index(state), place[1]
            return len(_MOST_URGENT_FIRST), -place[1]

        return list(self._read(sorted(sorted(self._states, key=urgency)[:count])))

    def _read(self, places: Sequence[Place]) -> Iterator[Record]:
        manager = self._manager
        booted_at = manager.booted_at() if places else None
        stopped = manager.stopped_printers() if places else {}
        for job in manager.jobs(places, SUMMARY_ATTRIBUTES):
            if self._finished_too or not job.state.is_final:
                name = self._names.get(job.job_set)
                yield job_record(job, name, booted_at, causes.conditions(job, stopped))


def _selected(job_sets: list[JobSet], printer: str | None) -> list[JobSet]:
    if not printer:
        return job_sets
    if found := named_sets(job_sets, printer):
        return found
    known = ", ".join(each.name for each in job_sets[:20]) or "none"
    raise JobmonError(f"the agent has no printer {printer}; it has: {known}")


def _owned_by(
    manager: Manager, places: Sequence[Place], owner: str, any_job: Place | None
) -> list[Place]:
    sample = manager.job(any_job, [Attribute.restrictedView]) if any_job else None
    if sample and sample.text(Attribute.restrictedView) == "anonymous":
        raise OwnersHidden
    owners = map(as_text, manager.column(rfc2707.JOB_OWNER, places))
    strip_domain = manager.strips_domain()
    pairs = zip(places, owners, strict=True)
    return [place for place, name in pairs if is_owner(name, owner, strip_domain)]


def is_owner(served: str | None, user: str, strip_domain: bool) -> bool:
    """An agent may have cut the name that it serves."""
    wanted = {person(name, strip_domain) for name in (user, text.octets(user).decode())}
    return served is not None and person(served, strip_domain) in wanted
