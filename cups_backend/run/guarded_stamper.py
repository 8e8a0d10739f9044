"""A stamper that may fail: the job's own bytes come out whole, and once, whatever it does."""

from cups_backend.formats import events
from cups_backend.run import cups_log


class GuardedStamper:
    def __init__(self, stamp: str, frame_name: str = "") -> None:
        self._stamp = stamp
        self._held: list[bytes] = []
        self.failed = self._framed = False
        try:
            from cups_backend.stamp.stamper import Stamper

            self.stamper = Stamper(stamp, frame_name)
        except Exception as fault:
            self._fail(fault)

    @property
    def holding(self) -> bool:
        return bool(self._held)

    @property
    def transparent(self) -> bool:
        return self.failed or self.stamper.transparent

    @property
    def decided(self) -> bool:
        return self.failed or self.stamper.decided

    @property
    def changed(self) -> bool:
        return not self.failed and self.stamper.changed

    @property
    def framed(self) -> bool:
        """The printer has been asked for status, which a later fault cannot take back."""
        return self._framed

    def feed(self, data: bytes) -> bytes:
        self._held.append(data)
        return self._call("feed", data)

    def release(self) -> bytes:
        return self._call("release")

    def finish(self) -> bytes:
        return self._call("finish")

    def describe(self, event: events.Event) -> None:
        if not self.failed:
            event.stamp = self._stamp if self.stamper.stamped else ""
            event.client_ids = list(self.stamper.client_ids)
            event.pjl_attributes = self.stamper.attributes
            event.pjl_jobs = self.stamper.jobs

    def _call(self, method: str, *arguments: bytes) -> bytes:
        if not self.failed:
            try:
                output: bytes = getattr(self.stamper, method)(*arguments)
                # The stamper gives out either nothing or all that it has.
                if not output and not self.stamper.decided and method == "feed":
                    return b""
                if len(output) < sum(map(len, self._held)):
                    raise ValueError("the stamper dropped data")
                self._held = []
                self._framed = bool(self.stamper.frames)
                return output
            except Exception as fault:
                self._fail(fault)
        held, self._held = self._held, []
        return b"".join(held)

    def _fail(self, fault: Exception) -> None:
        self.failed = True
        cups_log.warn_of_bug("the stamper", fault)
