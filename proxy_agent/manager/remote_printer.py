"""A printer as our agent's own table shows it. Other agents have none."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import NamedTuple

from proxy_agent.common.printer_mib import COUNTER_UNITS, PrinterState, Private
from proxy_agent.common.rfc2707 import Oid
from proxy_agent.manager.remote_job import as_count, as_text
from proxy_agent.snmp.client import Value

_TRUTH = {1: True, 2: False}


class RemoteSupply(NamedTuple):
    name: str
    percent: int | None
    days_left: int | None


class RemotePrinter(NamedTuple):
    state: PrinterState | None = None
    accepting: bool | None = None
    stopping: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    message: str | None = None
    members: tuple[str, ...] = ()
    supplies: tuple[RemoteSupply, ...] = ()
    life_count: int | None = None
    life_count_unit: str | None = None
    estimated_wait: int | None = None
    stale: bool | None = None
    read_at: int | None = None
    location: str | None = None
    model: str | None = None
    wrapped: bool | None = None


def by_job_set(rows: Iterable[tuple[Oid, Value]]) -> dict[int, RemotePrinter]:
    """From rows by column, job set and instance."""
    columns: defaultdict[int, defaultdict[int, list[Value]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for index, value in rows:
        if len(index) == 3:
            columns[index[1]][index[0]].append(value)
    return {job_set: _printer(found) for job_set, found in columns.items()}


def _printer(columns: defaultdict[int, list[Value]]) -> RemotePrinter:
    def number(column: Private) -> int | None:
        return next((v for v in columns[column] if isinstance(v, int) and v >= 0), None)

    def texts(column: Private) -> tuple[str, ...]:
        return tuple(as_text(value) or "" for value in columns[column])

    def counts(column: Private) -> Iterator[int | None]:
        """An older agent lacks some columns."""
        return chain(map(as_count, columns[column]), repeat(None))

    levels = counts(Private.supply_percent), counts(Private.supply_days_left)
    return RemotePrinter(
        next((state for state in PrinterState if state == number(Private.state)), None),
        _TRUTH.get(number(Private.accepting) or 0),
        texts(Private.stopping_condition),
        texts(Private.warning_condition),
        next(iter(texts(Private.message)), None),
        texts(Private.member),
        tuple(map(RemoteSupply, texts(Private.supply_name), *levels)),
        number(Private.life_count),
        COUNTER_UNITS.get(number(Private.counter_unit) or 0),
        number(Private.estimated_wait),
        _TRUTH.get(number(Private.stale) or 0),
        number(Private.read_at),
        next(iter(texts(Private.location)), None),
        next(iter(texts(Private.model)), None),
        _TRUTH.get(number(Private.wrapped) or 0),
    )
