"""`jobmon report` on a million records. These are generated, not printed."""

import contextlib
import random
import time

from proxy_agent.billing.report import GROUPINGS
from proxy_agent.store import database
from tests.bench.tools import in_turns, limit, quietly
from tests.support.server import Server

_RECORDS = 1_000_000
_INSERT = """INSERT INTO ledger (completed_at, created_at, started_at, wait, impressions, sheets, printer,
    owner, account, job, name, uuid, color, media, server, job_set, state, reasons, impressions_source, sheets_source, host,
    copies, k_octets, printing) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 'print.example.org', 1, 'completed',
    'jobCompletedSuccessfully', 'printer', 'printer', 'desk.example.org', 1, 100, 1)"""
_PAIRS = ("owner color", "printer month", "owner month")
_MEDIA = ("iso_a4_210x297mm", "iso_a4_210x297mm", "iso_a3_297x420mm", "na_letter_8.5x11in")
_PRICES = "".join(
    f"[[price]]\n{test}\nper_impression = 0.{number + 1:02}\nper_sheet = 0.01\n"
    for number, test in enumerate(
        [f'printer = "queue{n}"' for n in range(20)]
        + ['color = true\nmedia = "A3"', "color = true", 'media = "A3"', ""]
    )
)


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
            chance.choice((True, False, False, None)),
            chance.choice(_MEDIA),
        )


def measure():
    with (
        Server() as server,
        contextlib.closing(database.open_for_agent(server.config.database)) as store,
    ):
        with store:
            store.execute("BEGIN")
            store.executemany(_INSERT, _rows())
            sets = [(number + 1, f"queue{number}") for number in range(500)]
            store.executemany("INSERT INTO job_sets VALUES (?, ?, 1, 1)", sets)
        server.configure(f"[accounting]\nstrip_domain = true\n{_PRICES}")
        for what, asked in (("one", GROUPINGS), ("two", _PAIRS)):
            options = ["--by " + " --by ".join(words.split()) for words in asked]
            reports = [quietly(*server.command("report", *each.split())) for each in options]
            seconds, slowest = max(zip(in_turns(*reports, rounds=3), options, strict=True))
            yield limit(
                f"`report` on a million records, by {what} (the slowest: `{slowest}`)",
                seconds,
                "s",
                2,
            )
