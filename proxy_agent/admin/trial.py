"""`doctor --print`: a small job of known length, and what each witness said of it."""

import time
from collections.abc import Iterator

from proxy_agent.admin import witness_rules
from proxy_agent.admin.finding import Finding, command, quoted
from proxy_agent.admin.queues import Queues
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Config
from proxy_agent.jobs.metrics import IMPRESSIONS
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.store import database, ledger

PAGES = 3
LIMIT_SECONDS = 300

_TITLE = "jobmon test"
_UEL = "\x1b%-12345X"


def find_queue(config: Config, name: str) -> QueueInfo:
    queue = next((q for q in Queues(config).all() if queue_key(q.name) == queue_key(name)), None)
    if not queue:
        raise JobmonError(f"there is no queue {name}")
    if queue.is_class:
        raise JobmonError(f"{name} is a class; test each of its members")
    return queue


def describe(queue: QueueInfo) -> str:
    language = "" if queue.has_ppd else " of PCL (it has no driver)"
    return f"Print {PAGES} one-sided pages{language} on {queue.name}?"


def run(config: Config, queue: QueueInfo) -> Iterator[Finding]:
    with database.reading(config.database):
        pass  # without a ledger, the paper would be wasted
    data, kind = (
        (_postscript(), "application/postscript")
        if queue.has_ppd
        else (_pcl(), "application/vnd.cups-raw")
    )
    started = time.time()
    job_id = Queues(config).print(queue.cups_name, _TITLE, data, kind)
    yield Finding(None, f"sent {queue.name}-{job_id}; waiting for it to end")
    job = _wait(config, job_id, int(started))
    if job.state != "completed":
        yield Finding(False, f"the job was {job.state}", command(config, f"show {job_id}"))
        return
    for each in job.measurements:
        remark = "" if each.value == PAGES else f", not {PAGES}"
        is_right = each.value == PAGES or (None if each.objection or not each.whole else False)
        yield Finding(is_right, f"{each}: {each.value}{remark}")
    if not any(each.metric == IMPRESSIONS.name for each in job.measurements):
        yield Finding(False, "no witness counted the job")
    yield Finding(None, f"check that {PAGES} sheets came out, each printed on one side")
    words, options = witness_rules.advice(queue.uri, job.measurements, PAGES)
    mend = (
        "" if options is None else command(config, f"wrap {quoted(queue.name)} {options}".strip())
    )
    yield Finding(None, f"advice: {words}", mend)


def _wait(config: Config, job_id: int, since: int) -> ledger.Weighed:
    deadline = time.monotonic() + LIMIT_SECONDS
    while time.monotonic() < deadline:
        with database.reading(config.database) as connection:
            found = [job for job in ledger.latest(connection, 200, since) if job.job == job_id]
        if found:
            return found[0]
        time.sleep(0.3)
    raise JobmonError(
        f"job {job_id} is not in the ledger after {LIMIT_SECONDS} s; see `jobmon show {job_id}`"
    )


def _postscript() -> bytes:
    pages = "".join(
        f"%%Page: {n} {n}\n/Helvetica findfont 18 scalefont setfont 20 100 moveto\n"
        f"({_TITLE}: page {n} of {PAGES}) show showpage\n"
        for n in range(1, PAGES + 1)
    )
    return f"%!PS-Adobe-3.0\n%%Pages: {PAGES}\n%%EndComments\n{pages}%%Trailer\n%%EOF\n".encode()


def _pcl() -> bytes:
    pages = "".join(f"{_TITLE}: page {n} of {PAGES}\r\n\f" for n in range(1, PAGES + 1))
    header = f'{_UEL}@PJL JOB NAME="{_TITLE}"\r\n@PJL ENTER LANGUAGE=PCL\r\n'
    return f"{header}\x1bE\x1b&l0S{pages}\x1bE{_UEL}@PJL EOJ\r\n{_UEL}".encode()
