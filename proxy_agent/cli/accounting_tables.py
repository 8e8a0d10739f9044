"""The ledger, the report and the audit in a terminal."""

import sys
from collections.abc import Callable, Sequence

from proxy_agent.cli import job_table, output
from proxy_agent.cli.fitting import LUXURY, Column
from proxy_agent.cli.output import Record, known, known_field
from proxy_agent.common import text
from proxy_agent.jobs.metrics import METRICS

_BAR_WIDTH = 24

Cell = Callable[[Record], object]


def partly(total: object, missing: int, word: str = "unknown") -> str:
    """An unknown part is never added as zero."""
    jobs = f"{missing} job{'s' * (missing != 1)} {word}"
    return jobs if total is None else f"{total}" + f" + {jobs}" * bool(missing)


def totals_lines(total: Record, currency: str | None) -> list[str]:
    if not total.get("jobs"):
        return []
    parts = [f"{total['jobs']} job{'s' * (total['jobs'] != 1)}"]
    parts += [f"{m.name} {partly(total[m.name], total[f'unknown_{m.name}'])}" for m in METRICS]
    if currency is not None:
        cost = total["cost"] if total["cost"] is None else f"{total['cost']} {currency}".strip()
        parts.append(f"cost {partly(cost, total['unpriced_jobs'], 'unpriced')}")
    color = total.get("color_impressions")
    if color is not None and "unknown_color_impressions" in total:
        parts.insert(2, f"in color {partly(color, total['unknown_color_impressions'])}")
    return [f"Total: {'; '.join(parts)}"]


def _remark(job: Record) -> str:
    said = {
        f"forwarded to {job['forwarded_to']}": job["forwarded_to"],
        "no paper": job["paperless"],
        "corrected": job["corrected"],
    }
    return "".join(f" ({words})" for words, holds in said.items() if holds)


def ledger(currency: str | None, several_servers: bool, departments: bool) -> list[Column]:
    """`currency` is None where there are no prices."""
    columns = [
        Column("FINISHED", lambda job: output.local_time(job["completed_at"])),
        *[Column("SERVER", known_field("server"), spare=3, least=10)] * several_servers,
        Column("JOB", job_table.job_name, least=14, keeps_end=True),
        Column("STATE", lambda job: f"{job_table.state_words(job)}{_remark(job)}"),
        Column("OWNER", known_field("owner"), least=8),
        *[Column("DEPARTMENT", lambda job: job["department"] or "", spare=4, least=10)]
        * departments,
        *(
            Column(m.name.upper(), known_field(m.name), right=True, spare=2 * n)
            for n, m in enumerate(METRICS)
        ),
        Column("IN COLOR", known_field("color_impressions"), right=True, spare=4),
        Column("SOURCE", lambda job: job["impressions_source"], spare=LUXURY),
    ]
    if currency is not None:
        columns.append(
            Column(
                currency or "COST",
                lambda job: "unpriced" if job["cost"] is None else job["cost"],
                right=True,
            )
        )
    return [
        *columns,
        Column("TITLE", known_field("name"), spare=1, least=10),
        Column("MESSAGE", lambda job: job["message"] or "", spare=3, least=16),
    ]


def report(
    by: Sequence[str], rows: Sequence[Record], overall: Record, currency: str | None
) -> list[Column]:
    """The bars are scaled to `rows`. Without those there are none."""

    def key(name: str) -> Cell:
        nothing = "unknown" if name in ("color", "media", "server") else "(none)"
        words = {None: nothing, True: "color", False: "black"}
        return lambda total: words.get(total[name], total[name])

    def count(name: str) -> Cell:
        return lambda total: partly(total[name], total[f"unknown_{name}"])

    def seconds(name: str) -> Cell:
        return lambda total: known(total[name], text.duration)

    def busy(total: Record) -> str:
        share = "" if total["busy_percent"] is None else f" ({total['busy_percent']}%)"
        return f"{seconds('busy_seconds')(total)}{share}"

    measure = "impressions" if any(total["impressions"] for total in rows) else "jobs"
    most = max((total[measure] or 0 for total in rows), default=0) or 1
    bar_width = _BAR_WIDTH if rows else 0
    block = "█" if "utf" in sys.stdout.encoding.lower() else "#"
    columns = [
        *(Column(name.upper(), key(name), least=16) for name in by),
        Column("JOBS", lambda total: total["jobs"], right=True),
        *(
            Column(m.name.upper(), count(m.name), right=True, spare=2 * n)
            for n, m in enumerate(METRICS)
        ),
    ]
    if currency is not None:
        columns.append(
            Column(
                currency or "COST",
                lambda t: partly(t["cost"], t["unpriced_jobs"], "unpriced"),
                right=True,
            )
        )
    if overall.get("color_impressions") is not None:
        columns.append(Column("IN COLOR", count("color_impressions"), right=True, spare=2))
    return [
        *columns,
        Column("BUSY", busy, right=True, spare=1 if "printer" in by or "device" in by else 3),
        Column("MEDIAN WAIT", seconds("median_wait"), right=True, spare=LUXURY),
        Column("95% WAIT", seconds("p95_wait"), right=True, spare=LUXURY + 1),
        Column(
            "",
            lambda total: block * -(-(total[measure] or 0) * bar_width // most),
            spare=LUXURY + 2,
        ),
    ]


def _in_ledger(row: Record) -> str:
    return partly(row["ledger"], row["uncounted_jobs"]) if row["unit"] else "unknown"


def _read_at(name: str) -> Cell:
    return lambda row: output.local_time(row[name]).rpartition(":")[0]


def _changed(name: str) -> Cell:
    def cell(row: Record) -> object:
        old, new = known(row[f"original_{name}"]), known(row[name])
        return new if new == old else f"{old} -> {new}"

    return cell


def _note(row: Record) -> str:
    sides = {1: "one-sided", 2: "two-sided"}.get(row["sides"])
    flags = (name for name in ("free", "undo", "superseded") if row[name])
    return ", ".join(filter(None, (row["media"], sides, *flags)))


CORRECTIONS = (
    Column("CORRECTED", lambda row: output.local_time(row["corrected_at"])),
    Column("BY", known_field("corrected_by"), least=8),
    Column("JOB", job_table.job_name, least=14, keeps_end=True),
    Column("OWNER", known_field("owner"), spare=1, least=8),
    Column("IMPRESSIONS", _changed("impressions"), right=True),
    Column("IN COLOR", _changed("color_impressions"), right=True, spare=2),
    Column("SHEETS", _changed("sheets"), right=True, spare=3),
    Column("NOTE", _note),
    Column("REASON", known_field("correction_reason"), least=12),
)

AUDIT = (
    Column("PRINTER", lambda row: ", ".join(row["queues"]), least=14),
    Column("UNIT", known_field("unit")),
    Column("COUNTER", known_field("rise"), right=True),
    Column("LEDGER", _in_ledger, right=True),
    Column(
        "DIFFERENCE",
        lambda row: known(row["difference"], lambda n: f"{n:+}" if n else 0),
        right=True,
    ),
    Column("RESETS", known_field("resets"), right=True, spare=1),
    Column("FROM", _read_at("first_read_at"), spare=2),
    Column("TO", _read_at("last_read_at"), spare=3),
)
