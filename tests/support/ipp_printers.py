"""Simulated IPP printers that are busy, refuse a job, fail it or hold it."""

import time
import uuid
from types import SimpleNamespace

from cups_backend.formats import ipp
from proxy_agent.demo.ports import IppHandler

PRINT_JOB, VALIDATE_JOB, CREATE_JOB, SEND_DOCUMENT = 2, 4, 5, 6
BAD_FORMAT, BAD_ATTRIBUTES, FORMAT_ERROR, BUSY, JOB_CANCELED = 0x40A, 0x40B, 0x411, 0x507, 0x508
CANCEL_JOB, GET_JOB, GET_PRINTER, FORBIDDEN, NOT_FOUND = 8, 9, 11, 0x401, 0x406
HELD, PROCESSING, CANCELED, ABORTED, COMPLETED = 4, 5, 7, 8, 9


def printer(errors=None, two_step=False, makes_copies=True, says=None):
    """A printer that gives no counts.

    `errors` has, for an operation, the statuses of its first responses. With `two_step` it takes
    Create-Job and Send-Document. `says` is the state, the reasons and perhaps the impressions
    that it gives for every job.
    """
    errors = {operation: list(statuses) for operation, statuses in (errors or {}).items()}
    copies = {}

    class Handler(IppHandler):
        def _respond(self, request):
            engine = self.server.printer
            if errors.get(request.code) and (status := errors[request.code].pop(0)):
                return status, []
            if request.code == CREATE_JOB:
                job = engine.new_job()
                copies[job.number] = next(iter(request.all(ipp.JOB)), {}).get("copies", [1])[0]
            elif request.code == SEND_DOCUMENT:
                job = engine.jobs[request.all(ipp.OPERATION)[0]["job-id"][0] - 1]
                engine.print(job, [request.data * copies[job.number]])
            else:
                return super()._respond(request)
            return 0, [(ipp.JOB, self._job_attributes(job))]

        def _job_attributes(self, job):
            state, reasons, *impressions = says or (job.state, "none")
            return [
                (ipp.INTEGER, "job-id", [job.number]),
                (ipp.ENUM, "job-state", [state]),
                (ipp.KEYWORD, "job-state-reasons", reasons.split()),
                (ipp.INTEGER, "job-impressions-completed", impressions),
            ]

        def _printer_attributes(self):
            more = {"operations-supported": [CREATE_JOB, SEND_DOCUMENT] * two_step}
            return [
                (tag, name, values + more.get(name, []))
                for tag, name, values in super()._printer_attributes()
                if makes_copies or name != "copies-supported"
            ]

    return Handler


def replaying(response):
    """A printer whose every job is the one in this recorded response to Get-Job-Attributes."""
    recorded = [each for each in ipp.decode(response).attributes if each[1].startswith("job-")]

    class Handler(IppHandler):
        def _job_attributes(self, job):
            return [(ipp.INTEGER, "job-id", [job.number]), *recorded]

    return Handler


class PinPrinter:
    """Holds every job for a PIN, and shows a job only to its owner. `handler` is for its port."""

    def __init__(self, makes_copies=True, has_uuids=True):
        self.jobs, self.questions, self.is_off = {}, 0, False
        self._has_uuids = has_uuids
        self.restart()
        pin_printer = self

        class Handler(printer(makes_copies=makes_copies)):
            def _respond(self, request):
                if pin_printer.is_off:
                    raise ConnectionAbortedError
                if request.code in (PRINT_JOB, CANCEL_JOB, GET_JOB):
                    return pin_printer._respond(request.code, request.all(ipp.OPERATION)[0])
                return super()._respond(request)

        self.handler = Handler

    def restart(self):
        """It loses its jobs, and numbers the next from 1."""
        self.jobs, self._last, self._booted = {}, 0, time.monotonic()

    def add(self, name, owner):
        self._last += 1
        self.jobs[self._last] = SimpleNamespace(
            name=name,
            owner=owner,
            state=HELD,
            reason="job-password-wait",
            impressions=None,
            uuid=uuid.uuid4().urn,
            created=self._up_time(),
        )
        return self._last

    def set(self, number, state, reason="none", impressions=None):
        vars(self.jobs[number]).update(state=state, reason=reason, impressions=impressions)

    def _up_time(self):
        return int(time.monotonic() - self._booted) + 1

    def _respond(self, code, operation):
        (user,) = operation.get("requesting-user-name", [""])
        number = self.add(operation["job-name"][0], user) if code == PRINT_JOB else None
        number = number or operation["job-id"][0]
        self.questions += code == GET_JOB
        if not (job := self.jobs.get(number)):
            return NOT_FOUND, []
        if job.owner != user:
            return FORBIDDEN, []
        if code == CANCEL_JOB:
            self.set(number, CANCELED, "job-canceled-by-user")
        counts = [] if job.impressions is None else [job.impressions]
        attributes = [
            (ipp.INTEGER, "job-id", [number]),
            (ipp.ENUM, "job-state", [job.state]),
            (ipp.KEYWORD, "job-state-reasons", [job.reason]),
            (ipp.INTEGER, "job-impressions-completed", counts),
            (ipp.NAME, "job-name", [job.name]),
            (ipp.NAME, "job-originating-user-name", [job.owner]),
            (ipp.URI, "job-uuid", [job.uuid] * self._has_uuids),
            (ipp.INTEGER, "time-at-creation", [job.created]),
            (ipp.INTEGER, "job-printer-up-time", [self._up_time()]),
        ]
        return 0, [(ipp.JOB, attributes)]
