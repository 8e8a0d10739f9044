"""What one run of the wrapper says of itself. A run is known by its latest event."""

from cups_backend.formats import events
from cups_backend.formats.events import Event

# With these, a backend says that the printer did not take the job.
_DECLINED = (2, 3, 4, 6, 7)


def began(run: Event) -> float:
    """When cupsd started the attempt that this run belongs to."""
    time, own = time_in(run, "time-at-processing") or 0, int(run.run_started)
    # From CUPS 2.4.8, a client can make a released wrapper report a time of its own choosing.
    return time if (time_in(run, "time-at-creation") or 1) <= time <= own else own


def time_in(run: Event, option: str) -> int | None:
    """One of the times that cupsd puts among a job's options."""
    text = run.options.get(option, "")
    is_time = text.isascii() and text.isdigit() and int(text) < events.MAX_TIME
    return int(text) if is_time else None


def delivered(run: Event) -> bool:
    """The backend sent everything and nobody interrupted it."""
    return run.kind == events.FINISHED and run.exit_status == events.OK and not run.terminated


def is_reaching_printer(run: Event) -> bool:
    """The backend has yet to say that it is connected, or has left its data unread."""
    if run.unreached and not (run.device_state or delivered(run)):
        return True
    has_data = run.octets_sent > 0 or run.file_octets != events.ABSENT
    return run.connecting or (run.unread and has_data and run.kind != events.FINISHED)


def known(count: int) -> int | None:
    return None if count == events.ABSENT else count


def sent_nothing(run: Event) -> bool:
    """Nothing of this run can have reached the paper."""
    if run.refused:
        return True
    ended = run.kind == events.FINISHED
    # A backend that has outlived cupsd goes on trying, and prints when it reaches the printer.
    if run.device_state or (run.orphaned and not ended):
        return False
    declined = run.exit_status in _DECLINED and not run.terminated
    empty = ended and run.file_octets == events.ABSENT and not run.octets_sent
    # A backend that succeeds without reading may have found the job by other means.
    return run.connecting or (run.unread and not delivered(run)) or declined or empty
