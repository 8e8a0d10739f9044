"""The loop that stays with the real backend until it exits."""

import os
import select
import signal
import time

from cups_backend.formats import events, pjl
from cups_backend.formats.events import CANCEL, FAILED, OK, RETRY
from cups_backend.run import cups_log
from cups_backend.run.child import BACK_CHANNEL, Child
from cups_backend.run.custody import Custody
from cups_backend.run.delivery import Delivery
from cups_backend.run.feeder import Feeder, Unreadable
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.observer import Observer
from cups_backend.run.side_channel import SideChannel
from cups_backend.run.waits import DISMISS, HOLD

# Seconds from SIGTERM to SIGKILL. socket and usb ignore SIGTERM and have little to tidy;
# ipp must cancel the job in the printer.
_GRACE = {"socket": 0.5, "usb": 3.0}
_DEFAULT_GRACE = 10.0
# After SIGTERM a driver still ends its page, and these backends send all that it writes.
_FINISH_THEIR_INPUT = ("socket", "usb", "parallel", "serial")
# That ending is given up after so many seconds in which no byte has moved. A printer on a cable
# gets longer, since it has no connection whose end would close the job.
_STALL = {"usb": 30.0, "parallel": 30.0, "serial": 30.0}
_DEFAULT_STALL = 5.0
# A backend logs every 8 KiB. Waking for each line would slow a large job down.
_BULK_STDERR_INTERVAL = 0.01
_NEVER = float("inf")


def catch_signals(custody: Custody) -> int:
    """Notes SIGTERM in `custody`. The result becomes readable on that and on SIGCHLD."""
    wakeup, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    signal.signal(signal.SIGTERM, lambda number, frame: custody.terminated.append(number))
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    return wakeup


