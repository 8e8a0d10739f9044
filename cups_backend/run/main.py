"""`jobmon+<scheme>`: runs the real backend, and reports on the job as it goes by."""

import os
import time

from cups_backend.formats import device_uri, events, job_options, submission_id
from cups_backend.run import connection, cups_log, spool_file, waits
from cups_backend.run.child import Child, reserve_channels
from cups_backend.run.event_writer import EventWriter
from cups_backend.run.feeder import Feeder
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.relay import FAILED, RETRY, STOP, Relay, Signals

PJL_SCHEMES = ("socket", "usb")
IPP_SCHEMES = ("ipp", "ipps", "http", "https")

_OFF = ("off", "no", "false", "0")


def main(argv: list[str], event_dir: str) -> int:
    name = os.path.basename(argv[0])
    if len(argv) == 1:
        scheme = name.removeprefix(device_uri.PREFIX)
        kind = "direct" if scheme in ("usb", "parallel", "serial") else "network"
        os.write(1, os.fsencode(f'{kind} {name} "Unknown" "Job monitor for {scheme}"\n'))
        return 0
    if len(argv) < 6:
        cups_log.write(os.fsencode(f"Usage: {name} job-id user title copies options [file]\n"))
        return FAILED
    try:
        uri, options = device_uri.split(os.environ.get("DEVICE_URI", ""))
    except ValueError as error:
        cups_log.error(str(error))
        return STOP
    reserve_channels()
    run = _Run(argv, uri, options, event_dir)
    status = run.print_job()
    run.event.exit_status = status
    run.event.orphaned = cups_log.has_no_reader()
    run.writer.write(events.FINISHED)
    return status


class _Run:
    def __init__(self, argv: list[str], uri: str, options: dict[str, str], event_dir: str) -> None:
        self._signals = Signals()
        self._uri = uri
        self._scheme = device_uri.scheme_of(uri)
        self._backend = os.path.join(os.path.dirname(argv[0]), self._scheme)
        self._arguments, self._files = argv[1:6], argv[6:]
        self.event = _first_event(argv)
        self.writer = EventWriter(event_dir, self.event)
        self._track = _tracking(self._scheme, options.get("track", ""))
        timeout = events.count(options.get("timeout", ""))
        self._silence = float(timeout) if timeout > 0 else waits.SILENCE
        self._stamp = ""
        if options.get("stamp") not in _OFF:
            self._stamp = submission_id.make_stamp(os.uname().nodename, self.event.job_id)

    def print_job(self) -> int:
        self.writer.write(events.STARTED)
        files = self._files
        if files and self._track == "pjl" and not (len(files) == 1 and spool_file.is_pjl(files[0])):
            self._track = ""
        if not files:
            return self._relay(self._stamper(), source=0)
        if self._track == "pjl":
            # Given a file, the backend hangs up before the printer has finished. So this one
            # case becomes a pipe, and the copies that the backend would have made are ours.
            with open(files[0], "rb") as file:
                self._arguments[3], self._files = "1", []
                return self._relay(self._stamper(), file.fileno(), self.event.copies)
        stamper = self._stamper()
        original = files[0]
        stamped = spool_file.stamp(original, stamper, self._signals.terminated)
        try:
            if stamped:
                files[0] = stamped
                stamper.describe(self.event)
            if self.event.stamp or self.event.client_ids:
                self.writer.write(events.STAMPED)
            return self._relay(stamper)
        finally:
            if files[0] != original:
                spool_file.remove(files[0])

    def _stamper(self) -> GuardedStamper:
        frame_name = f"jobmon-{self.event.job_id}-{self.event.run[:8]}"
        return GuardedStamper(self._stamp, frame_name if self._track == "pjl" else "")

    def _relay(self, stamper: GuardedStamper, source: int | None = None, copies: int = 0) -> int:
        if self._signals.terminated:
            self.event.terminated = True
            return RETRY
        argv = [device_uri.without_userinfo(self._uri), *self._arguments, *self._files]
        try:
            child = Child(
                self._backend,
                argv,
                self._uri,
                piped=source is not None,
                back_channel=self._track == "pjl",
            )
        except OSError as error:
            cups_log.error(f"cannot run {self._backend}: {error.strerror}")
            # Only an admin can mend these two; a lack of memory or processes may pass.
            return STOP if isinstance(error, FileNotFoundError | PermissionError) else FAILED
        feeder = None if source is None else Feeder(source, copies, stamper, child, self.event)
        wait = self._wait(stamper)
        return Relay(child, feeder, stamper, wait, self.writer, self._signals, self._scheme).run()

    def _wait(self, stamper: GuardedStamper) -> waits.Wait:
        try:
            if self._track == "pjl":
                return waits.PjlWait(stamper, self.event, self._silence)
            if self._track == "ipp":
                one_job = len(self._files) <= 1 and (self.event.copies == 1 or not self._files)
                return waits.IppWait(self.event, self._uri, self._silence, one_job)
        except Exception as fault:
            cups_log.warn_of_bug("job tracking", fault)
        return waits.Wait()


def _tracking(scheme: str, asked: str) -> str:
    if asked in _OFF:
        return ""
    if asked == "pjl" and scheme == "socket" and not connection.can_be_seen():
        cups_log.warn("jobmon-track=pjl needs /proc/net/tcp")
        return ""
    if asked == "pjl" and scheme in PJL_SCHEMES:
        return "pjl"
    default = "ipp" if scheme in IPP_SCHEMES else ""
    if asked and asked != default:
        cups_log.warn(f"jobmon-track={asked} does not work with {scheme}")
    return default


def _first_event(argv: list[str]) -> events.Event:
    event = events.Event()
    event.run = os.urandom(8).hex()
    event.run_started = time.time()
    event.job_id = int(argv[1]) if argv[1].isdecimal() and len(argv[1]) <= 10 else 0
    event.user, event.title = argv[2], argv[3]
    event.copies = max(events.count(argv[4]), 1)
    event.options = job_options.parse(argv[5])
    event.printer = os.environ.get("PRINTER", "")
    event.printer_class = os.environ.get("CLASS", "")
    event.content_type = os.environ.get("CONTENT_TYPE", "")
    event.locale = os.environ.get("LANG", "")
    if argv[6:]:
        event.file_octets = sum(os.path.getsize(path) for path in argv[6:] if os.path.exists(path))
    return event
