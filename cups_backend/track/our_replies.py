"""Tells the printer's replies to our PJL requests from what it would have sent without us."""

from cups_backend.stamp.stamper import Stamper
from cups_backend.track.ustatus import MAX_REPLY, Reply

# Only a reply that starts like one of these can be ours, and is kept until its form feed.
_CANDIDATES = (b"@PJL ECHO", b"@PJL USTATUS", b"@PJL INFO STATUS")
_TURNED_ON = ("USTATUS JOB", "USTATUS PAGE", "USTATUS DEVICE")


class OurReplies:
    def __init__(self, stamper: Stamper) -> None:
        self._stamper = stamper
        self._partial = b""
        self._status_is_owed = True

    def feed(self, data: bytes, withhold: bool) -> bytes:
        """The same bytes; with `withhold`, less our replies."""
        if not self._stamper.frames:
            return data
        *messages, rest = (self._partial + data).split(b"\f")
        passed = []
        for message in messages:
            before, reply = _cut(message)
            is_ours = reply.startswith(_CANDIDATES) and self._is_ours(reply)
            passed.append(before if is_ours and withhold else message + b"\f")
        before, self._partial = _cut(rest)
        return b"".join([*passed, before])

    def _is_ours(self, message: bytes) -> bool:
        reply, stamper = Reply(message), self._stamper
        if reply.kind == f"ECHO {stamper.frames[0].upper()}":
            return True
        if reply.kind == "INFO STATUS":
            # Our request is at the start of the job, so the first reply is to that.
            is_first, self._status_is_owed = self._status_is_owed, False
            return is_first
        if reply.fields.get("NAME") in (*stamper.frames, stamper.filler_name):
            return True
        return reply.kind in _TURNED_ON and reply.kind not in stamper.questions


def _cut(data: bytes) -> tuple[bytes, bytes]:
    """What precedes a reply that may be ours, and as much of that reply as has come."""
    start = data.find(b"@", -MAX_REPLY)
    while start >= 0:
        if any(data.startswith(each[: len(data) - start], start) for each in _CANDIDATES):
            return data[:start], data[start:]
        start = data.find(b"@", start + 1)
    return data, b""
