"""The Job Monitoring MIB's names and numbers, for the agent and the manager alike."""

from collections.abc import Iterable
from enum import IntEnum

Oid = tuple[int, ...]

JOBMON_MIB: Oid = (1, 3, 6, 1, 4, 1, 2699, 1, 1)

_GENERAL = (*JOBMON_MIB, 1, 1, 1, 1)
NUMBER_OF_ACTIVE_JOBS = (*_GENERAL, 2)
JOB_SET_NAME = (*_GENERAL, 7)
GENERAL_COLUMNS = [(*_GENERAL, column) for column in range(2, 8)]

ID_JOB_SET_INDEX = (*JOBMON_MIB, 1, 2, 1, 1, 2)
ID_JOB_INDEX = (*JOBMON_MIB, 1, 2, 1, 1, 3)
ID_COLUMNS = [ID_JOB_SET_INDEX, ID_JOB_INDEX]

JOB_COLUMNS = [(*JOBMON_MIB, 1, 3, 1, 1, column) for column in range(2, 10)]
(
    JOB_STATE,
    JOB_STATE_REASONS_1,
    NUMBER_OF_INTERVENING_JOBS,
    K_OCTETS_PER_COPY_REQUESTED,
    K_OCTETS_PROCESSED,
    IMPRESSIONS_PER_COPY_REQUESTED,
    IMPRESSIONS_COMPLETED,
    JOB_OWNER,
) = JOB_COLUMNS

VALUE_AS_INTEGER = (*JOBMON_MIB, 1, 4, 1, 1, 3)
VALUE_AS_OCTETS = (*JOBMON_MIB, 1, 4, 1, 1, 4)
ATTRIBUTE_COLUMNS = [VALUE_AS_INTEGER, VALUE_AS_OCTETS]

OTHER = -1
UNKNOWN = -2
MAX_INTEGER = 2**31 - 1
MAX_JOB_SET = 32767
MAX_OCTETS = 63


class State(IntEnum):
    unknown = 2
    pending = 3
    pendingHeld = 4
    processing = 5
    processingStopped = 6
    canceled = 7
    aborted = 8
    completed = 9

    @property
    def is_final(self) -> bool:
        return self >= State.canceled

    @property
    def is_active(self) -> bool:
        """Held jobs are neither active nor final (§3.2)."""
        return self in (State.pending, State.processing, State.processingStopped)


class Collation(IntEnum):
    uncollatedSheets = 3
    collatedDocuments = 4
    uncollatedDocuments = 5


class Attribute(IntEnum):
    other = 1
    jobStateReasons2 = 3
    jobStateReasons3 = 4
    jobStateReasons4 = 5
    processingMessage = 6
    processingMessageNaturalLangTag = 7
    jobCodedCharSet = 8
    jobNaturalLanguageTag = 9
    jobURI = 20
    jobAccountName = 21
    serverAssignedJobName = 22
    jobName = 23
    jobServiceTypes = 24
    jobSourceChannelIndex = 25
    jobSourcePlatformType = 26
    submittingServerName = 27
    submittingApplicationName = 28
    jobOriginatingHost = 29
    deviceNameRequested = 30
    queueNameRequested = 31
    physicalDevice = 32
    numberOfDocuments = 33
    fileName = 34
    documentName = 35
    jobComment = 36
    documentFormatIndex = 37
    documentFormat = 38
    jobPriority = 50
    jobProcessAfterDateAndTime = 51
    jobHold = 52
    jobHoldUntil = 53
    outputBin = 54
    sides = 55
    finishing = 56
    printQualityRequested = 70
    printQualityUsed = 71
    printerResolutionRequested = 72
    printerResolutionUsed = 73
    tonerEcomonyRequested = 74  # the RFC's spelling
    tonerEcomonyUsed = 75
    tonerDensityRequested = 76
    tonerDensityUsed = 77
    jobCopiesRequested = 90
    jobCopiesCompleted = 91
    documentCopiesRequested = 92
    documentCopiesCompleted = 93
    jobKOctetsTransferred = 94
    sheetCompletedCopyNumber = 95
    sheetCompletedDocumentNumber = 96
    jobCollationType = 97
    impressionsSpooled = 110
    impressionsSentToDevice = 111
    impressionsInterpreted = 112
    impressionsCompletedCurrentCopy = 113
    fullColorImpressionsCompleted = 114
    highlightColorImpressionsCompleted = 115
    pagesRequested = 130
    pagesCompleted = 131
    pagesCompletedCurrentCopy = 132
    sheetsRequested = 150
    sheetsCompleted = 151
    sheetsCompletedCurrentCopy = 152
    mediumRequested = 170
    mediumConsumed = 171
    colorantRequested = 172
    colorantConsumed = 173
    mediumTypeConsumed = 174
    mediumSizeConsumed = 175
    jobSubmissionToServerTime = 190
    jobSubmissionTime = 191
    jobStartedBeingHeldTime = 192
    jobStartedProcessingTime = 193
    jobCompletionTime = 194
    jobProcessingCPUTime = 195
    # Ours, in the range for private use (§3.3.8).
    impressionsSource = 2**30
    sheetsSource = 2**30 + 1
    printerStateReason = 2**30 + 2
    restrictedView = 2**30 + 3
    measurement = 2**30 + 4
    ippStateReason = 2**30 + 5
    estimatedSeconds = 2**30 + 6
    deviceJobNumber = 2**30 + 7
    confirmedByPrinter = 2**30 + 8


# The names of the bits of jmJobStateReasons1 to 4, lowest bit first (§3.3.9). "-" is unassigned.
_REASON_WORDS = (
    """other unknown jobIncoming submissionInterrupted jobOutgoing jobHoldSpecified
    jobHoldUntilSpecified jobProcessAfterSpecified resourcesAreNotReady deviceStoppedPartly
    deviceStopped jobInterpreting jobPrinting jobCanceledByUser jobCanceledByOperator
    jobCanceledAtDevice abortedBySystem processingToStopPoint serviceOffLine
    jobCompletedSuccessfully jobCompletedWithWarnings jobCompletedWithErrors jobPaused
    jobInterrupted jobRetained""",
    """cascaded deletedByAdministrator discardTimeArrived postProcessingFailed jobTransforming
    maxJobFaultCountExceeded devicesNeedAttentionTimeOut needsKeyOperatorTimeOut
    jobStartWaitTimeOut jobEndWaitTimeOut jobPasswordWaitTimeOut deviceTimedOut
    connectingToDeviceTimeOut transferring queuedInDevice jobQueued jobCleanup jobPasswordWait
    validating queueHeld jobProofWait heldForDiagnostics - noSpaceOnServer pinRequired
    exceededAccountLimit heldForRetry canceledByShutdown deviceUnavailable wrongDevice badJob""",
    "jobInterruptedByDeviceFailure",
    "",
)
REASONS = {
    name: (word, 1 << bit)
    for word, names in enumerate(_REASON_WORDS)
    for bit, name in enumerate(names.split())
    if name != "-"
}


def reason_masks(names: Iterable[str]) -> list[int]:
    masks = [0, 0, 0, 0]
    for name in names:
        word, bit = REASONS[name]
        masks[word] |= bit
    return masks


def reason_names(*masks: int) -> tuple[str, ...]:
    words = [max(mask, 0) for mask in (*masks, 0, 0, 0, 0)]
    return tuple(name for name, (word, bit) in REASONS.items() if words[word] & bit)


def is_in_line(state: State, reasons: Iterable[str]) -> bool:
    """Active, and not set aside: CUPS goes on past a job that it could not convert."""
    return state.is_active and not (state == State.processingStopped and "badJob" in reasons)
