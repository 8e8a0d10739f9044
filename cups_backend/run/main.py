"""`jobmon+<scheme>`: runs the real backend, and reports on the job as it goes by."""

import os
import time

from cups_backend.formats import device_uri, events, submission_id
from cups_backend.formats.events import FAILED, RETRY, STOP
from cups_backend.run import connection, cups_log, waits
from cups_backend.run.child import Child, has_side_channel, reserve_channels
from cups_backend.run.event_writer import EventWriter
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.run.observer import Observer
from cups_backend.run.options import read_options
from cups_backend.run.relay import Relay, catch_signals
from cups_backend.run.transfer import Transfer
from cups_backend.track.backend_messages import LOGGING_SCHEMES

PJL_SCHEMES = ("socket", "usb")
OFF = ("off", "no", "false", "0")


def main(argv: list[str], event_dir: str, transfer: Transfer) -> int:
    """Whatever this raises, `rescue` finishes the job from `transfer`."""
    name = os.path.basename(argv[0])
    if len(argv) == 1:
        scheme = name.removeprefix(device_uri.PREFIX)
        kind = "direct" if scheme in device_uri.CABLE_SCHEMES else "network"
        os.write(1, os.fsencode(f'{kind} {name} "Unknown" "Job monitor for {scheme}"\n'))
        return 0
    if len(argv) < 6:
        cups_log.write(os.fsencode(f"Usage: {name} job-id user title copies options [file]\n"))
        return FAILED
    try:
        uri, options = device_uri.split(os.environ.get("DEVICE_URI", ""))
    except device_uri.BadUri as error:
        cups_log.error(str(error))
        return STOP
    reserve_channels()
    wakeup = catch_signals(transfer)
    writer = EventWriter(event_dir, _first_event(argv))
    writer.write(events.STARTED)
    status = _Run(argv, uri, options, writer, transfer).print_job(wakeup, event_dir)
    if transfer.file_copy:
        from cups_backend.run import spool_file

        spool_file.remove(transfer.file_copy)
    writer.note(exit_status=status, orphaned=cups_log.has_no_reader())
    writer.write(events.FINISHED)
    if status == RETRY and transfer.terminated:
        from cups_backend.run import stopped_job

        return stopped_job.exit_status(argv[1], argv[2], transfer.has_filters)
    return status


