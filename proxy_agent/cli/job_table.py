"""Jobs in a terminal: the columns of a listing, and the live table."""

import sys
import time
from collections.abc import Iterable

from proxy_agent.cli.output import Column, Record, known
from proxy_agent.common import plain_words, text
from proxy_agent.common.rfc2707 import State

_COLOURS = {
    State.pendingHeld: "yellow",
    State.processing: "cyan",
    State.processingStopped: "bold red",
    State.aborted: "red",
    State.completed: "green",
}


def job_name(job: Record) -> str:
    return f"{job['printer']}-{job['job']}"


def private(job: Record, field: str) -> object:
    return "(hidden)" if field in job["hidden"] else known(job[field])


def progress(job: Record) -> str:
    requested = job["impressions_requested"]
    return f"{known(job['impressions'])}" + (f" of {requested}" if requested else "")


def note(job: Record) -> str:
    waiting = job["state"] == State.pending.name and job["ahead"]
    return "; ".join(filter(None, [f"{job['ahead']} ahead" if waiting else "", job["why"]]))


def status_line(job: Record) -> str:
    state = State[job["state"]]
    parts = [plain_words.STATES[state]]
    if state >= State.processing:
        count = job["impressions"]
        parts.append("page count unknown" if count is None else f"{progress(job)} printed")
    return f"{job_name(job)}: " + ", ".join(filter(None, [*parts, note(job)]))


COLUMNS = (
    Column("JOB", job_name),
    Column("STATE", lambda job: job["state"]),
    Column("OWNER", lambda job: private(job, "owner")),
    Column("TITLE", lambda job: private(job, "name")),
    Column("IMPRESSIONS", progress, right=True),
    Column("KIB", lambda job: known(job["k_octets"]), right=True),
    Column(
        "AGE",
        lambda job: known(job["created_at"], lambda at: text.duration(max(time.time() - at, 0))),
        right=True,
    ),
    Column("WHY", note),
)


def watch(listings: Iterable[list[Record]]) -> None:
    """A live table on a terminal; elsewhere, a line for each change."""
    if sys.stdout.isatty():
        _live(listings)
        return
    shown: set[str] = set()
    for jobs in listings:
        lines = [text.printable(status_line(job)) for job in jobs]
        for line in lines:
            if line not in shown:
                print(line, flush=True)
        shown = set(lines)


def _live(listings: Iterable[list[Record]]) -> None:
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    titles = ("JOB", "STATE", "OWNER", "TITLE", "IMPRESSIONS", "WHY")
    columns = [column for column in COLUMNS if column.title in titles]
    with Live(auto_refresh=False) as live:
        for jobs in listings:
            table = Table(box=None, pad_edge=False, caption=None if jobs else "No jobs.")
            for title in (*titles[:4], "", *titles[4:]):
                table.add_column(title, no_wrap=title not in ("TITLE", "WHY"))
            for job in jobs:
                # Text, so that brackets in a title are not read as markup.
                cells = [Text(text.printable(str(column.cell(job)))) for column in columns]
                state = State[job["state"]]
                colour = _COLOURS.get(state, "none")
                cells[1] = Text(plain_words.STATES[state], colour)
                total, done = job["impressions_requested"], job["impressions"]
                bar = ProgressBar(
                    total, done or 0, 10, complete_style=colour, finished_style=colour
                )
                table.add_row(*cells[:4], bar if total and done is not None else "", *cells[4:])
            live.update(table, refresh=True)
