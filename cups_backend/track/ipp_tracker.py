"""Works out what an IPP printer says of our job, from the ipp backend's stderr.

That backend polls the printer and logs each response, so there is no second connection to set up
or to authenticate. See `ipp_requests` for how its two threads share the log.
"""

from cups_backend.formats import events, job_numbers, redaction
from cups_backend.track.ipp_requests import is_refusal, job_number
from cups_backend.track.tracker import Tracker

JOB_STATES = {
    3: "pending",
    4: "pending-held",
    5: "processing",
    6: "processing-stopped",
    7: "canceled",
    8: "aborted",
    9: "completed",
}
# What is read of a job, in the order of `report`'s arguments.
WANTED = (
    "job-state",
    "job-impressions-completed",
    "job-media-sheets-completed",
    "job-state-reasons",
)
# With these, the agent knows a held job again.
NAMES = ("job-name", "job-originating-user-name")
_ACCEPTED = "DEBUG: Print job accepted - job ID "
_PRINTER_URI = 'DEBUG: printer-uri="'
_NEW_JOB = ("Print-Job", "Create-Job")
_NO_COUNTS = (events.ABSENT, events.ABSENT)
# A job that is "completed" with a reason that starts like this was not printed to its end.
_CANCELING = ("job-canceled-", "canceled-")
_ABORTING = ("aborted-by-system", "submission-interrupted", "account-")
# What the backend's second thread tells cupsd when it sees that the document is unprintable.
_JOBSTATES = {"cups-retry-as-raster": "document-format-error"}


