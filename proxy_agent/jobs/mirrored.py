"""A printer's own jobs: what its Job MIB says of them is all there is."""

from msgspec.structs import replace

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import identity, reasons, tickets
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.jobs.model import Count, Counts, Job, Source
from proxy_agent.jobs.observations import DeviceJob, Now
from proxy_agent.jobs.record import Mirrored, Printing, Record, with_timers

# A printer that is only switched off still has its jobs' ends to tell. After this long, it has not.
GIVE_UP_SECONDS = 7 * 86_400


def absorb(record: Record, job: DeviceJob, ours: bool, now: Now, absent_at: float) -> Record:
    traits, is_later = identity.traits_of(job), record.printing.number > 1
    if record.mirror:
        traits = tuple(new or old for new, old in zip(traits, record.mirror.traits, strict=True))
    # A later job with its index has never been absent from a listing.
    since = record.mirror.since if record.mirror else now.wall if is_later else absent_at
    mirror = Mirrored(job, job.status.state.is_final, traits, ours, since)
    return with_timers(replace(record, mirror=mirror), device_heard=now.steady)


def next_job(record: Record) -> Record:
    return Record(
        record.key, record.mark, record.job_set, printing=Printing(record.printing.number + 1)
    )


def describe(
    record: Record, job: DeviceJob, now: Now, patience: float | None, closing: bool
) -> tuple[Job, float | None]:
    """The job, and when to describe it again. `patience` is None for a printer no longer read."""
    status, due = job.status, None
    state, found = status.state, set(status.reasons)
    if not state.is_final:
        heard = record.timers.device_heard or now.steady
        silence = now.steady - heard
        if record.gone_at or closing or patience is None or silence >= GIVE_UP_SECONDS:
            state, found = State.aborted, {"unknown"}
        elif silence >= patience:
            found, due = found | {"deviceTimedOut"}, heard + GIVE_UP_SECONDS
        else:
            due = heard + patience
    figures = {metric.name: getattr(status, metric.name, None) for metric in METRICS}
    values = {name: Count(n, Source.printer) for name, n in figures.items() if n is not None}
    if state == State.canceled and not found & reasons.CANCELED_BY:
        found.add("jobCanceledAtDevice")
    described = Job(
        record.key,
        record.printing.number,
        record.job_set,
        record.job_id,
        state,
        reasons=reasons.tidy(state, found),
        messages=(status.message,) if status.message else (),
        device=job.printer,
        ticket=tickets.with_title(job.ticket),
        counts=Counts(
            values, impressions_per_copy=status.impressions_per_copy, k_octets=status.k_octets
        ),
        client_ids=job.ids,
        started_at=job.started_at,
        completed_at=(job.completed_at or now.wall) if state.is_final else None,
        mirrored=True,
    )
    return described, due
