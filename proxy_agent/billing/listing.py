"""The ledger's records with their costs, oldest first.

They come in batches that hold a list for each field, since work that is done once for a record in
Python takes seconds for a million.
"""

import functools
import heapq
import itertools
import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from proxy_agent.billing import ledger_files
from proxy_agent.billing.departments import Today
from proxy_agent.billing.ledger_files import LedgerFile, Table
from proxy_agent.billing.prices import UNPRICED_BECAUSE, Tariff
from proxy_agent.billing.sums import COUNTS
from proxy_agent.common.names import title
from proxy_agent.store import database, ledger, paper
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters

_BATCH = 1000
# Jobs that end in one second are recorded as their counts come in, so ids are no guide to order.
_ORDER = "completed_at, job, id"
_IN_ORDER = operator.itemgetter(-3, -2, -1)
_IS_COLOR = {0: False, 1: True}
_IS_SET = {None: False, 1: True}

Batch = dict[str, Sequence[Any]]


def batches(
    files: Sequence[LedgerFile],
    selection: Selection,
    tariff: Tariff,
    today: Today,
    fields: Sequence[str] = ledger.JSON_FIELDS,
) -> Iterator[Batch]:
    """`fields` is `ledger.JSON_FIELDS` or `ledger.FIELDS`."""
    selected = [name for name in fields if name != "unpriced_because"]
    departments = {}
    if today.has_departments:
        departments = today.of(ledger_files.owners_without_department(files, selection))

    each = (_rows(table, selected, selection, tariff) for table in ledger_files.tables(files))
    rows = iter(heapq.merge(*each, key=_IN_ORDER))
    amount = functools.lru_cache(10_000)(tariff.amount)
    while some := list(itertools.islice(rows, _BATCH)):
        batch: Batch = dict(zip(selected, zip(*some, strict=True), strict=False))
        batch |= {
            "name": list(map(title, batch["name"])),
            "reasons": list(map(_words, batch["reasons"])),
            "color": list(map(_IS_COLOR.get, batch["color"])),
            "corrected": list(map(_IS_SET.get, batch["corrected"])),
            "paperless": list(map(_IS_SET.get, batch["paperless"])),
            "cost": list(map(amount, batch["cost"])),
            "unpriced_because": list(map(UNPRICED_BECAUSE.get, batch["cost"])),
            "department": [
                (departments.get(owner) if name is None else name) or None
                for name, owner in zip(batch["department"], batch["owner"], strict=True)
            ],
        }
        if "paper" in batch:
            batch["paper"] = list(map(_kinds, batch["paper"]))
        yield {name: batch[name] for name in fields}


def records(batch: Batch) -> Iterator[dict[str, Any]]:
    for values in zip(*batch.values(), strict=True):
        record = dict(zip(batch, values, strict=True))
        record["reasons"] = list(record["reasons"])
        yield record


class Tally:
    """The totals of the records that have been listed, by the rules of a report."""

    def __init__(self) -> None:
        self._unknown = {name: f"unknown_{name}" for name in COUNTS}
        self._unknown["cost"] = "unpriced_jobs"
        self.total: dict[str, Any] = dict.fromkeys(("jobs", *self._unknown.values()), 0)
        self.total |= dict.fromkeys(self._unknown)
        self.unpriced: Counter[str] = Counter()
        self.remarks: Counter[str] = Counter()
        self.corrected = 0

    def add(self, job: dict[str, Any]) -> dict[str, Any]:
        counted = job
        if job["forwarded_to"]:
            self.remarks["forwarded_jobs"] += 1
            counted = job | dict.fromkeys(COUNTS, 0)
        elif job["paperless"]:
            self.remarks.update(paperless_jobs=1, paperless_impressions=job["impressions"] or 0)
            counted = job | {"sheets": 0}
        if job["unpriced_because"]:
            self.unpriced[job["unpriced_because"]] += 1
        self.corrected += job["corrected"]
        self.total["jobs"] += 1
        for name, unknown in self._unknown.items():
            if counted[name] is None:
                self.total[unknown] += 1
            else:
                self.total[name] = (self.total[name] or 0) + counted[name]
        return job


def _rows(
    table: Table, fields: Sequence[str], selection: Selection, tariff: Tariff
) -> Iterator[Any]:
    """In short transactions: a slow reader must not make the agent's log grow."""
    parameters = Parameters(time=-1, job=-1, id=-1)
    left_out = table.left_out
    with database.explained(table.file.path):
        made = {
            "cost": table.costs(tariff, parameters).of_job(),
            "server": table.server(parameters),
        }
        selected = ", ".join(made.get(name) or table.columns[name] for name in fields)
        query = f"""SELECT {selected}, {_ORDER} FROM {table.name}
            WHERE ({_ORDER}) > (:time, :job, :id) AND {table.where(selection, parameters)}
            ORDER BY {_ORDER} LIMIT {_BATCH}"""
        while rows := table.file.connection.execute(query, parameters).fetchall():
            parameters["time"], parameters["job"], parameters["id"] = _IN_ORDER(rows[-1])
            yield from [row for row in rows if row[-1] not in left_out] if left_out else rows


@functools.lru_cache(1000)
def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _kinds(text: str | None) -> list[dict[str, Any]] | None:
    if text is None:
        return None
    return [dict(zip(paper.FIELDS, kind, strict=True)) for kind in msgspec.json.decode(text)]
