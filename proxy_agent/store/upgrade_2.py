"""From database 1, where a record was one UUID's latest run, to jobs, printings and attempts."""

import json
import sqlite3
import time
from typing import Any

import msgspec

from cups_backend.formats.redaction import digest
from proxy_agent.jobs.attempts import Attempt
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.registry import REMEMBER_SECONDS
from proxy_agent.mirror.sent_jobs import sent_job

Json = dict[str, Any]

_PROCESSING, _COMPLETED, _FIRST_FINAL = 5, 9, 7
_LAST_SEQUENCE = 2**31 - 1


def convert_records(connection: sqlite3.Connection) -> None:
    now = time.time()
    for key, text in connection.execute("SELECT key, record FROM jobs").fetchall():
        try:
            record = _record(json.loads(text), now)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise sqlite3.DatabaseError(f"the record of {key} is unreadable: {error}") from None
        connection.execute(
            "UPDATE jobs SET record = ?, gone_at = ? WHERE key = ?",
            (json.dumps(record), record["gone_at"], key),
        )


def seed_sendings(connection: sqlite3.Connection) -> None:
    """Database 1 did not store which of a mirrored printer's jobs were ours."""
    rows = connection.execute(
        """SELECT id, coalesce(device, printer) AS sent_to, completed_at, job, owner, name
        FROM ledger WHERE completed_at > ? AND started_at AND printer NOT LIKE '%/%'
        AND lower(sent_to) || '/device' IN (SELECT lower(name) FROM job_sets)""",
        (time.time() - REMEMBER_SECONDS,),
    )
    for number, printer, ended, job_id, owner, name in rows.fetchall():
        ticket = Ticket(owner=owner, name=name)
        sent = sent_job(f"ledger:{number}", printer, ended, job_id, ticket, Attempt(ended))
        text = msgspec.json.encode(sent).decode()
        connection.execute("INSERT INTO sendings VALUES (?, ?)", (sent.key, text))


def _record(old: Json, now: float) -> Json:
    key, final, number = old["key"], old.get("final"), old.get("life", 1)
    spooler, listed = old.get("spooler") or {}, old.get("listed", True)
    uuid = None if key.startswith(("run:", "unseen:", "device:")) else key
    ticket = old.get("ticket", {}) | {"uuid": uuid}
    if final:
        counts = final.get("counts", {})
        values = {name: counts[name] for name in ("impressions", "sheets") if name in counts}
        final["counts"] = counts | {"values": values}
        final = final | {"printing": number, "ticket": final.get("ticket", {}) | {"uuid": uuid}}
    seen = ticket.get("created_at") or (final or {}).get("completed_at")
    seen = seen or old.get("run", {}).get("run_started") or now
    gone = spooler.get("forgotten") or old.get("mirror_lost")
    return {
        "key": key,
        "mark": {
            "job_id": old["job_id"],
            "created": ticket.get("created_at"),
            "uuid": uuid,
            "seen": int(seen),
        },
        "job_set": old["job_set"],
        "ticket": ticket,
        "printing": {
            "number": number,
            "attempts": _attempts(old, spooler),
            "spooler": spooler if spooler.get("state") else None,
            "holding": bool(old.get("held_at")),
            "held_at": old.get("held_at"),
            "final": final,
            "ended_at": old.get("ended_at"),
        },
        "earlier": {
            "began": old.get("last_life_began", 0.0),
            "run_started": old.get("runs_after", 0.0),
            "device_job": old.get("stale_device_job"),
        },
        # cupsd still has notices of ends that are recorded. Only a first printing has had none.
        "heard": [now, _LAST_SEQUENCE]
        if final or number > 1 or spooler.get("processing_at")
        else [0, 0],
        "total": spooler.get("impressions") if spooler else old.get("baseline", 0),
        "gone_at": now if gone else None,
        "mirror": old.get("mirror") and _mirror(old["mirror"], listed),
        "listed": listed,
    }


def _attempts(old: Json, spooler: Json) -> list[Json]:
    attempts: list[Json] = []
    notes = sorted(old.get("earlier_runs", ()), key=lambda note: note["began"])
    runs = [_run_of_note(note, old) for note in notes] + ([old["run"]] if old.get("run") else [])
    for run in runs:
        began = int(run.get("options", {}).get("time-at-processing") or run["run_started"])
        if (
            attempts
            and attempts[-1]["began"] == began
            and not attempts[-1]["runs"][-1].get("exit_status")
        ):
            attempts[-1]["runs"].append(run)
        else:
            attempts.append({"began": began, "runs": [run]})
        attempts[-1]["failed"] = run["run"] == old.get("failed_run")
    started = spooler.get("processing_at") or 0
    # A restarted job keeps the time of its last printing until it prints again.
    is_own = started > old.get("last_life_began", 0) or spooler.get("state") in (
        _PROCESSING,
        _COMPLETED,
    )
    if started and is_own and (not attempts or started > attempts[-1]["began"]):
        attempts.append({"began": started})
    for attempt in attempts:
        attempt["announced"] = attempt["began"] <= started
    since = [each for each in attempts if each["began"] > old.get("baseline_after", 0)]
    if len(since) == 1:
        since[0]["total_before"] = old.get("baseline", 0)
        since[0]["total_after"] = spooler.get("impressions")
    if attempts:
        attempts[-1]["device"] = None if old.get("mirror") else old.get("device")
    return attempts


def _run_of_note(note: Json, old: Json) -> Json:
    counts = {
        f"device_{name}": note[name]
        for name in ("impressions", "sheets")
        if note.get(name) is not None
    }
    return {
        "version": 1,
        "kind": "finished",
        "run": note["id"],
        "run_started": note["began"],
        "time": note["began"],
        "job_id": old["job_id"],
        "printer": old["job_set"],
        "octets_sent": 1,
        "exit_status": 0 if note["delivered"] else 1,
        "device_state": "printing" if counts else "",
        **counts,
    }


def _mirror(job: Json, listed: bool) -> Json:
    texts = (job.get("submitted"), job["ticket"].get("owner"), "".join(job.get("ids", ())))
    return {
        "job": job if listed else None,
        "finished": job["status"]["state"] >= _FIRST_FINAL,
        "traits": [digest(text) if text else None for text in texts],
    }
