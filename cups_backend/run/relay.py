"""The loop that stays with the real backend until it exits."""

import os
import select
import signal
import time

from cups_backend.formats import events
from cups_backend.run import cups_log
from cups_backend.run.child import BACK_CHANNEL, Child
from cups_backend.run.delivery import Delivery
from cups_backend.run.event_writer import EventWriter
from cups_backend.run.feeder import Feeder
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.waits import DISMISS, HOLD, Wait
from cups_backend.track.backend_messages import BackendMessages

# CUPS's backend exit codes.
OK, FAILED, STOP, CANCEL, RETRY = 0, 1, 4, 5, 6

# Seconds from SIGTERM to SIGKILL. socket and usb ignore SIGTERM and have little to tidy;
# ipp must cancel the job in the printer.
_GRACE = {"socket": 0.5, "usb": 3.0}
_DEFAULT_GRACE = 10.0
# Seconds between events: for news, and for a byte count alone.
_NEWS_INTERVAL = 0.02
_OCTETS_INTERVAL = 1.0
# A backend logs every 8 KiB. Waking for each line would slow a large job down.
_BULK_STDERR_INTERVAL = 0.01
_NEVER = float("inf")


class Signals:
    """Notes SIGTERM in `terminated`, and makes `wakeup` readable on that and on SIGCHLD."""

    def __init__(self) -> None:
        self.terminated: list[int] = []
        self.wakeup, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
        signal.signal(signal.SIGTERM, lambda number, frame: self.terminated.append(number))
        signal.signal(signal.SIGCHLD, lambda number, frame: None)


