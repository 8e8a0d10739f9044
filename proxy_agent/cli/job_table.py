"""Jobs in a terminal: the columns of a listing, and the live table."""

import shutil
import sys
import textwrap
import time
from collections.abc import Iterable
from typing import NamedTuple

from rich.cells import cell_len

from proxy_agent.cli import fitting, output
from proxy_agent.cli.fitting import LUXURY, Column
from proxy_agent.cli.output import Record, known
from proxy_agent.common import plain_words, text
from proxy_agent.common.rfc2707 import State
from proxy_agent.manager.listings import Jobs

_BAR = 10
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


def how_to_see(hidden: list[str]) -> str:
    what = "owners and titles" if "owner" in hidden else "titles"
    return f'to see {what}, use a community with view = "full", or sudo on the server'


def progress(job: Record) -> str:
    requested = job["impressions_requested"]
    return f"{known(job['impressions'])}" + (f" of {requested}" if requested else "")


def state_words(job: Record) -> str:
    return plain_words.job_state(State[job["state"]], job["reasons"])


def note(job: Record) -> str:
    """The most telling first, since its end may be cut."""
    waiting = job["state"] == State.pending.name and job["ahead"]
    seconds = job["estimated_wait"]
    estimate = "" if seconds is None else f"{plain_words.estimate(seconds)} to go"
    return "; ".join(
        filter(None, [job["why"], estimate, f"{job['ahead']} ahead" if waiting else ""])
    )


def _is_only_sent(job: Record) -> bool:
    return job["state"] == State.completed.name and not job["confirmed"]


def _why(job: Record) -> str:
    """A table's count of pages has no verb, so this says that they were only sent."""
    return "; ".join(filter(None, ["sent" * _is_only_sent(job), note(job)]))


def status_line(job: Record, where: str = "") -> str:
    parts = [state_words(job)]
    if State[job["state"]] >= State.processing:
        if job["impressions"] is None:
            parts += ["sent" * _is_only_sent(job), "page count unknown"]
        # A printer that has all of a job and has not begun it has counted 0, which is not 0 sent.
        elif job["impressions"] or job["confirmed"] or "queuedInDevice" not in job["reasons"]:
            was_cut_off = plain_words.was_cut_off(job["reasons"], job["impressions_source"])
            verb = plain_words.printed_or_sent(job["confirmed"] or was_cut_off)
            parts.append(f"{progress(job)} {verb}")
        parts.append(where)
    return f"{job_name(job)}: " + ", ".join(filter(None, [*parts, note(job)]))


def _age(job: Record) -> object:
    return known(job["created_at"], lambda at: text.duration(max(time.time() - at, 0)))


def columns(names: list[str]) -> list[Column]:
    """`names` are those of all the jobs, of which only the first will size the columns."""
    longest = max(map(cell_len, names), default=0)
    is_long = len(names) > output.SAMPLE
    return [
        Column("JOB", job_name, least=18, keeps_end=True, widest=longest),
        Column("STATE", state_words, widest=len("connecting") * is_long),
        Column("OWNER", lambda job: private(job, "owner"), spare=1, least=8),
        Column("TITLE", lambda job: private(job, "name"), spare=2, least=9),
        Column("PAGES", progress, right=True, spare=3, widest=len("10 of 100") * is_long),
        Column("KIB", lambda job: known(job["k_octets"]), right=True, spare=LUXURY + 1),
        Column("AGE", _age, right=True, spare=LUXURY, widest=len("10m 10s") * is_long),
        Column("WHY", _why, least=14, widest=14 * is_long),
    ]


class Screen(NamedTuple):
    jobs: list[Record]
    # Those that do not fit.
    more: int = 0


def screenful(jobs: Jobs) -> Screen:
    room = max(shutil.get_terminal_size().lines - 3, 1) if sys.stdout.isatty() else len(jobs)
    return Screen(jobs.most_urgent(room), max(len(jobs) - room, 0))


def watch(listings: Iterable[Screen]) -> None:
    """A live table on a terminal; elsewhere, a line for each change."""
    if sys.stdout.isatty():
        _live(listings)
        return
    shown: set[str] = set()
    for jobs, _ in listings:
        lines = [text.printable(status_line(job)) for job in jobs]
        for line in lines:
            if line not in shown:
                print(line, flush=True)
        shown = set(lines)


def _live(listings: Iterable[Screen]) -> None:
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False, redirect_stdout=False) as live:
        for shown, more in listings:
            width = shutil.get_terminal_size().columns
            wanted = [each for each in columns([]) if each.spare < LUXURY]
            wanted.insert(4, Column("", _bar, spare=LUXURY))
            rows = [[each.title for each in wanted]]
            rows += [[text.printable(str(each.cell(job))) for each in wanted] for job in shown]
            kept = fitting.widths(wanted, output.natural_widths(wanted, rows), width)
            colours = ["bold", *(_COLOURS.get(State[job["state"]], "") for job in shown)]
            # Text, so that brackets in a title are not read as markup.
            lines = [
                Text(" " * fitting.GAP).join(
                    Text(
                        fitting.fitted(row[n], size, wanted[n]),
                        colour if n in (1, 4) or row is rows[0] else "",
                    )
                    for n, size in kept.items()
                )
                for row, colour in zip(rows, colours, strict=True)
            ]
            missing = [
                f"{more} more job{'s' * (more > 1)}" * bool(more),
                fitting.left_out(wanted, kept),
            ]
            missing += [how_to_see(job["hidden"]) for job in shown[:1] if job["hidden"]]
            if last := "; ".join(filter(None, missing)) or "No jobs." * (not shown):
                lines += [Text(each, "dim") for each in textwrap.wrap(last, width)[:2]]
            live.update(Text("\n", no_wrap=True).join(lines), refresh=True)


def _bar(job: Record) -> str:
    total, done = job["impressions_requested"], job["impressions"]
    if not total or done is None:
        return ""
    full, empty = "━─" if "utf" in sys.stdout.encoding.lower() else "#-"
    return (full * min(_BAR * done // total, _BAR)).ljust(_BAR, empty)
