"""Reads a printer's PJL status replies, and works out what they say of our job."""

from cups_backend.formats import events, pjl
from cups_backend.stamp.stamper import Stamper
from cups_backend.track.tracker import Tracker

# A longer reply is dropped.
MAX_REPLY = 8192
_MAX_JOB_IDS = 1000

_SLEEP_CODES = (10000, 35078, 40000)
_STOP_CODES = {
    10002: "offline-report",
    40021: "door-open",
    40038: "toner-low",
    40079: "offline-report",
}
_TONER_LOW = 10006
_STOP_RANGES = {
    40: "other",
    41: "media-empty",
    42: "media-jam",
    43: "other",
    44: "media-jam",
    50: "other",
}


class Reply:
    """`kind` is what follows @PJL, such as "USTATUS JOB"; `words` are lines with no equals sign."""

    def __init__(self, message: bytes) -> None:
        lines = pjl.text(message).replace("\r", "\n").split("\n")
        self.kind = " ".join(lines[0].upper().split()[1:3])
        self.words = []
        self.fields = {}
        for line in lines[1:]:
            name, equals, value = line.partition("=")
            if equals:
                self.fields[name.strip().upper()] = value.strip().strip('"')
            elif line.strip():
                self.words.append(line.strip().upper())


class ReplyReader:
    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Reply]:
        *messages, rest = (self._buffer + data).split(b"\f")
        self._buffer = rest[-MAX_REPLY:]
        replies = []
        for message in messages:
            # PostScript's own messages may come first.
            message = message[-MAX_REPLY:]
            start = message.upper().find(b"@PJL")
            if start >= 0:
                replies.append(Reply(message[start:]))
        return replies


