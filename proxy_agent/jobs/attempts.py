"""One start of a job, with all that the sources say of it, and whether it used paper."""

from msgspec.structs import replace

from cups_backend.formats.events import Event
from proxy_agent.jobs.model import Frozen
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.jobs.printer_holds import Hold, status_of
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
    # cupsd broke it off after the backend had sent the last byte, so the printer prints it all.
    sent_in_full: bool = False
    # What the printer has told the agent of it: by its Job MIB, or by IPP of a job that it held.
    device: DeviceStatus | None = None
    hold: Hold | None = None
    # The number of cupsd's start, if we have that, and whether its queue was wrapped then.
    start: int = 0
    wrapped: bool = False
    # cupsd put the job back in the queue, so it is not over, whatever the runs' exit statuses say.
    interrupted: bool = False
    # CUPS's total shows that it was not the first, though we heard of no start before it.
    follows_unseen: bool = False

    @property
    def run(self) -> Event | None:
        return self.runs[-1] if self.runs else None

    @property
    def followed_hold(self) -> Hold | None:
        return self.hold if self.hold and not self.hold.unfollowed else None

    @property
    def delivered(self) -> bool:
        """The wrapper sent the whole job. One that outlived cupsd may have lost its filters."""
        succeeded = all(delivered(run) and not run.orphaned for run in self.runs)
        return bool(self.runs) and succeeded and not self.interrupted


def with_hold(attempt: Attempt, hold: Hold) -> Attempt:
    if not hold.unfollowed:
        return replace(attempt, hold=hold, device=status_of(hold))
    return replace(attempt, hold=hold, device=None if attempt.followed_hold else attempt.device)


def used_no_paper(attempt: Attempt) -> bool:
    """For an attempt that did not finish its job."""
    if attempt.followed_hold and attempt.followed_hold.used_no_paper:
        return True
    if attempt.device:
        return attempt.device.impressions == 0
    if not attempt.runs:
        return attempt.unconnected
    return all(map(sent_nothing, attempt.runs))