class IppTracker(Tracker):
    def __init__(self, reasons: str = "none") -> None:
        """The backend logs only changes from `reasons`, which cupsd had when it began."""
        super().__init__()
        # The attributes of the latest response about the job; None once another request follows.
        self._response: dict[str, str] | None = None
        self._reasons = [name for name in reasons.split(",") if name != "none"][:16]
        self._stopped = False
        self._message = ""
        # Impressions and sheets by job id. A printer that cannot make copies gets a job for each.
        self._counts: dict[int, tuple[int, int]] = {}
        self._job_reasons: list[str] = []
        # Why the printer cannot print the document, and the status with which it refused it.
        self._error = self._refusal = ""
        self._earlier_error = ""
        # The printer has counted pages, or has had an earlier document or copy without an error.
        self._may_have_pages = False
        self._relayed = False
        # The jobs that the backend has waited for, and the NAMES that the printer gave them.
        self._job_ids: dict[int, None] = {}
        self._names: dict[str, None] = {}
        self._has_held = False

        # Where the backend found the printer, if its URI has only a service's name.
        self.uri = ""
        self.job_id = 0
        self.waiting = False
        self.responses = 0
        self.forgot = False
        self.held = False

    def news(self) -> events.Fields:
        reasons = [self._error, *self._job_reasons] if self.done or self.held else []
        return super().news() | {
            "device_job_reasons": tuple(dict.fromkeys(filter(None, reasons))),
            "device_holds": self.held,
            "device_forgot": self.forgot,
            "relayed": self._relayed,
            **self._held_jobs(),
        }

    def feed(self, lines: bytes) -> None:
        for line in lines.decode("utf-8", "replace").split("\n"):
            if line.startswith("DEBUG: "):
                self._debug(line)
            elif line.startswith("STATE: "):
                self._state(line[7:].strip())
            elif line.startswith("INFO: "):
                self._message = line[6:]
            elif line.startswith("JOBSTATE: ") and not self._refusal:
                self._note_error([_JOBSTATES.get(line[10:], line[10:])])

    def report(self, state: str, impressions: str, sheets: str, reasons: str = "") -> None:
        """Takes one response to Get-Job-Attributes. Taking it twice changes nothing."""
        self._job_reasons = [name for name in reasons.split(",") if name not in ("", "none")]
        if any(name.endswith("completed-successfully") for name in self._job_reasons):
            self._error = self._earlier_error or self._refusal
            self._may_have_pages |= not self._refusal
        self._note_error(self._job_reasons)
        counts = (events.count(impressions), events.count(sheets))
        self._may_have_pages |= max(counts) > 0
        self.done = state in events.FINAL_STATES
        self.held = state == "pending-held"
        self._has_held |= self.held and not self._error
        self._stopped = state == "processing-stopped"
        # A held job's count so far says nothing of what it will print once it is released.
        self._set_counts(_NO_COUNTS if self.held and not self._error else counts)
        if self.state not in (events.CANCELED, events.ABORTED):
            self.state = outcome(state, self._job_reasons) if self.done else events.PRINTING
        self._publish_stop()

    def conclude(self) -> None:
        """The backend has exited. Whatever its state, a job with an unprintable document failed."""
        if not self._error:
            return
        self.state, self.done, self.held = events.ABORTED, True, False
        self._has_held &= len(self._job_ids) > 1
        if not self._may_have_pages:
            self.impressions = self.sheets = 0
        self._publish_stop()

    def _held_jobs(self) -> events.Fields:
        if not self._has_held:
            return {"device_jobs": (), "device_digests": ()}
        # The backend may have been stopped while it sent the latest job, before it could wait.
        numbers = [number for number in self._job_ids | {self.job_id: None} if number]
        return {
            "device_jobs": job_numbers.encode(numbers),
            "device_digests": tuple(map(redaction.blurred, self._names)),
        }

    def _note_error(self, reasons: list[str]) -> None:
        self._error = next((name for name in reasons if name in events.UNPRINTABLE), self._error)

    def _set_counts(self, counts: tuple[int, int]) -> None:
        self._counts[self.job_id] = counts
        self.impressions, self.sheets = (
            events.ABSENT if events.ABSENT in each else sum(each)
            for each in zip(*self._counts.values(), strict=True)
        )

    def _debug(self, line: str) -> None:
        words = line.split(" ", 3)
        if line.startswith(_ACCEPTED):
            self._start_job(max(job_number(line), 0))
        elif line.startswith(_PRINTER_URI):
            self.uri = self.uri or line[len(_PRINTER_URI) :].removesuffix('"')
        elif line.startswith("DEBUG: Get-Job-Attributes: "):
            self._response = {}
            self.responses += words[2].startswith(("successful", "server-error-busy"))
        elif line.startswith("DEBUG: (monitor) job-state = "):
            state = line.rpartition(" ")[2]
            if state in (events.CANCELED, events.ABORTED):
                self.state = state
        elif line.startswith(("DEBUG: Print-Job: ", "DEBUG: Send-Document: ")):
            self._refusal = words[2].removeprefix("client-error-") if is_refusal(words[2]) else ""
            if words[2] == "server-error-job-canceled":
                self.state = events.CANCELED
        elif line.startswith("DEBUG: Sending file 2 "):
            self._may_have_pages = True
        elif words[1] in _NEW_JOB:
            self._response = None
        elif self._response is not None:
            self._read_response(self._response, words)

    def _read_response(self, response: dict[str, str], words: list[str]) -> None:
        if len(words) == 4 and words[1] in WANTED:
            response[words[1]] = words[3].rpartition(" ")[2]
        elif len(words) == 4 and words[1] in NAMES and len(self._names) < events.MAX_ITEMS:
            self._names[_unescaped(words[3])] = None
        elif words[1:3] == ["----", "end-of-attributes-tag"] and "job-state" in response:
            # This may be the end of the other thread's listing, so the response stays open.
            self.report(*(response.get(name, "") for name in WANTED))

    def _start_job(self, job_id: int) -> None:
        if self.waiting and not self.done:
            self._set_counts(_NO_COUNTS)  # The job before was not followed to its end.
        self._may_have_pages |= self.waiting and not self._error
        self._earlier_error = self._error
        if self.state == events.COMPLETED:
            self.state = events.PRINTING
        self.job_id, self._response = job_id, None
        self.done = self.waiting = self.held = False

    def _state(self, text: str) -> None:
        # socket logs this too, and dnssd may have become either backend.
        if self.job_id > 0 and text == "+cups-waiting-for-job-completed":
            # After some refusals the backend waits for the empty job, and exits with success.
            self.waiting, self._error = True, self._error or self._refusal
            self._job_ids[self.job_id] = None
        self.forgot |= text.startswith("+") and "cups-ipp-missing-job-history" in text
        self._relayed |= text.startswith("+") and "cups-remote-" in text
        keywords = [word for word in text.lstrip("+-").replace(",", " ").split() if word != "none"]
        kept = [reason for reason in self._reasons if reason not in keywords]
        if text.startswith("-"):
            self._reasons = kept
        else:
            self._reasons = (keywords + kept if text.startswith("+") else keywords)[:16]
        self._publish_stop()

    def _publish_stop(self) -> None:
        errors = [reason for reason in self._reasons if reason.endswith("-error")]
        in_printer = self.state in (events.PRINTING, events.STOPPED)
        stopped = in_printer and (self._stopped or bool(errors))
        if in_printer:
            self.state = events.STOPPED if stopped else events.PRINTING
        reasons = errors or [reason for reason in self._reasons if not reason.startswith("cups-")]
        self.reasons = tuple(name.removesuffix("-error") for name in reasons if stopped)
        self.message = self._message if stopped else ""


def _unescaped(logged: str) -> str:
    """The log has a backslash before `\\`, `"` and `[`, and may add the language in brackets."""
    name, characters = "", iter(logged)
    for character in characters:
        if character == "[":
            break
        name += next(characters, "") if character == "\\" else character
    return name


def outcome(state: str, reasons: list[str]) -> str:
    """How a job ended, from its job-state and job-state-reasons."""
    if state == events.COMPLETED and any(name.startswith(_CANCELING) for name in reasons):
        return events.CANCELED
    if state == events.COMPLETED and any(name.startswith(_ABORTING) for name in reasons):
        return events.ABORTED
    return state
