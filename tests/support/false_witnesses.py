"""Simulated printers that misreport as real ones do."""

import re

from proxy_agent.demo.ports import IppHandler
from proxy_agent.demo.printer import Interpreter

IMPRESSIONS, SHEETS = "job-impressions-completed", "job-media-sheets-completed"


def reporting(**figures):
    """An IPP printer whose counters are these functions of its true impressions; None omits one."""

    class Handler(IppHandler):
        def _job_attributes(self, job):
            found = [
                each
                for each in super()._job_attributes(job)
                if each[1] not in (IMPRESSIONS, SHEETS)
            ]
            for name, key in ((IMPRESSIONS, "impressions"), (SHEETS, "sheets")):
                if figures.get(key):
                    found.append((0x21, name, [figures[key](job.impressions)]))
            return found

    return Handler


class Forgetful(IppHandler):
    """It drops a job as that ends."""

    def _has_job(self, number):
        return super()._has_job(number) and not self.server.printer.jobs[number - 1].state.is_final


class Quirky(Interpreter):
    """Obeys USTATUSOFF and QTY, reports END after the first copy, and prints what PostScript prints."""

    copies = 1

    def execute(self, line):
        if line.upper().startswith("@PJL USTATUSOFF"):
            self._enabled.clear()
        elif found := re.match(r"@PJL SET QTY ?= ?(\d+)", line):
            self.copies = int(found[1])
        elif line.startswith("%%Page: forge"):
            self._send("USTATUS JOB", "CANCELED", "RESULT=USER_CANCELED")
        super().execute(line)
        if line.startswith("@PJL EOJ") and not self._open:
            self._job.impressions *= self.copies
