"""From IPP's job-state-reasons to the MIB's (RFC 2707 §3.3.9)."""

from collections.abc import Iterable

from cups_backend.formats import events
from cups_backend.formats.events import Event
from proxy_agent.common.rfc2707 import REASONS, State

_KEYWORDS = {
    "job-incoming": "jobIncoming",
    "job-data-insufficient": "jobIncoming",
    "submission-interrupted": "submissionInterrupted",
    "job-outgoing": "jobOutgoing",
    "job-hold-until-specified": "jobHoldUntilSpecified",
    "job-held-on-create": "queueHeld",
    "resources-are-not-ready": "resourcesAreNotReady",
    "printer-stopped-partly": "deviceStoppedPartly",
    "printer-stopped": "deviceStopped",
    "job-interpreting": "jobInterpreting",
    "job-printing": "jobPrinting",
    "job-canceled-by-user": "jobCanceledByUser",
    "job-canceled-by-operator": "jobCanceledByOperator",
    "job-canceled-at-device": "jobCanceledAtDevice",
    "canceled-at-device": "jobCanceledAtDevice",
    # CUPS has no keyword for a job that it cancels at its time limit, so its source gives this.
    "cups-time-limit-reached": "discardTimeArrived",
    "aborted-by-system": "abortedBySystem",
    "processing-to-stop-point": "processingToStopPoint",
    "service-off-line": "serviceOffLine",
    "job-completed-successfully": "jobCompletedSuccessfully",
    "job-completed-with-warnings": "jobCompletedWithWarnings",
    "job-completed-with-errors": "jobCompletedWithErrors",
    "completed-with-errors": "jobCompletedWithErrors",
    "job-restartable": "jobRetained",
    "job-suspended": "jobPaused",
    "job-transforming": "jobTransforming",
    "job-transferring": "transferring",
    "queued-in-device": "queuedInDevice",
    "job-queued": "jobQueued",
    "job-password-wait": "jobPasswordWait",
    "account-limit-reached": "exceededAccountLimit",
    "compression-error": "badJob",
    "document-format-error": "badJob",
    "document-unprintable": "badJob",
    "document-unprintable-error": "badJob",
    "job-release-wait": "queuedInDevice",
    "unsupported-document-format": "badJob",
}

# Their bit in the MIB loses what a person needs to know.
_BLURRED = {"job-release-wait", "document-unprintable-error"}
# Of those, and of the keywords without a bit, what a finished job may still give as its cause.
_LASTING = {"cups-backend-crashed", "document-unprintable-error"}

CANCELED_BY = {"jobCanceledByUser", "jobCanceledByOperator", "jobCanceledAtDevice"}
# A job that is still being stopped has these already.
STOPPED_BY = {*CANCELED_BY, "abortedBySystem", "discardTimeArrived"}
COMPLETED_WITH = {"jobCompletedWithWarnings", "jobCompletedWithErrors"}
_ENDINGS = {*CANCELED_BY, *COMPLETED_WITH, "jobCompletedSuccessfully", "abortedBySystem"}
_HOLDS = {"jobHoldSpecified", "jobHoldUntilSpecified", "jobProcessAfterSpecified", "queueHeld"}
# Unless we follow a job that its printer holds, it is completed, and keeps these.
IN_PRINTER = {"queuedInDevice", "jobPasswordWait"}
_HELD_BY_PRINTER = {"queuedInDevice", "jobCompletedWithWarnings"}
# What a finished job may still give as its cause.
_CAUSES = {
    "unknown",
    "submissionInterrupted",
    "badJob",
    "exceededAccountLimit",
    "deviceTimedOut",
    "deletedByAdministrator",
    "discardTimeArrived",
}


def from_ipp(keywords: Iterable[str]) -> set[str]:
    return {_KEYWORDS.get(keyword, "other") for keyword in keywords if keyword != "none"}


def from_printer(run: Event) -> set[str]:
    """What an IPP printer said of a job that it has ended, or holds."""
    found = from_ipp(run.device_job_reasons)
    if any(keyword in events.UNPRINTABLE for keyword in run.device_job_reasons):
        found.add("badJob")
    return found & IN_PRINTER | _HELD_BY_PRINTER if run.device_holds else found - IN_PRINTER


def beyond_the_mib(state: State, keywords: Iterable[str], is_set_aside: bool) -> tuple[str, ...]:
    found = [k for k in keywords if k != "none" and (k in _BLURRED or k not in _KEYWORDS)]
    if is_set_aside:
        return tuple(found) or ("job-completed-with-errors",)
    return tuple(k for k in found if k in _LASTING or not state.is_final)


def tidy(state: State, reasons: set[str]) -> tuple[str, ...]:
    """Drop the reasons that contradict the state, as CUPS's stale ones do; add those it needs."""
    if state == State.completed:
        kept = reasons & (_CAUSES | COMPLETED_WITH | IN_PRINTER)
        reasons = kept if kept & COMPLETED_WITH else {"jobCompletedSuccessfully"}
    elif state == State.canceled:
        reasons = reasons & (_CAUSES | CANCELED_BY)
    elif state == State.aborted:
        reasons = reasons & _CAUSES | {"abortedBySystem"}
    else:
        is_stopping = state == State.processing and "processingToStopPoint" in reasons
        reasons = reasons - (_ENDINGS - STOPPED_BY if is_stopping else _ENDINGS)
        if state != State.pendingHeld:
            reasons -= _HOLDS
        if state != State.processing:
            reasons -= {"jobPrinting", "processingToStopPoint"}
        is_explained = "queuedInDevice" in reasons or any(REASONS[n][0] == 0 for n in reasons)
        if state == State.pendingHeld and not is_explained:
            reasons.add("other")
    return tuple(name for name in REASONS if name in reasons)
