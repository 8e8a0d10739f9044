"""Which attempts may have used paper."""

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.jobs.record import Attempt, Printing

# With these, a backend says that the printer did not take the job.
_DECLINED = (2, 3, 4, 6, 7)


def used_no_paper(attempt: Attempt) -> bool:
    """For an attempt that did not finish its job."""
    if attempt.device:
        return attempt.device.impressions == 0
    if not attempt.runs:
        return attempt.unconnected
    return all(map(_sent_nothing, attempt.runs))


def spoiled(printing: Printing) -> list[Attempt]:
    """The attempts before the last that may have used paper."""
    # The wrapper writes its first event before it starts the real backend.
    wrapped = {attempt.run.printer for attempt in printing.attempts if attempt.run}
    return [
        attempt
        for attempt in printing.attempts[:-1]
        if not used_no_paper(attempt) and (attempt.runs or attempt.printer not in wrapped)
    ]


def _sent_nothing(run: Event) -> bool:
    if run.device_state:
        return False
    ended = run.kind == events.FINISHED
    declined = run.exit_status in _DECLINED and not run.terminated
    empty = ended and run.file_octets == events.ABSENT and not run.octets_sent
    return run.connecting or declined or empty
