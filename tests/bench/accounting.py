"""`jobmon report` and `ledger` on a million records. These are generated, not printed."""

import contextlib
import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

from proxy_agent.billing.report import GROUPINGS
from proxy_agent.demo.sandbox import JOBMON
from proxy_agent.jobs.model import Paper
from proxy_agent.store import corrections, database
from proxy_agent.store.corrections import Correction
from proxy_agent.store.paper import Figures
from tests.bench.tools import figure, in_turns, peak_megabytes, quietly, ratio

_RECORDS = 1_000_000
_A3, _A4, _LETTER = "iso_a3_297x420mm", "iso_a4_210x297mm", "na_letter_8.5x11in"
_MEDIA = (*[_A4] * 7, _A3, _LETTER, "custom_80x200mm_80x200mm")
_PAIRS = ("owner color", "printer month", "owner month")
_SETTINGS = "".join(
    f"[[price]]\n{test}\nper_impression = 0.{number + 1:02}\nper_sheet = 0.01\n"
    for number, test in enumerate(
        [f'printer = "queue{n}"' for n in range(20)]
        + ['color = true\nmedia = "A3"', "color = true", 'media = "A3"', "sides = 2", ""]
    )
) + "".join(
    f'[[department]]\nname = "department{number}"\ngroups = ["group{number}"]\n'
    f"owners = {[f'user{n}' for n in range(number, 2000, 40)]}\n"
    for number in range(40)
)


def _figures(chance):
    """Of 100 jobs, 50 are black, 10 in colour, 23 mixed, 2 of two sizes, 10 unread, 5 uncounted."""
    size, sides, luck = chance.choice(_MEDIA), chance.choice((1, 2)), chance.randrange(100)
    kinds = {
        50: [(size, False)],
        60: [(size, True)],
        83: [(size, False), (size, True)],
        85: [(_A4, False), (_A4, True), (_A3, True)],
        95: [(size, None)],
        100: [],
    }
    paper = tuple(
        Paper(media, color, sides, pages := chance.randint(1, 40), -(-pages // sides))
        for media, color in next(each for below, each in kinds.items() if luck < below)
    )
    totals = [sum(getattr(kind, n) for kind in paper) or None for n in ("impressions", "sheets")]
    return Figures(*totals, size, sides, paper or None)


def _rows():
    chance, start = random.Random(1), int(time.time()) - 365 * 86_400
    for number in range(_RECORDS):
        end, wait = start + number * 31, int(chance.expovariate(1 / 60))
        figures, owner = _figures(chance), chance.randrange(2000)
        yield figures.columns() | {
            "completed_at": end,
            "created_at": end - 20 - wait,
            "started_at": end - 20,
            "wait": wait,
            "printer": f"queue{chance.randrange(500)}",
            "owner": f"user{owner}",
            "account": f"cost{chance.randrange(100)}",
            # The first quarter of the year is from before there were departments.
            "department": f"department{owner % 40}" if number > _RECORDS // 4 else None,
            "job": number,
            "name": f"Document {number}",
            "uuid": f"urn:uuid:{number:036d}",
            "color": bool(figures.color_impressions) or chance.random() < 0.5,
            "paperless": chance.random() < 0.02 or None,
            "server": "print.example.org",
            "job_set": 1,
            "state": "completed",
            "reasons": "jobCompletedSuccessfully",
            "impressions_source": "data",
            "sheets_source": "data",
            "host": "desk.example.org",
            "copies": 1,
            "k_octets": 100,
            "printing": 1,
        }


def generate(directory):
    """Returns the configuration file."""
    store, names = database.open_for_agent(directory / "jobmon.db"), list(next(_rows()))
    with store:
        store.execute("BEGIN")
        marks = ", ".join(f":{name}" for name in names)
        store.executemany(f"INSERT INTO ledger ({', '.join(names)}) VALUES ({marks})", _rows())
        store.executemany("INSERT INTO media VALUES (?)", zip(set(_MEDIA)))
        sets = [(number + 1, f"queue{number}") for number in range(500)]
        store.executemany("INSERT INTO job_sets VALUES (?, ?, 1, 1)", sets)
        for record in range(1, _RECORDS, 2000):
            corrections.append(store, record, Correction(time.time(), "root", "jam", None, True))
    database.close(store)
    places = f'state_dir = "{directory}"\ncups.server = "{directory}/no-cupsd"\n'
    (path := directory / "jobmon.toml").write_text(
        f"{places}[accounting]\nstrip_domain = true\n{_SETTINGS}"
    )
    return path


def _usage(command):
    """Its seconds of CPU, and the most megabytes that it held."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        # The peak that wait4 gives would include this process's own.
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with contextlib.suppress(StopIteration):
                peak = peak_megabytes(process.pid)
            time.sleep(0.02)
    _, status, usage = ended
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, peak


def _plain_sums(directory):
    """What an admin's own query would do: no prices, corrections or percentiles."""
    with database.reading(directory / "jobmon.db") as store:
        sums = "count(*), sum(impressions), sum(sheets)"
        store.execute(f"SELECT owner, {sums} FROM ledger GROUP BY owner").fetchall()


def measure():
    with contextlib.ExitStack() as stack:
        config = generate(Path(stack.enter_context(tempfile.TemporaryDirectory())))

        def command(words):
            return [*JOBMON, *words.split(), "--config", str(config)]

        for what, asked in (("one", GROUPINGS), ("two", _PAIRS)):
            options = ["--by " + " --by ".join(words.split()) for words in asked]
            reports = [quietly(*command(f"report {each}")) for each in options]
            *times, plain = in_turns(*reports, lambda: _plain_sums(config.parent), rounds=3)
            seconds, slowest = max(zip(times, options, strict=True))
            title = f"`report` on a million records, by {what} (the slowest: `{slowest}`)"
            yield ratio(title, "SQLite's sums by owner", seconds, plain, "s")
        seconds, _ = _usage(command("ledger --format csv"))
        yield figure("`ledger --format csv` on a million records, CPU", seconds, "s")
        _, megabytes = _usage(command("report --by owner --by day --format csv"))
        yield figure("`report --by owner --by day` on a million records", megabytes, "MB")
