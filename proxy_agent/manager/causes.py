"""What holds a job up, and what its owner can do about it. No I/O.

A cause is a keyword: a condition of the printer, such as `media-jam`, or a reason of the job, such
as `jobPasswordWait`. Keywords that call for the same action are one `Cause`, so that a printer
that is "offline" at one moment and "timed-out" at the next has one trouble and not two.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from proxy_agent.common.printer_mib import BROKEN_FILTER, of_the_machine
from proxy_agent.common.rfc2707 import Attribute, State
from proxy_agent.manager.remote_job import RemoteJob
from proxy_agent.manager.remote_printer import RemotePrinter


class Cause(NamedTuple):
    name: str
    # {job} stands for the job's name.
    advice: str


# Something is wrong, and nobody has said what.
UNNAMED = Cause("other", "Look at the printer's panel, or ask an administrator.")
# The server will try the job again, and has not said why it failed.
RETRY = Cause("retry", "If this goes on, look at the printer, or use another.")
# None of a class's members can print. Each has a cause of its own.
NO_MEMBER = Cause("members-stopped", "See `jobmon printers` for what each needs, or use another.")
# These add nothing to a cause that has been named.
VAGUE = frozenset({UNNAMED, RETRY, NO_MEMBER})

_ADVICE = {
    ("connecting-to-device", "timed-out", "offline", "shutdown", "deviceUnavailable"): (
        "Check that the printer is switched on and connected, or use another."
    ),
    ("paused", "moving-to-paused"): (
        "Ask an administrator to enable the queue, or use another printer."
    ),
    ("spooler-down",): "Ask an administrator to start CUPS on the server.",
    ("deleted",): "Send the document to another printer.",
    (NO_MEMBER.name,): NO_MEMBER.advice,
    ("media-empty", "media-needed"): "Load paper.",
    ("media-jam",): "Clear the jam.",
    ("door-open", "cover-open", "interlock-open"): "Close the door or cover.",
    ("input-tray-missing", "output-tray-missing"): "Put the tray back.",
    ("output-area-full",): "Empty the output tray.",
    ("toner-empty", "marker-supply-empty", "marker-supply-missing", "developer-empty"): (
        "Put in a new cartridge, or use another printer."
    ),
    ("marker-waste-full", "waste-receptacle-full"): "Change the waste box, or use another printer.",
    BROKEN_FILTER: "Ask an administrator to repair the driver.",
    ("cups-held-for-authentication",): (
        "Enter them in your desktop's print queue, or cancel the job and send it again with them."
    ),
    ("jobPasswordWait", "job-release-wait"): "Go to the printer, and release the job there.",
    ("account-info-needed", "account-closed", "account-authorization-failed"): (
        "Send it again with a valid account: lp -o job-account-id=ACCOUNT"
    ),
    ("exceededAccountLimit",): "Ask an administrator to raise the limit.",
    ("queueHeld",): "Ask an administrator to release the queue's jobs, or use another printer.",
    ("jobHoldSpecified", "jobHoldUntilSpecified", "jobProcessAfterSpecified", "jobPaused"): (
        "Ask whoever held it, or release it now: lp -i {job} -H resume"
    ),
    ("deviceTimedOut",): "Look at the printer, and check that all the pages came out.",
    ("badJob",): "Cancel it, and send the document in another format, such as PDF.",
}
_CAUSES = {name: Cause(names[0], advice) for names, advice in _ADVICE.items() for name in names}
# The job's own reasons for a hold. The first that it has is the cause.
_HOLDS = (
    "cups-held-for-authentication",
    "account-info-needed",
    "account-closed",
    "account-authorization-failed",
    "exceededAccountLimit",
    "queueHeld",
    "jobHoldSpecified",
    "jobHoldUntilSpecified",
    "jobProcessAfterSpecified",
    "jobPaused",
)
_AT_THE_PRINTER = ("jobPasswordWait", "job-release-wait")


def conditions(job: RemoteJob, printers: Mapping[int, RemotePrinter]) -> tuple[str, ...]:
    """The conditions of its queue and of its class's member that hold the job up."""
    queue, device = (printers.get(n, RemotePrinter()) for n in (job.job_set, job.device_set))
    in_the_machine = of_the_machine(device.stopping)
    if job.is_only_sent or (job.is_in_line and "queuedInDevice" in job.reasons):
        return tuple(in_the_machine)
    if job.is_in_line or "heldForRetry" in job.reasons:
        of_the_queue = [n for n in queue.stopping if n != NO_MEMBER.name or not in_the_machine]
        return tuple(dict.fromkeys((*in_the_machine, *of_the_queue)))
    # A job that is held could not even be released while cupsd is down.
    is_waiting = not job.state.is_final
    return tuple(name for name in queue.stopping if is_waiting and name == "spooler-down")


def of(job: RemoteJob, printer_conditions: Sequence[str]) -> tuple[Cause, ...]:
    """The job's own causes first. Empty if it needs nobody's help."""
    reasons = {*job.reasons, *job.texts(Attribute.ippStateReason)}
    names = [name for name in _AT_THE_PRINTER if name in reasons]
    if job.state == State.pendingHeld:
        names += [name for name in _HOLDS if name in reasons][:1]
    if job.state == State.processingStopped:
        names += ["badJob"] * ("badJob" in reasons)
        told = job.texts(Attribute.printerStateReason)
        # Some printers call a jam a mere warning. A warning that needs no action is no cause.
        bare = {name: re.sub("-(error|warning|report)$", "", name) for name in told}
        errors = [bare[name] for name in told if not name.endswith(("-warning", "-report"))]
        names += errors or [name for name in bare.values() if name in _CAUSES]
    # A printer that never says a word times out too, and then nothing is known to be wrong.
    if job.is_only_sent and job.was_cut_off:
        names.append("deviceTimedOut")
    names += printer_conditions
    if job.state.is_active and "deviceUnavailable" in reasons:
        names.append("deviceUnavailable")
    found = [_CAUSES.get(name) or UNNAMED._replace(name=name) for name in names if name != "other"]
    if found:
        return tuple(dict.fromkeys(found))
    if "heldForRetry" in reasons:
        return (RETRY,)
    # CUPS holds every job until all of its documents have arrived.
    is_held = job.state == State.pendingHeld and "jobIncoming" not in reasons
    is_stopped = job.state == State.processingStopped or "deviceStopped" in reasons
    return (UNNAMED,) if names or is_held or is_stopped else ()
