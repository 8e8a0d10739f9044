"""What an IPP printer was asked to print, and took. Copies and sides are not in the job's data.

The ipp backend's log is written by two threads. Their lines are whole, but come in any order, so
"end-of-attributes" may belong to either. This reads only lines that the main thread alone writes:
the other one never logs a request that makes a job, nor an attribute of a job.

Copies follow from the backend's own rule (`new_request` in CUPS's backend/ipp.c), applied to its
arguments and the printer's copies-supported. The logged request must bear that out.
"""

from cups_backend.formats import events

# Each of these changes the number of pages, unless it has one of these values.
_ALTERING = {
    "number-up": ("1",),
    "page-ranges": (),
    "page-set": ("all",),
    "job-sheets": ("none", "none,none"),
    "cover-front": (),
    "cover-back": (),
    "force-front-side": (),
    "imposition-template": ("none",),
    "insert-sheet": (),
    "overrides": (),
    "separator-sheets": (),
}
_COLOR_MODES = ("print-color-mode", "output-mode")
_WANTED = (
    *("copies", "sides", "media", "multiple-document-handling", "sheet-collate"),
    *_COLOR_MODES,
    *_ALTERING,
)
_REFUSALS = (
    "client-error-",
    "cups-",
    "server-error-busy",
    "server-error-not-accepting-jobs",
    "server-error-operation-not-supported",
    "server-error-printer-is-deactivated",
    "server-error-service-unavailable",
    "server-error-too-many-",
    "server-error-version-not-supported",
)
_OPERATIONS = ("Validate-Job:", "Create-Job:", "Print-Job:", "Send-Document:")


def is_refusal(status: str) -> bool:
    """The printer did nothing with the request. After other errors it may have printed a part."""
    return status.startswith(_REFUSALS)


