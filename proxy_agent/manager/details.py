"""A job's attributes, decoded for a person."""

import struct

from proxy_agent.common import text
from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.manager.remote_job import Pair, RemoteJob, as_text, as_time

# `jobmon show` has these in its summary already, or they say nothing to a person.
REDUNDANT = {
    attribute.name
    for attribute in (
        Attribute.jobStateReasons2,
        Attribute.processingMessageNaturalLangTag,
        Attribute.jobName,
        Attribute.measurement,
        *(metric.attribute for metric in METRICS if metric.attribute),
        Attribute.impressionsSource,
        Attribute.fullColorImpressionsCompleted,
        Attribute.restrictedView,
        Attribute.estimatedSeconds,
        Attribute.processingMessage,
        Attribute.jobSubmissionTime,
        Attribute.jobCompletionTime,
        Attribute.physicalDevice,
        Attribute.deviceJobNumber,
        Attribute.confirmedByPrinter,
    )
}

_ENUMS = {
    Attribute.finishing: {1: "other", 3: "none", 4: "staple", 5: "punch", 6: "cover", 7: "bind"},
    Attribute.printQualityRequested: {3: "draft", 4: "normal", 5: "high"},
    Attribute.jobHold: {3: "false", 4: "true"},
    Attribute.jobCodedCharSet: {106: "UTF-8"},
    Attribute.jobServiceTypes: {4: "print", 32: "faxOut"},
    Attribute.tonerEcomonyRequested: {3: "off", 4: "on"},
    Attribute.jobCollationType: {
        3: "uncollatedSheets",
        4: "collatedDocuments",
        5: "uncollatedDocuments",
    },
}
_NAMES = {attribute.value: attribute.name for attribute in Attribute}
_TIMES = range(Attribute.jobSubmissionToServerTime, Attribute.jobCompletionTime + 1)
_CONSUMED = (Attribute.mediumConsumed, Attribute.mediumTypeConsumed, Attribute.mediumSizeConsumed)
_RESOLUTIONS = (Attribute.printerResolutionRequested, Attribute.printerResolutionUsed)


def attributes(job: RemoteJob) -> dict[str, list[str | int | None]]:
    """By the MIB's names, a value for each row."""
    decoded = {
        _NAMES.get(kind, f"attribute{kind}"): [_value(kind, pair) for pair in rows]
        for kind, rows in job.attributes.items()
    }
    if pieces := job.texts(Attribute.jobURI):
        decoded[Attribute.jobURI.name] = ["".join(pieces)]
    return decoded


def _value(kind: int, pair: Pair) -> str | int | None:
    number, octets = pair
    if kind in _TIMES:
        moment = as_time(octets)
        return text.timestamp(moment) if moment else f"{number!r} s after the agent's boot"
    if kind == Attribute.jobProcessAfterDateAndTime:
        return text.timestamp(moment) if (moment := as_time(octets)) else None
    if kind in _RESOLUTIONS and isinstance(octets, bytes) and len(octets) == 9:
        across, feed, unit = struct.unpack(">iiB", octets)
        return f"{across}x{feed} {'dpcm' if unit == 4 else 'dpi'}"
    if words := as_text(octets):
        if kind == Attribute.measurement:
            return f"{number!r} {words}"
        return f"{number!r} of {words}" if kind in _CONSUMED else words
    if not isinstance(number, int) or number < 0:
        return None
    return next((names.get(number, number) for a, names in _ENUMS.items() if a == kind), number)
