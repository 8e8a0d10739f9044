"""Jobs for the desktop commands, as records for printing."""

from collections.abc import Iterator, Sequence
from typing import Any

from proxy_agent.common import plain_words, rfc2707, text
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import person
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.manager.manager import JobSet, Manager, Place, is_same_queue, named_sets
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
JOB_FIELDS = tuple(dict.fromkeys((*_RELEASED_JOB_FIELDS, *_COUNTED)))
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
)
SHOW_FIELDS = (*JOB_FIELDS, "device_job")
# What `whereabouts` needs.
WHEREABOUTS_ATTRIBUTES = (Attribute.physicalDevice, Attribute.outputBin)
_MOST_URGENT_FIRST = (State.processingStopped, State.processing, State.pending, State.pendingHeld)
_HIDDEN = {"anonymous": ["owner", "name"], "owners": ["name"]}


def job_record(
    job: RemoteJob, printer: str | None, booted_at: float | None, stopping: Sequence[str]
) -> Record:
    """`stopping` are the conditions that keep its printer from printing."""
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
        "why": "; ".join(plain_words.with_printers(why, stopping if job.is_in_line else ())),
        "hidden": _HIDDEN.get(job.text(Attribute.restrictedView) or "", []),
        "estimated_wait": job.integer(Attribute.estimatedSeconds),
    }


def whereabouts(job: RemoteJob, printer: str | None) -> str:
    """Where its paper is: on which member of its class, and in which bin. Empty if it has none."""
    if job.state < State.processing or (job.state.is_final and job.impressions == 0):
        return ""
    device, output_bin = job.text(Attribute.physicalDevice), job.text(Attribute.outputBin)
    is_member = device and not is_same_queue(device, (printer or "").partition("/")[0])
    words = [f"on {device}" if is_member else "", f"in bin {output_bin}" if output_bin else ""]
    return " ".join(filter(None, words))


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
        stopping = manager.stopping_conditions() if places else {}
        for job in manager.jobs(places, SUMMARY_ATTRIBUTES):
            if self._finished_too or not job.state.is_final:
                name = self._names.get(job.job_set)
                yield job_record(job, name, booted_at, stopping.get(job.job_set, ()))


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
        raise JobmonError(
            "owners are hidden from this credential; use one whose view is `owners` or `full`"
        )
    owners = map(as_text, manager.column(rfc2707.JOB_OWNER, places))
    strip_domain = manager.strips_domain()
    wanted = {person(name, strip_domain) for name in (owner, text.octets(owner).decode())}
    pairs = zip(places, owners, strict=True)
    return [place for place, name in pairs if name and person(name, strip_domain) in wanted]
