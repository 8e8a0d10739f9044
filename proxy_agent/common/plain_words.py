"""States and reasons as a person would say them."""

import re
from collections.abc import Iterable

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
    "other": "for a reason that has no name in the MIB",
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
    "jobCanceledByUser": "canceled on the server",
    "jobCanceledByOperator": "canceled by an operator",
    "jobCanceledAtDevice": "canceled at the printer",
    "abortedBySystem": "the server or the printer gave up on it",
    "processingToStopPoint": "being stopped",
    "jobCompletedWithWarnings": "check the output: it ended with a warning",
    "jobCompletedWithErrors": "it ended with errors",
    "deviceTimedOut": "the printer did not confirm it",
    "queuedInDevice": "the printer has all of it",
    "jobCleanup": "its pages are being counted",
    "heldForRetry": "it will be tried again",
    "deviceUnavailable": "the printer is offline",
    "badJob": "the printer cannot read it",
    "media-empty": "out of paper",
    "media-needed": "out of paper",
    "media-jam": "paper jam",
    "door-open": "a door is open",
    "offline-report": "the printer is offline",
}
# These only repeat the state.
_OBVIOUS = {"jobPrinting", "jobCompletedSuccessfully"}


def why(reasons: Iterable[str], printer_reasons: Iterable[str] = ()) -> list[str]:
    specific = [name for name in printer_reasons if name != "other"]
    names = [*specific, *reasons]
    vague = {"deviceStopped", "resourcesAreNotReady"} if specific else set()
    if "jobHoldSpecified" in names:
        vague.add("jobHoldUntilSpecified")
    kept = (name for name in names if name not in _OBVIOUS | vague)
    return list(dict.fromkeys(_REASONS.get(name) or _spelled_out(name) for name in kept))


def _spelled_out(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])|-", " ", name).lower()
