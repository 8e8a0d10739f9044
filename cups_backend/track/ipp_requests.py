"""What the ipp backend asked of the printer, from its log. Copies and sides are not in the data."""

from cups_backend.formats import events

# Each of these changes the number of pages, unless it has one of these values.
_ALTERING = {
    b"number-up": (b"1",),
    b"page-ranges": (),
    b"page-set": (b"all",),
    b"job-sheets": (b"none", b"none,none"),
}


class IppRequests:
    def __init__(self) -> None:
        self._attributes: dict[bytes, bytes] = {}
        self._copies = 0
        self._sides = ""
        self._alters = False
        # Inside the listing of a request that makes a job.
        self.is_open = False
        self.accepted = False

    def news(self) -> events.Fields:
        if not self.accepted:
            return {}
        return {"ipp_copies": self._copies, "ipp_sides": self._sides, "ipp_alters": self._alters}

    def feed(self, line: bytes) -> None:
        words = line.split(b" ", 3)
        if line.startswith(b"DEBUG: IPP/") and words[2:3] in ([b"Print-Job"], [b"Create-Job"]):
            self.is_open, self._attributes = True, {}
        elif line.startswith(b"DEBUG: ---- end-of-attributes"):
            self.is_open = False
        elif self.is_open and len(words) == 4 and words[1] in (b"copies", b"sides", *_ALTERING):
            self._attributes[words[1]] = words[3].rpartition(b" ")[2]
        elif line.startswith(b"DEBUG: Print job accepted"):
            # A printer that cannot make copies gets one job for each.
            asked, self.accepted = self._attributes, True
            copies = events.count(asked.get(b"copies", b"1").decode("latin-1"))
            self._copies = min(self._copies + max(copies, 1), events.MAX_COUNT)
            self._sides = asked.get(b"sides", b"").decode("latin-1")
            self._alters = any(
                asked[n] not in plain for n, plain in _ALTERING.items() if n in asked
            )
