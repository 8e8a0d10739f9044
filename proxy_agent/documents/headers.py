"""A job's submission IDs and PJL attributes, found in its documents by the backend's scanner."""

import contextlib
import zlib
from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from cups_backend.formats import pjl
from cups_backend.formats.events import as_text
from cups_backend.stamp.description import MAX_IDS, Description
from cups_backend.stamp.scanner import COMMAND, COMMENT, DATA, Item, Scanner
from proxy_agent.documents.packing import unpacked
from proxy_agent.jobs import tickets
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import Header

# Dense PJL is slow to read, so the time is looked at after each slice of this size.
_SLICE = 32 * 1024


class Scan(Description):
    """Of one document."""

    def __init__(self, pieces: Iterator[bytes], has_time: Callable[[], bool]) -> None:
        """Its first slice is read even without time. What `pieces` raises is passed on."""
        super().__init__()
        # It is PJL, which can begin another job anywhere, and we did not get to its end.
        self.is_unfinished = False
        self._is_pjl = self._is_past_header = False
        scanner = Scanner(postscript=b"%!")
        with contextlib.suppress(zlib.error):
            for piece in unpacked(pieces):
                for start in range(0, len(piece), _SLICE):
                    self._take(scanner.feed(piece[start : start + _SLICE]))
                    if self._is_past_header and not self._is_pjl:
                        return
                    if not has_time():
                        self.is_unfinished = True
                        return
        self._take(scanner.finish())

    def _take(self, items: list[Item]) -> None:
        for item in items:
            if self._is_past_header and not self._is_pjl:
                return
            if item.kind == COMMAND:
                self._is_pjl = True
                self.command(*pjl.parse(item.text))
            elif item.kind == COMMENT:
                self.comment(item.text)
            self._is_past_header |= item.kind == DATA


def header_of(scans: Sequence[Scan]) -> Header:
    """Of a job with these documents. Where they differ, the first one names the job."""
    said = [{name: as_text(value) for name, value in each.attributes.items()} for each in scans]
    ticket = Ticket()
    for attributes in said:
        ticket = ticket.over(tickets.from_pjl(attributes))
    file_names = tuple(each.get("file_name", "") for each in said)
    creator = next((as_text(each.creator) for each in scans if each.creator), None)
    ticket = replace(
        ticket,
        application=ticket.application or creator,
        file_names=file_names if any(file_names) else None,
        # A filter may drop a document's PJL, so its sides are left to the count of what was sent.
        sides=None,
    )
    ids = dict.fromkeys(as_text(text) for each in scans for text in each.client_ids)
    return Header(tuple(ids)[: 4 * MAX_IDS], None if ticket == Ticket() else ticket)
