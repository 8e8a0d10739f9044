"""Simulated IPP printers that are busy, refuse a job, fail it or hold it."""

from cups_backend.formats import ipp
from proxy_agent.demo.ports import IppHandler

PRINT_JOB, VALIDATE_JOB, CREATE_JOB, SEND_DOCUMENT = 2, 4, 5, 6
BAD_FORMAT, BAD_ATTRIBUTES, FORMAT_ERROR, BUSY, JOB_CANCELED = 0x40A, 0x40B, 0x411, 0x507, 0x508
HELD, PROCESSING, ABORTED, COMPLETED = 4, 5, 8, 9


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
