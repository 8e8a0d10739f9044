"""Why a job is held, and until when (RFC 2707 §3.3.8, attributes 51 to 53)."""

import re

from proxy_agent.jobs.facts import Status

_DAY = 86_400
# cupsd releases a job within this many seconds of its time. One that is still held then was held
# after that time, and so until the next day's.
LATE_SECONDS = 15
_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-9]{1,2})(?::([0-9]{1,2}))?")


def reasons(period: str | None, status: Status) -> set[str]:
    """For a job of which cupsd says job-hold-until-specified. `period` is its job-hold-until."""
    # `lp -i N -H …` and an account's hold leave that attribute as it was.
    if status.period_is_stale or period in (None, "no-hold"):
        return {"jobHoldSpecified"}
    if period == "indefinite":
        return {"jobHoldSpecified", "jobHoldUntilSpecified"}
    if _TIME_OF_DAY.fullmatch(period or ""):
        return {"jobHoldUntilSpecified", "jobProcessAfterSpecified"}
    return {"jobHoldUntilSpecified"}


def release_time(period: str | None, held_at: float | None, now: float) -> float | None:
    """cupsd takes a time of day for the next one, in UTC."""
    if not (found := _TIME_OF_DAY.fullmatch(period or "")):
        return None
    hours, minutes, seconds = (int(each or 0) for each in found.groups())
    earliest = int(max(held_at or 0, now - LATE_SECONDS))
    return earliest + (hours * 3600 + minutes * 60 + seconds - earliest) % _DAY
