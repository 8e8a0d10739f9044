"""Takes the replies to our PJL requests out of what a printer sends back.

A driver that asks the printer something would take them for its own answer.
"""

from cups_backend.stamp.stamper import Stamper
from cups_backend.track.ustatus import MAX_REPLY, Reply

# Only a reply that starts like one of these can be ours, and is kept until its form feed.
_STARTS = (b"@PJL ECHO jobmon-", b"@PJL USTATUS", b"@PJL INFO STATUS")
_TURNED_ON = ("USTATUS JOB", "USTATUS PAGE", "USTATUS DEVICE")


class OurReplies:
    def __init__(self, stamper: Stamper) -> None:
        self._stamper = stamper
        self._partial = b""
        # So much of the partial reply has been passed on already.
        self._released = 0
        self._status_is_owed = True

    def feed(self, data: bytes) -> bytes:
        """The same bytes, less our replies."""
        if not self._stamper.frames:
            return data
        *messages, rest = (self._partial + data).split(b"\f")
        passed = []
        for message in messages:
            before, reply = _cut(message)
            is_ours = reply.startswith(_STARTS) and self._is_ours(reply)
            is_withheld = is_ours and self._released <= len(before)
            passed.append((before if is_withheld else message + b"\f")[self._released :])
            self._released = 0
        before, self._partial = _cut(rest)
        passed.append(before[self._released :])
        self._released = max(self._released - len(before), 0)
        return b"".join(passed)

    def release(self) -> bytes:
        """The printer has fallen silent, so what only might start a reply of ours does not."""
        if self._partial.startswith(_STARTS):
            return b""
        data, self._released = self._partial[self._released :], len(self._partial)
        return data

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
        return reply.kind in _TURNED_ON and reply.kind not in stamper.driver_status


def _cut(data: bytes) -> tuple[bytes, bytes]:
    """What precedes a reply that may be ours, and as much of that reply as has come."""
    start = data.find(b"@", -MAX_REPLY)
    while start >= 0:
        if any(data.startswith(each[: len(data) - start], start) for each in _STARTS):
            return data[:start], data[start:]
        start = data.find(b"@", start + 1)
    return data, b""
