"""What a printer's own job now is. Its Job MIB is the only source."""

from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import reasons, tickets
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.jobs.model import Count, Counts, Job, Source
from proxy_agent.jobs.observations import Now
from proxy_agent.mirror.model import DeviceJob, DeviceRecord

# A printer that was switched off can still tell how its jobs ended, so we wait this long for it.
GIVE_UP_SECONDS = 7 * 86_400


def describe(
    record: DeviceRecord, job: DeviceJob, now: Now, heard: float, timeout: float | None
) -> tuple[Job, float | None]:
    """The job, and the steady time at which to describe it again.

    `heard` is when the printer last spoke of it. `timeout` is None if it will say no more.
    """
    status, due = job.status, None
    state, found = status.state, set(status.reasons)
    if not state.is_final:
        silence = now.steady - heard
        if record.gone_at or timeout is None or silence >= GIVE_UP_SECONDS:
            state, found = State.aborted, {"unknown"}
        elif silence >= timeout:
            found, due = found | {"deviceTimedOut"}, heard + GIVE_UP_SECONDS
        else:
            due = heard + timeout
    figures = {metric.name: getattr(status, metric.name, None) for metric in METRICS}
    values = {name: Count(n, Source.printer) for name, n in figures.items() if n is not None}
    if state == State.canceled and not found & reasons.CANCELED_BY:
        found.add("jobCanceledAtDevice")
    described = Job(
        record.key,
        record.printing,
        record.job_set,
        record.index,
        state,
        reasons=reasons.tidy(state, found),
        messages=(status.message,) if status.message else (),
        device=job.printer,
        device_job=record.index,
        ticket=tickets.with_title(job.ticket),
        counts=Counts(
            values, impressions_per_copy=status.impressions_per_copy, k_octets=status.k_octets
        ),
        client_ids=job.ids,
        started_at=job.started_at,
        completed_at=(job.completed_at or now.wall) if state.is_final else None,
        mirrored=True,
        confirmed=state == status.state,
    )
    return described, due