class Relay:
    def __init__(
        self,
        child: Child,
        feeder: Feeder | None,
        stamper: GuardedStamper,
        wait: Wait,
        writer: EventWriter,
        signals: Signals,
        scheme: str,
    ) -> None:
        self._child = child
        self._feeder = feeder
        self._stamper = stamper
        self._wait = wait
        self._writer = writer
        self._event = writer.event
        self._signals = signals
        self._grace = _GRACE.get(scheme, _DEFAULT_GRACE)
        self._delivery = Delivery(child, scheme)
        self._messages = BackendMessages(scheme, writer.event)
        self._open_outputs = {child.stderr, child.back_channel} - {-1}
        self._partial_line = b""
        self._stderr_due = self._tick_due = self._written_at = 0.0
        self._kill_at = _NEVER
        self._cut_short = self._dismissed = self._unreadable = False

    def run(self) -> int:
        """The status that cupsd should see."""
        while (status := self._step()) is None:
            pass
        # Bounded, in case the backend left something behind that keeps writing.
        for _ in range(64):
            if not sum(self._read_output(output) for output in list(self._open_outputs)):
                break
        cups_log.write(self._partial_line)
        if not self._event.terminated:
            self._child.disown()
        if self._feeder:
            self._stamper.describe(self._event)
        self._guarded("conclude")
        return self._outcome(status)

    def _outcome(self, status: int) -> int:
        if self._unreadable:
            return FAILED
        if self._event.terminated and (status < 0 or (status == OK and self._cut_short)):
            # cupsd ignores this after its own cancel, hold or move. After anyone else's SIGTERM
            # it keeps the job, and unlike FAILED it never stops the queue.
            return RETRY
        if self._dismissed:
            return OK
        if status != OK and self._event.tracking == "pjl":
            # The printer hung up after its last word: sending the job again would duplicate it.
            final = {events.COMPLETED: OK, events.CANCELED: CANCEL, events.ABORTED: CANCEL}
            status = final.get(self._event.device_state, status)
        if status < 0:
            cups_log.error(f"the backend died of signal {-status}")
            return FAILED
        return status

    def _step(self) -> int | None:
        feeder, now = self._feeder, time.monotonic()
        poller = select.poll()
        poller.register(self._signals.wakeup, select.POLLIN)
        deadline = min(self._tick_due, self._kill_at)
        for output in self._open_outputs:
            if output == self._child.stderr and now < self._stderr_due:
                deadline = min(deadline, self._stderr_due)
            else:
                poller.register(output, select.POLLIN)
        if feeder and not feeder.done:
            poller.register(*feeder.wanted())
            deadline = min(deadline, feeder.release_at)
        ready = [descriptor for descriptor, _ in poller.poll(max(deadline - now, 0) * 1000)]
        now = time.monotonic()
        for descriptor in ready:
            if descriptor in self._open_outputs:
                self._read_output(descriptor)
                self._tick_due = min(self._tick_due, self._written_at + _NEWS_INTERVAL)
                if descriptor == self._child.stderr and feeder and feeder.bulk:
                    self._stderr_due = now + _BULK_STDERR_INTERVAL
            elif feeder and descriptor != self._signals.wakeup:
                self._feed(feeder, now)
        if feeder and not feeder.done and now >= feeder.release_at:
            feeder.release_header()
        if self._signals.wakeup in ready:
            os.read(self._signals.wakeup, 256)
            if self._signals.terminated and not self._event.terminated:
                self._terminate(now)
            if (status := self._child.poll()) is not None:
                return status
        if now >= self._kill_at:
            self._kill_at = _NEVER
            self._child.send_signal(signal.SIGKILL)
        if now >= self._tick_due:
            self._tick(now)
        return None

    def _feed(self, feeder: Feeder, now: float) -> None:
        was_decided = self._stamper.decided
        try:
            feeder.move(now)
        except OSError as error:
            cups_log.error(f"cannot read the job: {error.strerror}")
            self._unreadable = True
            feeder.abandon()
            self._child.send_signal(signal.SIGKILL)
        if feeder.done or self._stamper.decided != was_decided:
            self._tick_due = now

    def _terminate(self, now: float) -> None:
        self._event.terminated = True
        self._child.send_signal(signal.SIGTERM)
        if self._feeder:
            self._cut_short = not self._feeder.done
            self._feeder.abandon()
        self._child.close_stdin()
        self._kill_at = now + self._grace

    def _tick(self, now: float) -> None:
        self._steer(now)
        self._tick_due = now + self._wait.interval
        if self._feeder:
            self._stamper.describe(self._event)
        changed = self._writer.unwritten()
        interval = _OCTETS_INTERVAL if changed == {"octets_sent"} else _NEWS_INTERVAL
        if "stamp" in changed or (changed and now >= self._written_at + interval):
            self._writer.write(events.STAMPED if "stamp" in changed else events.PROGRESS)
            self._written_at = now
        elif changed:
            self._tick_due = min(self._tick_due, self._written_at + interval)

    def _steer(self, now: float) -> None:
        """Does what the wait asks for, unless that could cost the job a byte."""
        delivery = self._delivery
        fed = not self._feeder or self._feeder.done
        watched = fed and self._stamper.framed and not self._event.terminated
        if watched:
            delivery.look(now)
        delivered = delivery.done if watched else fed
        step = self._guarded("tick", delivered, delivery.hung_up, now)
        if not fed or step in (None, HOLD) or self._dismissed:
            return
        dismissing = step == DISMISS and delivery.can_be_ended
        if watched and (dismissing or self._child.stdin >= 0):
            delivery.look(now, afresh=True)
            if not delivery.done:
                return
        self._child.close_stdin()
        if dismissing:
            self._dismissed = True
            self._child.send_signal(signal.SIGKILL)

    def _read_output(self, descriptor: int) -> bool:
        try:
            data = os.read(descriptor, 256 * 1024)
        except BlockingIOError:
            return False
        if not data:
            self._open_outputs.discard(descriptor)
        elif descriptor == self._child.stderr:
            self._relay_stderr(data)
        else:
            _offer_to_filters(data)
            self._delivery.doubt()
            self._guarded("back_channel", data)
        return bool(data)

    def _relay_stderr(self, data: bytes) -> None:
        data = self._partial_line + data
        end = data.rfind(b"\n") + 1
        if len(data) - end > select.PIPE_BUF:
            end = len(data)
        lines, self._partial_line = data[:end], data[end:]
        cups_log.write(lines)
        self._messages.feed(lines)
        self._guarded("stderr", lines)

    def _guarded(self, method: str, *arguments: object) -> object:
        try:
            return getattr(self._wait, method)(*arguments)
        except Exception as fault:
            cups_log.warn_of_bug("job tracking", fault)
            self._wait = Wait()
            self._tick_due = 0.0
            return None


def _offer_to_filters(data: bytes) -> None:
    """Pass the printer's replies on, but never wait: most filters do not read them."""
    try:
        while data and select.select([], [BACK_CHANNEL], [], 0)[1]:
            data = data[os.write(BACK_CHANNEL, data[: select.PIPE_BUF]) :]
    except OSError:
        pass
