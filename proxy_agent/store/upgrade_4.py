"""From database 3, where each source patched one record of a job, to the job's facts.

Both sides are plain JSON here, so that this step stays as it was released.
"""

import json
import sqlite3
from typing import Any

Json = dict[str, Any]

_PENDING, _PROCESSING, _STOPPED, _FIRST_FINAL, _COMPLETED = 3, 5, 6, 7, 9
_PAGE = 1000
# Database 3 has no quirks, as its agent had these rules built in, by the start of a filter's name.
_RULES = {
    "foo2": "spooler-miscounts",
    "hpcups": "spooler-miscounts-copies",
    "gstopxl": "driver-loses-copies",
    "pstops": "spooler-needs-page-comments",
}


def convert_records(connection: sqlite3.Connection) -> None:
    query, last = "SELECT key, record FROM jobs WHERE key > ? ORDER BY key LIMIT ?", ""
    while rows := connection.execute(query, (last, _PAGE)).fetchall():
        for last, text in rows:
            convert = _device_record if last.startswith("device:") else _record
            try:
                record = json.dumps(convert(json.loads(text)), separators=(",", ":"))
            except (ValueError, LookupError, TypeError, AttributeError) as error:
                raise sqlite3.DatabaseError(
                    f"the record of {last} is unreadable: {error}"
                ) from None
            connection.execute("UPDATE jobs SET record = ? WHERE key = ?", (record, last))


def _device_record(old: Json) -> Json:
    printing = old.get("printing", {})
    return {
        **(old.get("mirror") or {}),
        **_some(old, "key", "job_set", "gone_at", "listed", "anonymous"),
        **_some(printing, "final", "ended_at"),
        "index": old["mark"]["job_id"],
        "printing": printing.get("number", 1),
    }


def _record(old: Json) -> Json:
    is_final = bool(old.get("printing", {}).get("final"))
    return {
        **old["mark"],
        **_some(old, "key", "job_set", "listed", "anonymous"),
        "facts": _facts(old),
        "bookmark": old.get("heard", [0, 0]),
        "is_open": not is_final or bool(old.get("unplaced")),
    }


def _facts(old: Json) -> Json:
    printing, earlier, ticket = (
        old.get("printing", {}),
        old.get("earlier", {}),
        old.get("ticket", {}),
    )
    number, attempts = printing.get("number", 1), printing.get("attempts", [])
    changes = _changes(old)
    starts = [change for change in changes if change["fact"] == "start"]
    runs = [run for attempt in attempts for run in attempt.get("runs", ())]
    after = len(changes) + 1
    has_options = attempts and attempts[-1].get("has_options") and starts
    facts = {
        "runs": sorted([*runs, *old.get("unplaced", ())], key=lambda run: run["run_started"]),
        "changes": changes,
        "in_printer": _in_printer(attempts, earlier),
        "request": _fact(
            "request", after, ticket=ticket, start=starts[-1]["number"] if has_options else 0
        ),
    }
    if spooler := printing.get("spooler"):
        facts["status"] = _fact(
            "status",
            after + 1,
            **_some(spooler, "state", "member", "reasons", "message", "completed_at"),
            **_some(printing, "held_at", "holding"),
            queue=old["job_set"],
            total=spooler.get("impressions"),
            processing_at=starts[-1]["time"]
            if starts
            else spooler.get("processing_at") or earlier.get("began"),
        )
    if old.get("gone_at"):
        facts["gone"] = _fact("gone", after + 2, time=old["gone_at"])
    if runs and (spooler or old.get("gone_at")):
        facts["asked"] = _fact("asked", 1, run_started=runs[-1]["run_started"])
    if old.get("documents") is not None:
        files = (ticket.get("documents") or 1) + (ticket.get("banners") or 0)
        facts["documents"] = _fact("documents", 1, files=files, readings=old["documents"])
    if printing.get("overflowed"):
        facts["overflow"] = _fact("overflow", number)
    if final := printing.get("final"):
        last_run = runs[-1]["run_started"] if runs else 0
        ended_at = printing.get("ended_at") or final.get("completed_at") or 0
        facts["recorded"] = _fact(
            "recorded",
            number,
            job=final,
            time=ended_at,
            last_run=last_run,
            last_change=len(changes),
        )
    elif number > 1:
        # Only its number is known of the printing before.
        job = {**_some(old, "key", "job_set"), "index": old["mark"]["job_id"], "state": _COMPLETED}
        facts["recorded"] = _fact(
            "recorded",
            number - 1,
            job=job | {"printing": number - 1},
            time=earlier.get("began", 0),
            last_run=earlier.get("run_started", 0),
        )
    return facts


def _changes(old: Json) -> list[Json]:
    printing = old.get("printing", {})
    attempts, spooler = printing.get("attempts", []), printing.get("spooler") or {}
    changes: list[Json] = []

    def add(kind: str, time: float, **fields: object) -> None:
        changes.append(_fact(kind, len(changes) + 1, time=time, **fields))

    if printing.get("number", 1) > 1:
        add("wait", old.get("earlier", {}).get("began", 0))
    state = spooler.get("state", _PROCESSING)
    wrapped = {run["printer"] for attempt in attempts for run in attempt.get("runs", ())}
    for attempt in attempts:
        is_last, runs = attempt is attempts[-1], attempt.get("runs")
        if is_last and runs and not attempt.get("announced"):
            break  # cupsd has yet to tell of this start
        printer = runs[0]["printer"] if runs else attempt.get("printer")
        add(
            "start",
            attempt["began"],
            printer=printer,
            wrapped=printer in wrapped,
            settings=_with_quirks(attempt.get("settings")),
            total=attempt.get("total_before"),
        )
        if not is_last or (state < _FIRST_FINAL and state != _PROCESSING):
            add(
                "wait",
                attempt["began"],
                state=_STOPPED if attempt.get("failed") else _PENDING,
                total=attempt.get("total_after"),
                unconnected=attempt.get("unconnected", False),
                interrupts=True,
            )
    if state >= _FIRST_FINAL:
        times = (spooler.get("completed_at") or 0, *(attempt["began"] for attempt in attempts))
        add(
            "end",
            max(times),
            **_some(spooler, "state", "member", "reasons"),
            queue=old["job_set"],
            total=spooler.get("impressions"),
            unconnected=bool(attempts and attempts[-1].get("unconnected")),
            after_loss=printing.get("unwatched", False),
        )
    return changes


def _with_quirks(settings: Json | None) -> Json | None:
    if settings is None:
        return None
    filters = settings.get("filters") or ([] if settings.get("raw") else ["pstops"])
    rules = [rule for start, rule in _RULES.items() if any(f.startswith(start) for f in filters)]
    if "pstops" in filters or "-" in filters:
        rules.append("backend-adds-life-counter")
    return settings | {"quirks": rules}


def _in_printer(attempts: list[Json], earlier: Json) -> list[Json]:
    statuses = {
        attempt["runs"][0]["run"]: attempt["device"]
        for attempt in attempts
        if attempt.get("device") and attempt.get("runs")
    }
    if place := earlier.get("device_job"):
        statuses = {"": {"job_set": place[0], "index": place[1], "state": _COMPLETED}} | statuses
    return [
        _fact("inprinter", number, run=run, status=status)
        for number, (run, status) in enumerate(statuses.items(), 1)
    ]


def _fact(kind: str, number: int, **fields: object) -> Json:
    return {"fact": kind, "number": number, **fields}


def _some(values: Json, *names: str) -> Json:
    return {name: values[name] for name in names if values.get(name) is not None}
