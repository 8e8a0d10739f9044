"""States, reasons and conditions as a person would say them."""

import re
from collections.abc import Iterable, Sequence

from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.common.rfc2707 import State

STATES = {
    State.unknown: "unknown",
    State.pending: "waiting",
    State.pendingHeld: "held",
    State.processing: "printing",
    State.processingStopped: "stopped",
    State.canceled: "canceled",
    State.aborted: "failed",
    State.completed: "completed",
}

_REASONS = {
    "other": "for a reason that this view does not name",
    "unknown": "its outcome is not known",
    "jobIncoming": "still arriving",
    "submissionInterrupted": "its sender stopped before the end",
    "jobOutgoing": "connecting to the printer",
    "jobHoldSpecified": "held until someone releases it",
    "jobHoldUntilSpecified": "held until a set time",
    "jobProcessAfterSpecified": "held until a set time",
    "resourcesAreNotReady": "something that it needs is not ready",
    "deviceStoppedPartly": "some of its printers are stopped",
    "deviceStopped": "the printer is stopped",
    "jobInterpreting": "being prepared",
    "jobTransforming": "being prepared",
    "jobCanceledByUser": "canceled on the server",
    "jobCanceledByOperator": "canceled by an operator",
    "jobCanceledAtDevice": "canceled at the printer",
    "abortedBySystem": "the server or the printer gave up on it",
    "processingToStopPoint": "being stopped",
    "serviceOffLine": "the service is off",
    "jobCompletedWithWarnings": "check the output: it ended with a warning",
    "jobCompletedWithErrors": "it ended with errors",
    "discardTimeArrived": "it reached CUPS's time limit",
    "jobPaused": "paused",
    "jobRetained": "kept for reprinting",
    "deviceTimedOut": "the printer did not confirm it",
    "transferring": "being sent",
    "queuedInDevice": "the printer has all of it",
    "jobQueued": "queued",
    "jobCleanup": "its pages are being counted",
    "jobPasswordWait": "enter its PIN at the printer",
    "queueHeld": "the queue is holding new jobs",
    "exceededAccountLimit": "its account has reached its limit",
    "heldForRetry": "it will be tried again",
    "deviceUnavailable": "the printer is offline",
    "badJob": "the printer cannot read it",
}
# These only repeat the state.
_OBVIOUS = {"jobPrinting", "jobCompletedSuccessfully"}

# job-state-reasons that the MIB has no bit for: their words, and the reasons that they stand for.
_HOLDS = ("jobHoldSpecified", "jobHoldUntilSpecified")
IPP_REASONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "cups-held-for-authentication": ("it needs a user name and password", ()),
    "account-info-needed": ("it needs an account", _HOLDS),
    "account-closed": ("its account is closed", _HOLDS),
    "account-authorization-failed": ("its account was refused", _HOLDS),
    "job-release-wait": ("release it at the printer", ("queuedInDevice",)),
    "job-completed-with-errors": ("CUPS could not convert the document", ("badJob",)),
    "cups-filter-crashed": ("a filter crashed on the document", ("badJob",)),
    "job-stopped": ("CUPS could not run its filters", ("badJob",)),
    "document-unprintable-error": ("CUPS has no filter for it", ("badJob", "abortedBySystem")),
    "cups-backend-crashed": ("the backend crashed", ()),
    "document-access-error": ("its document cannot be fetched", ()),
    "document-password-error": ("the document's password is wrong", ()),
    "document-permission-error": ("the document forbids printing", ()),
    "document-security-error": ("the document failed a security check", ()),
    "unsupported-compression": ("its compression is not supported", ()),
}

# printer-state-reasons, without their suffix.
_CONDITIONS = {
    "paused": "the queue is disabled",
    "moving-to-paused": "the queue is being disabled",
    "hold-new-jobs": "the queue is holding new jobs",
    "deleted": "the queue has been deleted",
    "spooler-down": "CUPS is not answering",
    "connecting-to-device": "cannot connect to the printer",
    "timed-out": "the printer does not answer",
    "offline": "the printer is offline",
    "shutdown": "the printer is switched off",
    "stopping": "the printer is stopping",
    "members-stopped": "none of its printers can print",
    "stopped-partly": "some of its printers are stopped",
    "other": "the printer needs attention",
    "media-empty": "out of paper",
    "media-needed": "out of paper",
    "media-low": "low on paper",
    "media-jam": "paper jam",
    "door-open": "a door is open",
    "cover-open": "a cover is open",
    "interlock-open": "a door is open",
    "input-tray-missing": "a paper tray is missing",
    "output-tray-missing": "the output tray is missing",
    "output-area-almost-full": "the output tray is nearly full",
    "output-area-full": "the output tray is full",
    "toner-low": "low on toner",
    "toner-empty": "out of toner",
    "marker-supply-low": "low on ink or toner",
    "marker-supply-empty": "out of ink or toner",
    "marker-supply-missing": "a cartridge is missing",
    "marker-waste-almost-full": "the waste box is nearly full",
    "marker-waste-full": "the waste box is full",
    "waste-receptacle-almost-full": "the waste box is nearly full",
    "waste-receptacle-full": "the waste box is full",
    "developer-low": "low on developer",
    "developer-empty": "out of developer",
    "opc-near-eol": "the drum is nearly worn out",
    "opc-life-over": "the drum is worn out",
    "cleaner-life-almost-over": "the cleaner is nearly worn out",
    "cleaner-life-over": "the cleaner is worn out",
    "fuser-over-temp": "the fuser is too hot",
    "fuser-under-temp": "the fuser is warming up",
    "interpreter-resource-unavailable": "a font or form is missing",
    "spool-area-full": "its spool is full",
    "service-needed": "it asks for service",
    "maintenance-needed": "maintenance is overdue",
    "cups-missing-filter": "its driver's filter is not installed",
    "cups-insecure-filter": "its driver's filter has unsafe permissions",
    "cups-certificate": "its certificate was refused",
    "cups-pki-invalid": "its certificate is not valid",
    "cups-pki-changed": "its certificate has changed",
    "cups-pki-expired": "its certificate has expired",
    "cups-pki-unknown": "its certificate is not trusted",
}
_WARNINGS = {"media-empty": "a tray is empty", "media-needed": "a tray is empty"}


