"""Reads the real backend's stderr for its connection state and its PAGE: lines."""

from cups_backend.formats import events

# How often a backend takes "connecting-to-device" back before it is connected. The name lookup
# does so too, and ipp does when it gives up.
_STEPS = {"socket": 2, "lpd": 2, **dict.fromkeys(("ipp", "ipps", "http", "https"), 3)}


class BackendMessages:
    def __init__(self, scheme: str) -> None:
        self._steps = self._steps_left = _STEPS.get(scheme, 1)
        self._total = 0
        self._pages = 0
        self._pages_are_real = False
        self.connecting = False

    def news(self) -> events.Fields:
        count = max(self._total, self._pages if self._pages_are_real else 0)
        return {"connecting": self.connecting, "backend_impressions": count or events.ABSENT}

    def feed(self, lines: bytes) -> None:
        # Most of what a backend writes is two DEBUG lines for each 8 KiB.
        if not (b"PAGE:" in lines or b"onnect" in lines):
            return
        for line in lines.split(b"\n"):
            if line.startswith(b"STATE: +connecting-to-device"):
                self.connecting, self._steps_left = True, self._steps
            elif line.startswith(b"STATE: -connecting-to-device"):
                self._steps_left -= 1
                self.connecting &= self._steps_left > 0
            elif line.startswith(b"DEBUG: Connected to"):
                self.connecting = False
            elif line.startswith(b"PAGE:"):
                self._page(line[5:].split())

    def _page(self, words: list[bytes]) -> None:
        if len(words) != 2 or not words[1].isdigit() or len(words[1]) > 9:
            return
        if words[0] == b"total":
            self._total = max(self._total, int(words[1]))
        else:
            self._pages += int(words[1])
            # A backend that knows nothing of a file reports "page 1" for each copy.
            self._pages_are_real |= words[0] != b"1"
