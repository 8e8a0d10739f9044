"""Which printers are in the MIB, and what the status page gets to see of them."""

from collections import Counter
from collections.abc import Set

from proxy_agent.agent.history import PrinterHistories
from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.jobs.model import Job
from proxy_agent.jobs.observations import Now
from proxy_agent.mib import printer_rows
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table
from proxy_agent.printers.history import Finished
from proxy_agent.printers.model import Printer
from proxy_agent.printers.registry import PrinterRegistry
from proxy_agent.store.job_sets import JobSets
from proxy_agent.web.overview import Overview

# Days left change as time passes, even without news of the printer.
_ESTIMATE_SECONDS = 600.0


class Printers:
    def __init__(
        self, table: Table, job_sets: JobSets, publisher: Publisher, histories: PrinterHistories
    ) -> None:
        self.registry = PrinterRegistry()
        self._table = table
        self._job_sets = job_sets
        self._publisher = publisher
        self._histories = histories
        self._estimated_at = 0.0
        self._listed: dict[str, tuple[int, Printer]] = {}
        self._errors: Counter[int] = Counter()
        printer_rows.declare(table)

    def learn_from(self, job: Finished) -> None:
        if run := job.run:
            run = run.without(self._histories.of(job.printer).spells)
            with self._table.lock:
                self._publisher.forecast.add_run(job.printer, run)

    def publish(self, now: Now, spooler_down: bool) -> None:
        forecast = self._publisher.forecast
        changes = self.registry.take_changes(now, spooler_down)
        for name, printer in changes.items():
            self._histories.observe_printer(name, printer, now)
        if abs(now.wall - self._estimated_at) > _ESTIMATE_SECONDS:
            self._estimated_at = now.wall
            changes = {n: p for n, p in self.registry.printers.items() if p.supplies} | changes
        for name, printer in changes.items():
            printer = printer and self._histories.with_days_left(printer, now)
            with self._table.lock:
                forecast.set_printer(name, printer)
                self._publisher.lines.set_printer(name, printer)
                old = self._listed.pop(name, None)
                if printer and (index := self._job_sets.index(printer.name)):
                    was_up = old is not None and old[1].state < PrinterState.stopped
                    self._errors[index] += was_up and printer.state >= PrinterState.stopped
                    self._listed[name] = (index, printer)
                    printer_rows.publish(
                        self._table, index, printer, self._errors[index], forecast.wait
                    )
                elif old:
                    printer_rows.withdraw(self._table, old[0])

    def indexes(self) -> Set[int]:
        """Safe from any thread, as is `overview`."""
        with self._table.lock:
            return {index for index, _ in self._listed.values()}

    def overview(self) -> Overview:
        forecast, lock = self._publisher.forecast, self._table.lock

        def done_in(job: Job) -> int | None:
            with lock:
                return forecast.done_in(job)

        def wait(name: str) -> int | None:
            with lock:
                return forecast.wait(name)

        with lock:
            job_sets, jobs = self._publisher.snapshot()
            printers = dict(self._listed.values())
            return Overview(job_sets, jobs, printers, wait, done_in, self._histories.of)
