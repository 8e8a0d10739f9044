"""The loop that stays with the real backend until it exits."""

import os
import select
import signal
import time

from cups_backend.formats import events, pjl
from cups_backend.formats.events import CANCEL, FAILED, OK, RETRY
from cups_backend.run import cups_log
from cups_backend.run.child import BACK_CHANNEL, Child
from cups_backend.run.delivery import Delivery
from cups_backend.run.feeder import Feeder, Unreadable
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.observer import Observer
from cups_backend.run.side_channel import SideChannel
from cups_backend.run.transfer import Transfer
from cups_backend.run.waits import END_BACKEND, HOLD
from cups_backend.track.backend_messages import LOGGING_SCHEMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cups_backend.run.termination import Termination

# A backend logs every 8 KiB. Waking for each line would slow a large job down.
_BULK_STDERR_INTERVAL = 0.01
# Our own stderr, whose other end cupsd holds.
_LOG = 2


def catch_signals(transfer: Transfer) -> int:
    """Notes SIGTERM in `transfer`. The result becomes readable on that and on SIGCHLD."""
    wakeup, writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    signal.signal(signal.SIGTERM, lambda number, frame: transfer.terminated.append(number))
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    return wakeup


class Relay:
    def __init__(
        self,
        transfer: Transfer,
        child: Child,
        stamper: GuardedStamper,
        observer: Observer,
        wakeup: int,
        scheme: str,
    ) -> None:
        self._transfer = transfer
        self._child = child
        self._feeder = None
        if transfer.source >= 0:
            self._feeder = Feeder(transfer, stamper, child, observer, scheme)
        if self._feeder and scheme not in LOGGING_SCHEMES:
            observer.watch_input(child.has_read_nothing)
        self._side_channel = SideChannel(child, self._feeder) if self._feeder else None
        self._back_channel = None
        if child.back_channel >= 0:
            from cups_backend.run.back_channel import BackChannel

            self._back_channel = BackChannel(stamper)
        self._stamper = stamper
        self._observer = observer
        self._wakeup = wakeup
        self._scheme = scheme
        self._delivery = Delivery(child, scheme)
        self._open_outputs = {child.stderr, child.back_channel} - {-1}
        self._partial_line = b""
        self._stderr_due = 0.0
        self._termination: Termination | None = None
        self._turned_status_off = False
        self._watches_cupsd = True

    def run(self) -> int:
        """The status that cupsd should see."""
        while (status := self._step()) is None:
            pass
        # Read the last output, but not for ever: a process that the backend left may keep writing.
        for _ in range(64):
            if not sum(self._read_output(output) for output in list(self._open_outputs)):
                break
        cups_log.write(self._partial_line)
        if not self._transfer.signalled:
            self._child.disown()
        if self._side_channel:
            self._side_channel.pass_last_answer()
        if self._feeder and status != OK:
            self._observer.watch_input(self._child.has_read_nothing)
        self._observer.conclude(self._news())
        return self._outcome(status)

    def _outcome(self, status: int) -> int:
        if self._transfer.final_status is not None:
            return self._transfer.final_status
        ending = self._termination
        if ending and (status < 0 or (status == OK and ending.cut_the_job_short)):
            # If the SIGTERM was not cupsd's own, this keeps the job, and unlike FAILED it never
            # stops the queue.
            return RETRY
        if status != OK:
            # If the printer reported the job's end before it hung up, a retry would print it twice.
            final = {events.COMPLETED: OK, events.CANCELED: CANCEL, events.ABORTED: CANCEL}
            status = final.get(self._observer.printers_outcome, status)
        if status == FAILED and self._turned_status_off:
            return OK  # The printer had the whole job, and hung up during our USTATUSOFF.
        if status < 0:
            cups_log.error(f"the backend died of signal {-status}")
            return FAILED
        return status

    def _step(self) -> int | None:
        feeder, side, back = self._feeder, self._side_channel, self._back_channel
        now = time.monotonic()
        poller = select.poll()
        poller.register(self._wakeup, select.POLLIN)
        deadline = min(
            self._observer.due, self._termination.due if self._termination else float("inf")
        )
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
        if self._watches_cupsd:
            poller.register(_LOG, select.POLLERR)
        ready = [descriptor for descriptor, _ in poller.poll(max(deadline - now, 0) * 1000)]
        now = time.monotonic()
        for descriptor in ready:
            if descriptor in self._open_outputs:
                self._read_output(descriptor)
                if descriptor == self._child.stderr and feeder and feeder.bulk:
                    self._stderr_due = now + _BULK_STDERR_INTERVAL
            elif back and descriptor == BACK_CHANNEL:
                back.flush()
            elif descriptor == _LOG:
                # cupsd has died. The agent must know that this run can print beside the next.
                self._watches_cupsd, self._observer.due = False, now
        if feeder:
            self._feed(feeder, wanted in ready, ready, now)
        if feeder and not feeder.done and now >= feeder.release_at:
            feeder.release_header()
        if self._wakeup in ready:
            os.read(self._wakeup, 256)
            if self._transfer.terminated and not self._transfer.signalled:
                self._terminate(now)
            if (status := self._child.poll()) is not None:
                return status
        if self._termination and now >= self._termination.due:
            self._termination.step(now)
        if now >= self._observer.due:
            self._tick(now)
        return None

    def _feed(self, feeder: Feeder, can_move: bool, ready: list[int], now: float) -> None:
        before, written = (feeder.done, self._stamper.decided), self._child.written
        side, has_asked = self._side_channel, False
        try:
            if can_move:
                feeder.move(now)
            for descriptor in ready:
                if side and descriptor in side.descriptors:
                    has_asked = True
                    side.relay(descriptor, now)
        except Unreadable as error:
            cups_log.error(f"cannot read the job: {error}")
            self._end_backend(FAILED)
            feeder.abandon()
        if (feeder.done, self._stamper.decided) != before:
            self._observer.due = now
        if self._termination and (self._child.written > written or has_asked):
            self._termination.note_movement(now)

    def _terminate(self, now: float) -> None:
        from cups_backend.run.termination import Termination

        self._child.send_signal(signal.SIGTERM)
        self._transfer.signalled = True
        self._observer.due = now
        is_sending = self._transfer.has_filters and not self._delivery.done
        self._termination = Termination(self._child, self._feeder, self._scheme, is_sending, now)

    def _end_backend(self, status: int) -> None:
        self._transfer.final_status = status
        self._child.send_signal(signal.SIGKILL)

    def _tick(self, now: float) -> None:
        if self._back_channel:
            self._back_channel.tick(now)
        self._steer(now)
        self._observer.report(self._news(), now)

    def _news(self) -> events.Fields:
        news: events.Fields = {"terminated": self._transfer.signalled}
        # A framed job's backend does not log its last byte, since its input is still open.
        if self._delivery.done and not self._observer.connecting:
            news["all_sent"] = True
        news["orphaned"] = not self._watches_cupsd and cups_log.has_no_reader()
        return news | self._feeder.news() | self._stamper.news() if self._feeder else news

    def _steer(self, now: float) -> None:
        """Closes the backend's input or ends it, as the wait asks, unless data would be lost."""
        delivery, transfer = self._delivery, self._transfer
        fed = not self._feeder or self._feeder.done
        if fed and transfer.signalled:
            self._child.close_stdin()
        watched = fed and transfer.framed and not transfer.signalled
        if watched:
            delivery.look(now)
        delivered = delivery.done and not self._observer.connecting if watched else fed
        step = self._observer.step(delivered, delivery.hung_up, now)
        if not fed or step == HOLD or transfer.signalled or transfer.final_status is not None:
            return
        ending = step == END_BACKEND and delivery.can_be_ended
        if watched and (ending or self._child.stdin >= 0):
            delivery.look(now, afresh=True)
            if not delivery.done:
                return
        if watched and self._child.stdin >= 0 and delivery.connected:
            # USTATUSOFF goes last. Sent with the job, it could stop the printer's reports on it.
            self._turned_status_off = self._child.offer(pjl.STATUS_OFF)
        self._child.close_stdin()
        if ending:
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
            self._back_channel.add(data, time.monotonic())
            self._delivery.look_sooner()
            self._observer.back_channel(data)
        return bool(data)

    def _relay_stderr(self, data: bytes) -> None:
        data = self._partial_line + data
        end = data.rfind(b"\n") + 1
        if len(data) - end > select.PIPE_BUF:
            end = len(data)
        lines, self._partial_line = data[:end], data[end:]
        cups_log.write(lines)
        if self._termination and b"DEBUG: Wrote " in lines:
            self._termination.note_movement(time.monotonic())
        self._observer.stderr(lines)
