"""Works out what an IPP printer says of our job, from the ipp backend's stderr.

That backend polls the printer and logs each answer, so there is no second connection to set up
or to authenticate.
"""

from cups_backend.formats import events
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
_ACCEPTED = "DEBUG: Print job accepted - job ID "
_PRINTER_URI = 'DEBUG: printer-uri="'
_COUNTERS = ("job-impressions-completed", "job-media-sheets-completed")


class IppTracker(Tracker):
    def __init__(self, reasons: str = "none") -> None:
        """The backend logs only changes from `reasons`, which cupsd had when it began."""
        super().__init__()
        self._in_answer = False
        self._answer: dict[str, str] = {}
        self._reasons = [name for name in reasons.split(",") if name != "none"][:16]
        self._stopped = False
        self._message = ""
        # A printer that cannot make copies gets one job for each.
        self._counts: dict[int, tuple[int, int]] = {}

        # Where the backend found the printer, if its URI has only a service's name.
        self.uri = ""
        self.job_id = 0
        self.waiting = False
        self.answers = 0
        self.forgot = False
        self._relayed = False

    def news(self) -> events.Fields:
        return super().news() | {"device_forgot": self.forgot, "relayed": self._relayed}

    def feed(self, lines: bytes) -> None:
        for line in lines.decode("utf-8", "replace").split("\n"):
            if line.startswith("DEBUG: "):
                self._debug(line)
            elif line.startswith("STATE: "):
                self._state(line[7:].strip())
            elif line.startswith("INFO: "):
                self._message = line[6:]

    def report(self, state: str, impressions: str, sheets: str) -> None:
        """Take one answer to Get-Job-Attributes."""
        self._counts[self.job_id] = (events.count(impressions), events.count(sheets))
        self.impressions, self.sheets = (
            events.ABSENT if events.ABSENT in counts else sum(counts)
            for counts in zip(*self._counts.values(), strict=True)
        )
        self.done = state in events.FINAL_STATES
        self._stopped = state == "processing-stopped"
        if self.state not in (events.CANCELED, events.ABORTED):
            self.state = state if self.done else events.PRINTING
        self._publish_stop()

    def _debug(self, line: str) -> None:
        words = line.split(" ", 3)
        if line.startswith(_ACCEPTED):
            self.job_id = max(events.count(line[len(_ACCEPTED) :].rstrip(".")), 0)
            self.done = self.waiting = False
        elif line.startswith(_PRINTER_URI):
            self.uri = self.uri or line[len(_PRINTER_URI) :].removesuffix('"')
        elif line.startswith("DEBUG: Get-Job-Attributes: "):
            self._in_answer, self._answer = True, {}
            self.answers += words[2].startswith(("successful", "server-error-busy"))
        elif line.startswith("DEBUG: (monitor) job-state = "):
            state = line.rpartition(" ")[2]
            if state in (events.CANCELED, events.ABORTED):
                self.state = state
        elif self._in_answer and line.startswith("DEBUG: ---- end-of-attributes"):
            self._in_answer = False
            if "job-state" in self._answer:
                impressions, sheets = (self._answer.get(name, "") for name in _COUNTERS)
                self.report(self._answer["job-state"], impressions, sheets)
        elif self._in_answer and len(words) == 4 and words[1] in ("job-state", *_COUNTERS):
            self._answer[words[1]] = words[3]

    def _state(self, text: str) -> None:
        # socket says so too, and dnssd may have become either.
        self.waiting |= self.job_id > 0 and text == "+cups-waiting-for-job-completed"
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