def job_state(state: State, reasons: Iterable[str]) -> str:
    """CUPS calls a job processing from the start of its backend, even if the printer is off."""
    names = set(reasons) if state == State.processing else set()
    if "processingToStopPoint" in names:
        return "stopping"
    if "jobOutgoing" in names:
        return "connecting"
    return STATES[State.pendingHeld if "jobPasswordWait" in names else state]


def was_cut_off(reasons: Iterable[str], source: str | None) -> bool:
    """The printer counted some pages of the job, and then fell silent. Those pages are printed."""
    return source == "printer" and "deviceTimedOut" in reasons


def printed_or_sent(is_confirmed: bool) -> str:
    return "printed" if is_confirmed else "sent"


def days_left(days: int) -> str:
    return f"about {days} day{'s' * (days != 1)}" if days else "under a day"


def why(
    reasons: Iterable[str], printer_reasons: Iterable[str] = (), ipp_reasons: Iterable[str] = ()
) -> list[str]:
    """Of a job. A precise reason takes the place of a vague one."""
    names, found, vague = list(reasons), [], set(_OBVIOUS)
    for name in printer_reasons:
        if name != "other":
            bare = re.sub("-(report|warning)$", "", name)
            found.append(condition(bare, stops=not name.endswith("-warning")))
            vague |= {"deviceStopped", "resourcesAreNotReady"}
    for name in ipp_reasons:
        words, replaced = IPP_REASONS.get(name) or (_spelled_out(name), ())
        found.append(words)
        vague |= {"other", *replaced}
    if "jobHoldSpecified" in names:
        vague.add("jobHoldUntilSpecified")
    if "heldForRetry" in names:
        vague.add("resourcesAreNotReady")
    if "deviceTimedOut" in names and "jobCompletedWithWarnings" not in names:
        # The job has not ended, so the printer may yet confirm it.
        found.append(_CONDITIONS["timed-out"])
        vague.add("deviceTimedOut")
    if "queuedInDevice" in names:
        vague.add("jobCompletedWithWarnings")  # There is no output to check yet.
    if "exceededAccountLimit" in names or "queueHeld" in names:
        vague |= {"other", *_HOLDS}
    found += [_REASONS.get(name) or _spelled_out(name) for name in names if name not in vague]
    return list(dict.fromkeys(found))


def with_printers(own: list[str], stopping: Sequence[str]) -> list[str]:
    """A job's reasons, after the conditions that keep its printer from printing."""
    causes = [condition(name, True) for name in stopping if name != "other" or not own]
    vague = (_REASONS["deviceStopped"], _REASONS["jobOutgoing"]) if causes else ()
    return list(dict.fromkeys([*causes, *(words for words in own if words not in vague)]))


def condition(name: str, stops: bool) -> str:
    return (None if stops else _WARNINGS.get(name)) or _CONDITIONS.get(name) or _spelled_out(name)


def printer_state(state: PrinterState | None, accepting: bool | None) -> str:
    if accepting is False and (state is None or state < PrinterState.stopped):
        return "rejecting"
    return state.name if state else "unknown"


def printer_why(
    accepting: bool | None, stopping: Iterable[str], warnings: Iterable[str] = ()
) -> list[str]:
    found = [condition(name, True) for name in stopping]
    found += ["it accepts no new jobs"] if accepting is False else []
    return list(dict.fromkeys(found + [condition(name, False) for name in warnings]))


def estimate(seconds: float) -> str:
    """No more exact than it can be."""
    if seconds < 10:
        return f"about {max(round(seconds), 1)} s"
    if seconds < 55:
        return f"about {round(seconds / 5) * 5} s"
    minutes = round(seconds / 60)
    return f"about {minutes} min" if minutes < 100 else f"about {round(minutes / 60)} h"


def _spelled_out(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])|-", " ", name).lower()
