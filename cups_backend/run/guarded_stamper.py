"""A stamper that may fail: the job's own bytes come out whole, and once, whatever it does."""

from cups_backend.formats import events
from cups_backend.run import cups_log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class GuardedStamper:
    def __init__(self, stamp: str, frame_name: str = "") -> None:
        self._stamp = stamp
        self._held: list[bytes] = []
        self.failed = False
        # These two describe bytes that have been sent, so they stay valid if the stamper fails.
        self.framed = False
        self.trailer = b""
        try:
            from cups_backend.stamp.stamper import Stamper

            self.stamper = Stamper(stamp, frame_name)
        except Exception as fault:
            self._fail(fault)

    @property
    def holding(self) -> bool:
        return bool(self._held)

    @property
    def has_question(self) -> bool:
        return not self.failed and self.stamper.has_question

    @property
    def transparent(self) -> bool:
        return self.failed or self.stamper.transparent

    @property
    def decided(self) -> bool:
        return self.failed or self.stamper.decided

    @property
    def changed(self) -> bool:
        return not self.failed and self.stamper.changed

    def feed(self, data: bytes) -> bytes:
        self._held.append(data)
        return self._guarded(lambda: self.stamper.feed(data), may_hold=True)

    def release(self) -> bytes:
        return self._guarded(lambda: self.stamper.release())

    def finish(self) -> bytes:
        output = self._guarded(lambda: self.stamper.finish())
        trailer, self.trailer = self.trailer, b""
        return output + trailer if self.failed else output

    def news(self) -> events.Fields:
        if self.failed:
            return {}
        return {
            "stamp": self._stamp if self.stamper.stamped else "",
            "client_ids": tuple(self.stamper.client_ids),
            "pjl_attributes": self.stamper.attributes,
            "sent_names": (*self.stamper.names, *self.stamper.frames[:1]),
            "pjl_jobs": self.stamper.jobs,
        }

    def _guarded(self, step: "Callable[[], bytes]", may_hold: bool = False) -> bytes:
        if not self.failed:
            try:
                output = step()
                # The stamper gives out either nothing or all that it has.
                if may_hold and not output and not self.stamper.decided:
                    return b""
                if len(output) < sum(map(len, self._held)):
                    raise ValueError("the stamper dropped data")
                self.trailer, self.framed = self.stamper.trailer(), bool(self.stamper.frames)
                self._held = []
                return output
            except Exception as fault:
                self._fail(fault)
        held, self._held = self._held, []
        return b"".join(held)

    def _fail(self, fault: Exception) -> None:
        self.failed = True
        cups_log.warn_of_bug("the stamper", fault)