class _Run:
    def __init__(
        self,
        argv: list[str],
        uri: str,
        options: dict[str, str],
        writer: EventWriter,
        transfer: Transfer,
    ) -> None:
        self._uri = uri
        self._writer = writer
        self._transfer = transfer
        self._scheme = device_uri.protocol_of(uri)
        self._backend = os.path.join(os.path.dirname(argv[0]), device_uri.scheme_of(uri))
        self._arguments, self._files = argv[1:6], argv[6:]
        self._track = _tracking(self._scheme, options.get("track", ""))
        if self._files and self._track == "pjl" and not _is_one_pjl_file(self._files):
            self._track = ""
        timeout = events.count(options.get("timeout", ""))
        self._silence = float(timeout) if timeout > 0 else waits.SILENCE
        event, stamp = writer.event, ""
        self._may_copy = options.get("stamp") not in OFF
        if self._may_copy:
            stamp = submission_id.make_stamp(os.uname().nodename, event.job_id)
        frame_name = f"jobmon-{event.job_id}-{event.run[:8]}"
        self._stamper = GuardedStamper(stamp, frame_name if self._track == "pjl" else "")

    def print_job(self, wakeup: int, event_dir: str) -> int:
        observer = Observer(self._writer, self._wait(), self._uri)
        observer.start_counting(event_dir, self._files)
        self._prepare_input(observer)
        self._transfer.final_status = status = self._relay(observer, wakeup)
        observer.finish_counting(sent=status == events.OK)
        return status

    def _relay(self, observer: Observer, wakeup: int) -> int:
        transfer = self._transfer
        if transfer.terminated:
            self._writer.note(terminated=True)
            return RETRY
        argv = [device_uri.without_secrets(self._uri), *self._arguments, *self._files]
        transfer.child = child = Child()
        try:
            child.start(
                self._backend,
                argv,
                self._uri,
                piped=transfer.source >= 0,
                back_channel=self._track == "pjl",
                side_channel=transfer.has_filters and has_side_channel(),
            )
        except (FileNotFoundError, PermissionError) as error:
            if os.access(self._backend, os.X_OK):
                raise
            cups_log.error(f"cannot run {self._backend}: {error.strerror}")
            return STOP
        return Relay(transfer, child, self._stamper, observer, wakeup, self._scheme).run()

    def _prepare_input(self, observer: Observer) -> None:
        transfer, writer = self._transfer, self._writer
        if not self._files:
            transfer.source, transfer.has_filters = 0, True
        elif self._track == "pjl":
            # Given a file, the backend hangs up before the printer has finished. So this one
            # case becomes a pipe, and the copies that the backend would have made are ours.
            transfer.source = os.open(self._files[0], os.O_RDONLY)
            transfer.copies, self._arguments[3], self._files = writer.event.copies, "1", []
        else:
            self._prepare_file(observer)

    def _prepare_file(self, observer: Observer) -> None:
        # Imported only for a file, so that a piped job starts sooner.
        from cups_backend.run import spool_file

        transfer, writer = self._transfer, self._writer
        if stamped := spool_file.stamp(self._files[0], self._stamper, transfer):
            self._files[0] = stamped
            writer.note(**self._stamper.news())
            if writer.unwritten:
                writer.write(events.STAMPED)
        # If the backend logs nothing, only its reading of the file shows that it may have printed.
        if len(self._files) != 1 or self._scheme in LOGGING_SCHEMES or not self._may_copy:
            return
        from cups_backend.run.file_watch import FileWatch

        if self._files[0] == transfer.file_copy or spool_file.copy(self._files[0], transfer):
            self._files[0] = transfer.file_copy
            observer.watch_input(FileWatch(transfer.file_copy).is_unread)

    def _wait(self) -> waits.Wait:
        event = self._writer.event
        try:
            if self._track == "pjl":
                return waits.PjlWait(self._stamper, self._silence)
            if self._track == "ipp":
                one_job = len(self._files) <= 1 and (event.copies == 1 or not self._files)
                reasons = os.environ.get("PRINTER_STATE_REASONS", "none")
                return waits.IppWait(self._uri, event.user, self._silence, one_job, reasons)
        except Exception as fault:
            cups_log.warn_of_bug("job tracking", fault)
        return waits.Wait()


def _is_one_pjl_file(files: list[str]) -> bool:
    from cups_backend.run import spool_file

    return len(files) == 1 and spool_file.is_pjl(files[0])


def _tracking(scheme: str, asked: str) -> str:
    if asked in OFF:
        return ""
    if asked == "pjl" and scheme == "socket" and not connection.can_be_seen():
        cups_log.warn("jobmon-track=pjl needs /proc/net/tcp")
        return ""
    if asked == "pjl" and scheme in PJL_SCHEMES:
        return "pjl"
    default = "ipp" if scheme in device_uri.IPP_SCHEMES else ""
    if asked and asked != default:
        cups_log.warn(f"jobmon-track={asked} does not work with {scheme}")
    return default


def _first_event(argv: list[str]) -> events.Event:
    try:
        options = read_options(argv)
    except Exception as fault:
        cups_log.warn_of_bug("reading the job's options", fault)
        options = {}
    sizes = [os.path.getsize(path) for path in argv[6:] if os.path.exists(path)]
    backend = device_uri.protocol_behind(os.environ.get("DEVICE_URI", ""))
    return events.Event(
        run=os.urandom(8).hex(),
        # cupsd makes one pipe for the log each time that it starts a job.
        attempt=f"{options.get('time-at-processing', '')}-{os.fstat(2).st_ino}",
        run_started=time.time(),
        job_id=int(argv[1]) if argv[1].isdecimal() and len(argv[1]) <= 10 else 0,
        user=argv[2],
        title=argv[3],
        copies=max(events.count(argv[4]), 1),
        options=options,
        printer=os.environ.get("PRINTER", ""),
        printer_class=os.environ.get("CLASS", ""),
        backend=backend,
        unreached=backend in device_uri.NETWORK_SCHEMES,
        content_type=os.environ.get("CONTENT_TYPE", ""),
        locale=os.environ.get("LANG", ""),
        file_octets=sum(sizes) if argv[6:] else events.ABSENT,
    )
