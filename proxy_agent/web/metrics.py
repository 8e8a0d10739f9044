"""Prometheus metrics. No label names a job or a user."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from proxy_agent.common.printer_mib import COUNTER_UNITS, PrinterState
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Job, Source
from proxy_agent.store.ledger import wait_of
from proxy_agent.web.overview import Health, Overview

_STATES = [state for state in State if state != State.unknown]
_WAIT_BUCKETS = (1, 5, 15, 60, 300, 900, 3600)


class Metrics(Collector):
    def __init__(self, overview: Callable[[], Overview], health: Callable[[], Health]) -> None:
        self._overview = overview
        self._health = health
        self.registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"jobmon_{name}", meaning, ["printer", *labels], registry=registry)

        self._finished = counter("jobs_finished", "Jobs that reached a final state.", "state")
        self._impressions = counter("impressions", "Impressions of finished jobs.", "source")
        self._uncounted = counter("jobs_uncounted", "Finished jobs whose impressions are unknown.")
        self._waits = Histogram(
            "jobmon_job_wait_seconds",
            "Time from submission to the start of printing.",
            ["printer"],
            registry=registry,
            buckets=_WAIT_BUCKETS,
        )

    def record(self, job: Job) -> None:
        printer, count = job.job_set, job.counts.impressions
        self._finished.labels(printer, job.state.name).inc()
        if count.value is None:
            self._uncounted.labels(printer).inc()
        else:
            self._impressions.labels(printer, count.source.value).inc(count.value)
        if (wait := wait_of(job)) is not None:
            self._waits.labels(printer).observe(wait)

    def collect(self) -> Iterator[Metric]:
        overview = self._overview()
        yield from self._collect_jobs(overview)
        yield from _collect_printers(overview)
        yield from self._collect_health()

    def _collect_jobs(self, overview: Overview) -> Iterator[Metric]:
        now = time.time()
        tally = Tally((job_set, job.state) for job_set, job in overview.jobs)
        oldest: dict[int, float] = {}
        for job_set, job in overview.jobs:
            since = job.ticket.created_at if job.printing == 1 else job.started_at
            if job.state.is_active and since:
                oldest[job_set] = min(since, oldest.get(job_set, now))
        jobs = GaugeMetricFamily("jobmon_jobs", "Jobs in the MIB.", labels=["printer", "state"])
        ages = GaugeMetricFamily(
            "jobmon_oldest_active_job_age_seconds", "0 when no job is active.", labels=["printer"]
        )
        for job_set, name in overview.job_sets.items():
            ages.add_metric([name], now - oldest.get(job_set, now))
            for state in _STATES:
                jobs.add_metric([name, state.name], tally[job_set, state])
                # A counter must be seen at 0, or Prometheus misses its first rise.
                if state.is_final:
                    self._finished.labels(name, state.name)
            for source in (Source.printer, Source.data, Source.spooler):
                self._impressions.labels(name, source.value)
            self._uncounted.labels(name)
        yield from (jobs, ages)

    def _collect_health(self) -> Iterator[Metric]:
        health = self._health()
        parts = GaugeMetricFamily("jobmon_healthy", "1 if this part works.", labels=["part"])
        for part, problem in health.problems.items():
            parts.add_metric([part], problem is None)
        printers = GaugeMetricFamily(
            "jobmon_printer_answering",
            "1 if its Job MIB answered when last asked.",
            labels=["printer"],
        )
        for name, answering in health.printers_answering.items():
            printers.add_metric([name], answering)
        lost = GaugeMetricFamily(
            "jobmon_printer_wrapper_lost",
            "1 if `jobmon wrap` was asked to wrap it, and it is not wrapped.",
            labels=["printer"],
        )
        for name, is_lost in health.wrappers_lost.items():
            lost.add_metric([name], is_lost)
        yield from (parts, printers, lost)
        yield GaugeMetricFamily(
            "jobmon_event_backlog_jobs", "Jobs whose event files are unread.", health.waiting_events
        )
        for name, meaning, value in (
            ("events_rejected", "Malformed event files.", health.rejected_events),
            ("snmp_requests", "SNMP datagrams received.", health.snmp_requests),
            ("snmp_refused", "SNMP requests with a wrong credential.", health.snmp_refused),
            ("snmp_malformed", "SNMP datagrams that could not be read.", health.snmp_malformed),
        ):
            yield CounterMetricFamily(f"jobmon_{name}", meaning, value)


def _collect_printers(overview: Overview) -> Iterator[Metric]:
    def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"jobmon_printer_{name}", meaning, labels=["printer", *labels])

    states = gauge("state", "1 for the state that it is in.", "state")
    accepting = gauge("accepting", "1 if its queue accepts jobs.")
    conditions = gauge("condition", "1 for each that it has.", "condition", "severity")
    supplies = gauge("supply_ratio", "What is left, where that is known.", "index", "supply")
    stale = gauge("stale", "1 if its supplies and conditions were read too long ago.")
    waits = gauge(
        "estimated_wait_seconds", "Until a new job would start, where there is an estimate."
    )
    lives = CounterMetricFamily(
        "jobmon_printer_life", "Its own life counter.", labels=["printer", "unit"]
    )
    for printer in overview.printers.values():
        name = printer.name
        for state in PrinterState:
            states.add_metric([name, state.name], printer.state == state)
        accepting.add_metric([name], printer.accepting)
        stale.add_metric([name], printer.stale)
        for condition, stops in printer.conditions:
            conditions.add_metric([name, condition, "error" if stops else "warning"], 1)
        for supply in printer.supplies:
            if supply.percent is not None:
                supplies.add_metric([name, str(supply.index), supply.name], supply.percent / 100)
        if (wait := overview.wait(name)) is not None:
            waits.add_metric([name], wait)
        if printer.life_count is not None:
            unit = COUNTER_UNITS.get(printer.counter_unit or 0, "unknown")
            lives.add_metric([name, unit], printer.life_count)
    yield from (states, accepting, conditions, supplies, stale, waits, lives)