class PjlTracker(Tracker):
    """Follows the replies to what `stamper` sent."""

    def __init__(self, stamper: Stamper) -> None:
        super().__init__()
        self._stamper = stamper
        self._reader = ReplyReader()
        self._open = False
        self._job_ids: set[str] = set()
        self._foreign_open = False
        self._foreign_seen = False
        self._driver_ends = 0
        self._earlier_pages = 0  # impressions of earlier frames
        self._start_frame()

        self.answered = False
        # The END of our own frame will follow at once.
        self.nearly_done = False

    def news(self) -> events.Fields:
        if not self._stamper.silenced:
            return super().news()
        # A job that turns status off to hide its pages can also forge a CANCELED reply.
        doubtful = self._is_over() and not (self.done and self.state == events.COMPLETED)
        state = events.PRINTING if doubtful else self.state
        return super().news() | {"silenced": True, "device_state": state}

    def feed(self, data: bytes) -> None:
        for reply in self._reader.feed(data):
            self.answered = True
            word = reply.words[0] if reply.words else ""
            if self.done:
                break
            if reply.kind in ("USTATUS DEVICE", "INFO STATUS"):
                self._device(reply.fields)
            elif reply.kind == "USTATUS PAGE":
                self._page(events.count(word))
            elif reply.kind == "USTATUS JOB" and word == "START":
                self._start(reply.fields)
            elif reply.kind == "USTATUS JOB" and word in ("END", "CANCELED"):
                self._end(word, reply.fields)

    def _start_frame(self) -> None:
        # PAGE counts from the last JOB or EOJ, so a frame with several jobs has several runs.
        self._page_runs = [0]
        self._frame_pages = events.ABSENT
        # By END replies, the pages in the frame and in each of the driver's open jobs.
        self._nested_pages = [0]

    def _ended_pages(self) -> int:
        return max(self._frame_pages, sum(self._nested_pages) or events.ABSENT)

    def _frame_count(self) -> int:
        ended = self._ended_pages()
        paged = sum(self._page_runs)
        end_is_partial = len(self._page_runs) > 1 and not self._foreign_seen
        if (self.done or self.nearly_done) and ended > 0 and not end_is_partial:
            return ended
        return max(ended, paged or events.ABSENT)

    def _publish_count(self) -> None:
        count = self._frame_count()
        if self._stamper.overflowed or len(self._job_ids) > _MAX_JOB_IDS:
            self.impressions = events.ABSENT
        elif count != events.ABSENT or self._earlier_pages:
            self.impressions = self._earlier_pages + max(count, 0)

    def _start(self, fields: dict[str, str]) -> None:
        name = fields.get("NAME", "")
        if name in self._stamper.frames:
            ended = self._ended_pages()
            self._earlier_pages += ended if ended > 0 else sum(self._page_runs)
            self._start_frame()
            self._open = True
            self.state = self.state or events.PRINTING
        elif not self._is_drivers(name):
            self._foreign_open = self._foreign_seen = True
            return
        elif len(self._nested_pages) <= self._stamper.driver_starts:
            self._nested_pages.append(0)
        if "ID" in fields and len(self._job_ids) <= _MAX_JOB_IDS:
            self._job_ids.add(fields["ID"])

    def _is_drivers(self, name: str) -> bool:
        return self._open and name[:80] in self._stamper.driver_names

    def _end(self, word: str, fields: dict[str, str]) -> None:
        stamper, name = self._stamper, fields.get("NAME", "")
        pages = events.count(fields.get("PAGES", ""))
        if name in stamper.frames:
            self._frame_pages = max(self._frame_pages, pages)
            self.done = word == "END" and stamper.finished and name == stamper.frames[-1]
        elif self._is_ours(word, name, fields.get("ID")):
            if word == "END":
                self._driver_ends += 1
                # An END may or may not include the pages of the jobs nested in its own.
                inner = self._nested_pages.pop() if len(self._nested_pages) > 1 else 0
                if self._driver_ends in stamper.spare_ends:
                    self._frame_pages = max(self._frame_pages, inner, pages)
                else:
                    self._nested_pages[-1] += max(inner, pages)
            self.nearly_done |= name == stamper.filler_name
        else:
            self._foreign_open = False
            self._foreign_seen |= self._open
            return
        result = fields.get("RESULT", "").upper()
        if result == "RESOURCE_CANCELED":
            self._finish(events.ABORTED)
        elif word == "CANCELED" or result.endswith("CANCELED"):
            self._finish(events.CANCELED)
        elif (self.done or self.nearly_done) and not self._is_over():
            self._finish(events.COMPLETED)
        self._publish_count()

    def _is_ours(self, word: str, name: str, job_id: str | None) -> bool:
        """Whether an END or CANCELED without our frame's name is about a job inside the frame."""
        if name == self._stamper.filler_name:
            return True
        if job_id is not None and self._job_ids:
            if job_id in self._job_ids:
                return True
            if not name:
                return False
        if word == "CANCELED":
            return self._is_drivers(name) if name else self._open and not self._foreign_open
        return self._is_drivers(name) and self._driver_ends < self._stamper.driver_ends

    def _is_over(self) -> bool:
        return self.state in events.FINAL_STATES

    def _finish(self, state: str) -> None:
        self._resume()
        self.state, self.reasons = state, ()
        self.nearly_done = True

    def _page(self, number: int) -> None:
        if not self._open or number <= 0:
            return
        runs = self._page_runs
        # PAGE has no name. Ours rise by one, or by two for a duplex sheet; others are not ours.
        if 0 < number - runs[-1] <= 2:
            runs[-1] = number
        elif number <= 2 and len(runs) < self._stamper.driver_starts:
            runs.append(number)
        elif number <= 2:
            runs[-1] = number  # the earlier ones were the end of the job before
        else:
            return
        self._resume()
        self._publish_count()

    def _device(self, fields: dict[str, str]) -> None:
        code = events.count(fields.get("CODE", ""))
        if code == events.ABSENT or code in _SLEEP_CODES or self._is_over():
            return
        reason = _STOP_CODES.get(code) or _STOP_RANGES.get(code // 1000)
        online = fields.get("ONLINE", "").upper()
        if reason and online != "TRUE":
            self.state = events.STOPPED
            self.reasons = (reason,)
            self.message = fields.get("DISPLAY", "")
        elif online != "FALSE":
            self._resume()
            # A printer that stays online goes on: from another tray, say.
            warning = "toner-low" if code == _TONER_LOW else reason
            self.reasons = (warning,) if warning and warning != "other" else ()

    def _resume(self) -> None:
        if self.state == events.STOPPED:
            self.state = events.PRINTING
            self.reasons = ()
            self.message = ""
