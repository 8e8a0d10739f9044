"""`jobmon report` on a million records. These are generated, not printed."""

import contextlib
import random
import time

from proxy_agent.store import database
from proxy_agent.store.report import GROUPINGS
from tests.bench.tools import in_turns, limit, quietly
from tests.support.server import Server

_RECORDS = 1_000_000
_INSERT = """INSERT INTO ledger (completed_at, created_at, started_at, wait, impressions, sheets, printer,
    owner, account, job, name, uuid, job_set, state, reasons, impressions_source, sheets_source, host,
    copies, k_octets, printing) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 1, 'completed',
    'jobCompletedSuccessfully', 'printer', 'printer', 'desk.example.org', 1, 100, 1)"""


def _rows():
    chance, start = random.Random(1), int(time.time()) - 365 * 86_400
    for number in range(_RECORDS):
        end, wait = start + number * 31, int(chance.expovariate(1 / 60))
        pages = chance.randint(1, 40) if chance.random() > 0.1 else None
        names = (
            f"{kind}{chance.randrange(n)}"
            for kind, n in (("queue", 500), ("user", 2000), ("cost", 100))
        )
        uuid = f"urn:uuid:{number:036d}"
        yield (
            end,
            end - 20 - wait,
            end - 20,
            wait,
            pages,
            pages,
            *names,
            number,
            f"Document {number}",
            uuid,
        )


def measure():
    with (
        Server() as server,
        contextlib.closing(database.open_for_agent(server.config.database)) as store,
    ):
        with store:
            store.execute("BEGIN")
            store.executemany(_INSERT, _rows())
        reports = [quietly(*server.command("report", "--by", by)) for by in GROUPINGS]
        seconds, slowest = max(zip(in_turns(*reports, rounds=3), GROUPINGS, strict=True))
        yield limit(
            f"`report` on a million records (the slowest: `--by {slowest}`)", seconds, "s", 2
        )