class IppRequests:
    def __init__(self, copies: int) -> None:
        """`copies` is the backend's fourth argument."""
        self._copies_asked = copies
        self._copies_supported = 1
        # The latest request for a job: its attributes, the copies that the rule allows it, and
        # the attributes that the printer ignored or changed.
        self._request: dict[str, str] = {}
        self._allowed: tuple[int, ...] = ()
        self._ignored: dict[str, str] = {}
        self._operation = ""
        self._has_document = False
        # Totals for the run. A printer that cannot make copies gets one job for each.
        self._copies = 0
        self._sides = self._order = self._color = self._media = ""
        # The colour mode in the request whose document is going out; None before that.
        self.color_asked: str | None = None
        # The printer's number for the latest job that it has made, and that has a document.
        self._new_job = self._job = events.ABSENT
        self._is_unsure = False
        self._refusals = 0
        self._documents_not_refused = 0
        # Where the attributes that are being logged go; None between listings.
        self.listing: dict[str, str] | None = None

    @property
    def accepted(self) -> bool:
        return self._copies > 0

    def news(self) -> events.Fields:
        if not self.accepted:
            return {}
        return {
            "ipp_copies": min(self._copies, events.MAX_COUNT),
            "ipp_sides": self._sides,
            "ipp_color": self._color,
            "ipp_media": self._media,
            "ipp_order": self._order,
            "device_job": self._job,
            "ipp_alters": self._is_unsure or self._copies > events.MAX_COUNT,
        }

    def last_news(self) -> events.Fields:
        """What can be said only once the backend has exited."""
        if self.accepted:
            return {}
        refused = self._refusals > 0 and not self._documents_not_refused
        # If the log was not understood, nobody can say who made the copies.
        is_unsure = self._operation or self._copies_asked > 1
        return {"refused": refused} | ({"ipp_copies": 0, "ipp_alters": True} if is_unsure else {})

    def feed(self, line: str) -> None:
        """`line` is what follows "DEBUG: "."""
        name, _, rest = line.partition(" ")
        if name in _WANTED and self.listing is not None:
            self.listing[name] = rest.rpartition(" ")[2]
        elif name == "media-col" and self.listing is not None:
            self.listing[name] = _size(rest)
        elif name in _OPERATIONS:
            self._response(name, rest.partition(" ")[0])
        elif name.startswith("copies-supported="):
            self._copies_supported = events.count(name.rpartition("-")[2])
        elif name in ("Print-Job", "Create-Job") and rest.startswith("IPP/"):
            self._operation, self._allowed, self._has_document = name, (1,), False
            self._request, self._ignored = {}, {}
            self.listing = self._request
        elif line.startswith("Adding all ") and self._copies_supported > 1:
            self._allowed = (self._copies_asked,)
        elif line.startswith("Adding standard ") and self._copies_supported > 1:
            # With a PPD, the backend leaves the copies out if it takes them for the filters' work.
            self._allowed = (self._copies_asked, 1)
        elif line.startswith("Sending file "):
            self._documents_not_refused += 1
            self.color_asked = _color(self._request)
            self.listing = None
        elif line.startswith("Print job accepted"):
            self.listing, self._new_job = None, job_number(line)
            # After Create-Job the printer has a job, but nothing to print yet.
            if self._operation == "Print-Job":
                self._count_document()

    def _response(self, operation: str, status: str) -> None:
        succeeded = status.startswith("successful-ok")
        makes_job = operation in ("Print-Job:", "Create-Job:")
        has_data = operation in ("Print-Job:", "Send-Document:")
        lists_ignored = makes_job and succeeded and status != "successful-ok"
        self.listing = self._ignored if lists_ignored else None
        if is_refusal(status):
            self._refusals += 1
            self._documents_not_refused -= has_data
            # The job's earlier documents may or may not be printed without this one.
            self._is_unsure |= self._has_document
        elif has_data and not succeeded:
            self._is_unsure = True
        elif operation == "Send-Document:":
            self._count_document()

    def _count_document(self) -> None:
        if self._has_document:
            return
        self._has_document, request = True, self._request
        copies = events.count(request.get("copies", "1"))
        is_supported = copies <= max(self._copies_supported, 1) and "copies" not in self._ignored
        alters = any(request[n] not in plain for n, plain in _ALTERING.items() if n in request)
        self._is_unsure |= alters or copies not in self._allowed or not is_supported
        obeyed = {name: value for name, value in request.items() if name not in self._ignored}
        if copies > 1:
            self._order = _order(obeyed)
        elif self._copies:
            self._order = events.COLLATED  # each copy is a job of its own
        self._copies += max(copies, 1)
        self._job = self._new_job
        self._sides, self._color = obeyed.get("sides", ""), _color(obeyed)
        self._media = obeyed.get("media-col") or obeyed.get("media", "")


def job_number(line: str) -> int:
    """From "Print job accepted - job ID 7." Some printers count from the time of day."""
    text = line.rpartition(" ")[2].removesuffix(".")
    is_number = text.isascii() and text.isdigit() and len(text) <= 10
    return int(text) if is_number and 0 < int(text) <= events.MAX_COUNT else events.ABSENT


def _color(request: dict[str, str]) -> str:
    return next((request[name] for name in _COLOR_MODES if name in request), "")


def _size(collection: str) -> str:
    """From a media-col, whose dimensions are in hundredths of a millimetre."""
    words = collection.replace("{", " ").replace("}", " ").split()
    members = dict(word.partition("=")[::2] for word in words)
    width, height = (events.count(members.get(f"{axis}-dimension", "")) for axis in "xy")
    if width > 0 and height > 0:
        return f"custom_size_{width / 100:g}x{height / 100:g}mm"
    return members.get("media-size-name", "")


def _order(request: dict[str, str]) -> str:
    if request.get("sheet-collate") in (events.COLLATED, events.UNCOLLATED):
        return request["sheet-collate"]
    # Printers differ in whether "separate-documents-uncollated-copies" is about sheets.
    handling = request.get("multiple-document-handling", "uncollated")
    return "" if "uncollated" in handling else events.COLLATED
