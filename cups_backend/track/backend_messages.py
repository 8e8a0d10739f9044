"""Reads the real backend's stderr for its connection state, its PAGE: lines, and what it
asked of an IPP printer."""

from cups_backend.formats import events
from cups_backend.formats.device_uri import IPP_SCHEMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cups_backend.track.ipp_requests import IppRequests

# How many "STATE: -connecting-to-device" lines mean that a backend is connected. One comes after
# the name lookup, and ipp writes another when it gives up.
_STEPS = {"socket": 2, "lpd": 2, **dict.fromkeys(IPP_SCHEMES, 3)}
# These backends log whether they have reached their printer.
LOGGING_SCHEMES = (*_STEPS, "usb")
# What a backend logs once its printer has answered. A socket printer need never answer.
_IPP_ANSWER = b"DEBUG: Get-Printer-Attributes: "
_REACHED: dict[str, tuple[bytes, ...]] = {
    "socket": (b"DEBUG: Connected to",),
    "lpd": (b"DEBUG: Control file is",),
    **dict.fromkeys(IPP_SCHEMES, (_IPP_ANSWER + b"successful", _IPP_ANSWER + b"server-error-busy")),
}
_WORDS = (b"PAGE:", b"STATE:", b"Connected")
# The ipp backend logs this before its first request. Another backend may be running it.
_IPP_START = b"DEBUG: Getting supported attributes"
_IPP_WORDS = (*_WORDS, b"-Job", b"accepted", b"Send", b"copies-")


class BackendMessages:
    def __init__(self, scheme: str, behind: str = "", copies: int = 1) -> None:
        """`behind` is the backend that this one runs, as beh does, and whose log it passes on."""
        self._scheme = scheme
        self._steps = self._steps_left = _STEPS.get(behind or scheme, 1)
        self._total = 0
        self._pages = 0
        self._pages_are_real = False
        self._has_sent = False
        self._printers_total = events.ABSENT
        self._copies = copies
        self._request: IppRequests | None = None
        self._reached = _REACHED.get(behind or scheme)
        self.connecting = False
        if scheme in IPP_SCHEMES:
            self._start_ipp()

    @property
    def color_asked(self) -> str | None:
        """Of an IPP printer, once the backend has begun to send it a document."""
        return self._request.color_asked if self._request else None

    def news(self) -> events.Fields:
        count = max(self._total, self._pages if self._pages_are_real else 0)
        return {
            "connecting": self.connecting,
            "unreached": self._reached is not None and not self._has_sent,
            **({"all_sent": True} if self._has_sent else {}),
            "backend_impressions": count if 0 < count <= events.MAX_COUNT else events.ABSENT,
            "backend_total": self._printers_total,
            **(self._request.news() if self._request else {}),
        }

    def last_news(self) -> events.Fields:
        return self._request.last_news() if self._request else {}

    def feed(self, lines: bytes) -> None:
        if self._reached and any(sign in lines for sign in self._reached):
            self._reached = None
        if not self._request and _IPP_START in lines:
            self._start_ipp()
        request = self._request
        in_listing = request is not None and request.listing is not None
        # Most of what a backend writes is two DEBUG lines for each 8 KiB.
        if not in_listing and not any(w in lines for w in (_IPP_WORDS if request else _WORDS)):
            return
        for line in lines.split(b"\n"):
            if line.startswith(b"STATE: +connecting-to-device"):
                self.connecting, self._steps_left = True, self._steps
            elif line.startswith(b"STATE: -connecting-to-device"):
                self._steps_left -= 1
                self.connecting &= self._steps_left > 0
            elif line.startswith(b"DEBUG: Connected to"):
                # If beh tries again, some pages may be out: that must not read as never connected.
                self.connecting, self._steps = False, _STEPS.get(self._scheme, 1)
            elif line.startswith(b"PAGE:"):
                self._page(line[5:].split())
            elif line.startswith(b"STATE: +cups-waiting-for-job-completed"):
                self._has_sent = True
            elif request and line.startswith(b"DEBUG: "):
                request.feed(line[7:].decode("latin-1"))

    def _start_ipp(self) -> None:
        # Imported here, so that other backends' jobs start sooner.
        from cups_backend.track.ipp_requests import IppRequests

        self._request = IppRequests(self._copies)

    def _page(self, words: list[bytes]) -> None:
        if len(words) != 2 or not words[1].isdigit():
            return
        # A figure that is too long to be true makes the count unknown.
        figure = int(words[1]) if len(words[1]) < 10 else events.MAX_COUNT + 1
        if words[0] == b"total" and (self._has_sent or (self._request and self._request.accepted)):
            # socket and ipp pass on a figure of the printer's, which may count anything.
            self._printers_total = max(self._printers_total, figure)
        elif words[0] == b"total":
            self._total = max(self._total, figure)
        else:
            self._pages += figure
            # A backend that knows nothing of a file reports "page 1" for each copy.
            self._pages_are_real |= words[0] != b"1"
