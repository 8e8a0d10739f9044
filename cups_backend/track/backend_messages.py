"""Reads the real backend's stderr for its connection state, its PAGE: lines, and what it
asked of an IPP printer."""

from cups_backend.formats import events
from cups_backend.formats.device_uri import IPP_SCHEMES
from cups_backend.track.ipp_requests import IppRequests

# How many "STATE: -connecting-to-device" lines mean that a backend is connected. One comes after
# the name lookup, and ipp writes another when it gives up.
_STEPS = {"socket": 2, "lpd": 2, **dict.fromkeys(IPP_SCHEMES, 3)}
# These backends log whether they have reached their printer.
LOGGING_SCHEMES = (*_STEPS, "usb")
_WORDS = (b"PAGE:", b"STATE:", b"Connected", b"-Job", b"accepted", b"Send", b"copies-")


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
        self._request = IppRequests(copies)
        self.connecting = False

    def news(self) -> events.Fields:
        count = max(self._total, self._pages if self._pages_are_real else 0)
        return {
            "connecting": self.connecting,
            "backend_impressions": count if 0 < count <= events.MAX_COUNT else events.ABSENT,
            "backend_total": self._printers_total,
            **self._request.news(),
        }

    def last_news(self) -> events.Fields:
        return self._request.last_news(self._scheme in IPP_SCHEMES)

    def feed(self, lines: bytes) -> None:
        # Most of what a backend writes is two DEBUG lines for each 8 KiB.
        if self._request.listing is None and not any(word in lines for word in _WORDS):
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
            elif line.startswith(b"DEBUG: "):
                self._request.feed(line[7:].decode("latin-1"))

    def _page(self, words: list[bytes]) -> None:
        if len(words) != 2 or not words[1].isdigit():
            return
        # A figure that is too long to be true makes the count unknown.
        figure = int(words[1]) if len(words[1]) < 10 else events.MAX_COUNT + 1
        if words[0] == b"total" and (self._has_sent or self._request.accepted):
            # socket and ipp pass on a figure of the printer's, which may count anything.
            self._printers_total = max(self._printers_total, figure)
        elif words[0] == b"total":
            self._total = max(self._total, figure)
        else:
            self._pages += figure
            # A backend that knows nothing of a file reports "page 1" for each copy.
            self._pages_are_real |= words[0] != b"1"