class Relay:
    def __init__(
        self,
        custody: Custody,
        child: Child,
        stamper: GuardedStamper,
        observer: Observer,
        wakeup: int,
        scheme: str,
    ) -> None:
        self._custody = custody
        self._child = child
        self._feeder = Feeder(custody, stamper, child, observer) if custody.source >= 0 else None
        self._side_channel = SideChannel(child, self._feeder) if self._feeder else None
        self._back_channel = None
        if child.back_channel >= 0:
            from cups_backend.run.back_channel import BackChannel

            self._back_channel = BackChannel(stamper)
        self._stamper = stamper
        self._observer = observer
        self._wakeup = wakeup
        self._grace = _GRACE.get(scheme, _DEFAULT_GRACE)
        self._stall = _STALL.get(scheme, _DEFAULT_STALL)
        self._finishes_its_input = scheme in _FINISH_THEIR_INPUT
        self._delivery = Delivery(child, scheme)
        self._open_outputs = {child.stderr, child.back_channel} - {-1}
        self._partial_line = b""
        self._stderr_due = 0.0
        self._give_up_at = self._kill_at = _NEVER
        self._interrupted = self._gave_up = self._turned_status_off = False

    def run(self) -> int:
        """The status that cupsd should see."""
        while (status := self._step()) is None:
            pass
        # Bounded, in case the backend left something behind that keeps writing.
        for _ in range(64):
            if not sum(self._read_output(output) for output in list(self._open_outputs)):
                break
        cups_log.write(self._partial_line)
        if not self._custody.signalled:
            self._child.disown()
        if self._side_channel:
            self._side_channel.pass_last_answer()
        self._observer.conclude(self._news())
        return self._outcome(status)

    def _outcome(self, status: int) -> int:
        if self._custody.verdict is not None:
            return self._custody.verdict
        if self._custody.signalled and (status < 0 or (status == OK and self._was_cut_short())):
            # cupsd ignores this after its own cancel, hold or move. After anyone else's SIGTERM
            # it keeps the job, and unlike FAILED it never stops the queue.
            return RETRY
        if status != OK:
            # The printer hung up after its last word: sending the job again would duplicate it.
            final = {events.COMPLETED: OK, events.CANCELED: CANCEL, events.ABORTED: CANCEL}
            status = final.get(self._observer.printers_outcome, status)
        if status == FAILED and self._turned_status_off:
            return OK  # the printer had all of the job, and hung up on that last line
        if status < 0:
            cups_log.error(f"the backend died of signal {-status}")
            return FAILED
        return status

    def _was_cut_short(self) -> bool:
        """After SIGTERM, a backend exits with 0 whether or not the printer has all of the job."""
        feeder = self._feeder
        sent_all = feeder and feeder.input_ended and self._finishes_its_input and not self._gave_up
        return self._interrupted and not sent_all

    def _step(self) -> int | None:
        feeder, side, back = self._feeder, self._side_channel, self._back_channel
        now = time.monotonic()
        poller = select.poll()
        poller.register(self._wakeup, select.POLLIN)
        deadline = min(self._observer.due, self._give_up_at, self._kill_at)
        for output in self._open_outputs:
            if output == self._child.stderr and now < self._stderr_due:
                deadline = min(deadline, self._stderr_due)
            else:
                poller.register(output, select.POLLIN)
        wanted = -1
        if feeder and not feeder.done:
            wanted, event = feeder.wanted()
            poller.register(wanted, event)
            deadline = min(deadline, feeder.release_at)
        for descriptor in side.descriptors if side else ():
            poller.register(descriptor, select.POLLIN)
        if back and back.waiting:
            poller.register(BACK_CHANNEL, select.POLLOUT)
        ready = [descriptor for descriptor, _ in poller.poll(max(deadline - now, 0) * 1000)]
        now = time.monotonic()
        for descriptor in ready:
            if descriptor in self._open_outputs:
                self._read_output(descriptor)
                if descriptor == self._child.stderr and feeder and feeder.bulk:
                    self._stderr_due = now + _BULK_STDERR_INTERVAL
            elif back and descriptor == BACK_CHANNEL:
                back.flush()
        if feeder:
            self._feed(feeder, wanted in ready, ready, now)
        if feeder and not feeder.done and now >= feeder.release_at:
            feeder.release_header()
        if self._wakeup in ready:
            os.read(self._wakeup, 256)
            if self._custody.terminated and not self._custody.signalled:
                self._terminate(now)
            if (status := self._child.poll()) is not None:
                return status
        if now >= self._give_up_at:
            self._give_up(now)
        if now >= self._kill_at:
            self._kill_at = _NEVER
            self._child.send_signal(signal.SIGKILL)
        if now >= self._observer.due:
            self._tick(now)
        return None

    def _feed(self, feeder: Feeder, can_move: bool, ready: list[int], now: float) -> None:
        before, written = (feeder.done, self._stamper.decided), feeder.written
        try:
            if can_move:
                feeder.move(now)
            for descriptor in ready:
                if self._side_channel and descriptor in self._side_channel.descriptors:
                    self._side_channel.relay(descriptor, now)
        except Unreadable as error:
            cups_log.error(f"cannot read the job: {error}")
            self._end_backend(FAILED)
            feeder.abandon()
        if (feeder.done, self._stamper.decided) != before:
            self._observer.due = now
        if feeder.written > written:
            self._note_progress()

    def _terminate(self, now: float) -> None:
        self._child.send_signal(signal.SIGTERM)
        self._custody.signalled = True
        self._interrupted = bool(self._feeder and not self._feeder.done)
        self._observer.due = now
        if self._custody.has_filters and not self._delivery.done:
            self._give_up_at = now + self._stall
        else:
            self._give_up(now)

    def _note_progress(self) -> None:
        if self._give_up_at != _NEVER:
            self._give_up_at = time.monotonic() + self._stall

    def _give_up(self, now: float) -> None:
        if self._feeder and not self._feeder.done:
            self._gave_up = True
            self._feeder.abandon()
        self._child.close_stdin()
        self._give_up_at, self._kill_at = _NEVER, now + self._grace

    def _end_backend(self, verdict: int) -> None:
        self._custody.verdict = verdict
        self._child.send_signal(signal.SIGKILL)

    def _tick(self, now: float) -> None:
        self._steer(now)
        self._observer.report(self._news(), now)

    def _news(self) -> events.Fields:
        news: events.Fields = {"terminated": self._custody.signalled}
        return news | self._feeder.news() | self._stamper.news() if self._feeder else news

    def _steer(self, now: float) -> None:
        """Does what the wait asks for, unless that could cost the job a byte."""
        delivery, custody = self._delivery, self._custody
        fed = not self._feeder or self._feeder.done
        if fed and custody.signalled:
            self._child.close_stdin()
        watched = fed and custody.framed and not custody.signalled
        if watched:
            delivery.look(now)
        delivered = delivery.done and not self._observer.connecting if watched else fed
        step = self._observer.step(delivered, delivery.hung_up, now)
        if not fed or step == HOLD or custody.signalled or custody.verdict is not None:
            return
        dismissing = step == DISMISS and delivery.can_be_ended
        if watched and (dismissing or self._child.stdin >= 0):
            delivery.look(now, afresh=True)
            if not delivery.done:
                return
        if watched and self._child.stdin >= 0 and delivery.connected:
            # Only now: sent with the job, it could stop the printer's report on that.
            self._turned_status_off = self._child.offer(pjl.STATUS_OFF)
        self._child.close_stdin()
        if dismissing:
            self._end_backend(OK)

    def _read_output(self, descriptor: int) -> bool:
        try:
            data = os.read(descriptor, 256 * 1024)
        except BlockingIOError:
            return False
        if not data:
            self._open_outputs.discard(descriptor)
        elif descriptor == self._child.stderr:
            self._relay_stderr(data)
        elif self._back_channel:
            has_drained = bool(self._side_channel and self._side_channel.has_drained)
            self._back_channel.add(data, has_drained)
            self._delivery.doubt()
            self._observer.back_channel(data)
        return bool(data)

    def _relay_stderr(self, data: bytes) -> None:
        data = self._partial_line + data
        end = data.rfind(b"\n") + 1
        if len(data) - end > select.PIPE_BUF:
            end = len(data)
        lines, self._partial_line = data[:end], data[end:]
        cups_log.write(lines)
        if self._custody.signalled and b"DEBUG: Wrote " in lines:
            self._note_progress()
        self._observer.stderr(lines)
