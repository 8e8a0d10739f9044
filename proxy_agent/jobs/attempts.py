"""One start of a job, with all that the sources say of it, and whether it used paper."""

from cups_backend.formats.events import Event
from proxy_agent.jobs.model import Frozen
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.jobs.queues import Settings
from proxy_agent.jobs.runs import delivered, sent_nothing


class Attempt(Frozen, frozen=True):
    # cupsd's time for it, in whole seconds.
    began: float
    printer: str | None = None
    # The queue's settings then. None if they have changed since, or the queue is gone.
    settings: Settings | None = None
    # The latest event of each run of the wrapper. A PPD can ask for one run for each file.
    runs: tuple[Event, ...] = ()
    # What CUPS's PAGE: lines added to the job's total during this attempt.
    spooler_impressions: int | None = None
    # cupsd broke it off before the backend had reached the printer.
    unconnected: bool = False
    # The job was held after an unwrapped backend had sent the last byte.
    sent_in_full: bool = False
    # Its job in the printer's own Job MIB.
    device: DeviceStatus | None = None
    # The number of cupsd's start, if we have that, and whether its queue was wrapped then.
    start: int = 0
    wrapped: bool = False
    # A filter failed, so the backend had only a part of the job, whatever its exit status says.
    filter_failed: bool = False

    @property
    def run(self) -> Event | None:
        return self.runs[-1] if self.runs else None

    @property
    def delivered(self) -> bool:
        """The wrapper sent the whole job. One that outlived cupsd may have lost its filters."""
        run = self.run
        return run is not None and delivered(run) and not run.orphaned and not self.filter_failed


def used_no_paper(attempt: Attempt) -> bool:
    """For an attempt that did not finish its job."""
    if attempt.device:
        return attempt.device.impressions == 0
    if not attempt.runs:
        return attempt.unconnected
    return all(map(sent_nothing, attempt.runs))
