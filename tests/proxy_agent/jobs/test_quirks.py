"""What each rule of a quirk does to a count, and which queues an entry matches."""

import contextlib
import json
import sqlite3

import msgspec

from proxy_agent.config.quirks import shipped
from proxy_agent.jobs import quirks
from proxy_agent.jobs.quirks import Quirk, Traits
from proxy_agent.jobs.record import Record
from proxy_agent.store import upgrade_4
from tests.support.counting import (
    POSTSCRIPT,
    TEXT,
    attempt,
    counted,
    in_job_mib,
    job,
    objections,
    pages,
    queue,
    run,
    said,
    table,
)

MISCOUNTS, LOSES = "its driver miscounts", "its driver loses copies"
PRINTER = {"on": queue(quirks=("printer-miscounts",))}
SPOOLER = {"on": queue(quirks=("spooler-miscounts",))}
COPIES = {"on": queue(quirks=("spooler-miscounts-copies",))}
CHANGES = {"on": queue(quirks=("backend-adds-life-counter", "driver-changes-pages"))}
ONE_COPY = {"on": queue(quirks=("driver-loses-copies",))}
PSTOPS = {"on": queue(quirks=("spooler-needs-page-comments",))}
LIFE = {"on": queue(quirks=("backend-adds-life-counter",))}
PS = {"formats": (POSTSCRIPT,)}
DISAGREE = {"spooler": "not the document's length", "document": "not what CUPS counted"}
FALSE_PRINTER = {"printer": "the printer miscounts"}
NONE_IN_JOB_MIB = {"device": in_job_mib(0, "aborted")}


@table(
    {
        "printer: the data counts": (
            job(attempt(run(pages(3), 6), **PRINTER)),
            "3 data",
            FALSE_PRINTER,
        ),
        "printer: nobody counts a part": (
            job(attempt(run(pages(3), 2), **PRINTER), state="canceled"),
            "unknown",
            FALSE_PRINTER,
        ),
        "printer: its 0 is no proof": (
            job(attempt(run(), **NONE_IN_JOB_MIB, **PRINTER), attempt(run(pages(3)))),
            "unknown",
            FALSE_PRINTER,
        ),
        "printer: as another's is": (
            job(attempt(run(), **NONE_IN_JOB_MIB, **SPOOLER), attempt(run(pages(3)))),
            "3 data",
            {},
        ),
        "printer: also a CUPS server": (
            job(attempt(run(printer=6, relayed=True), **PRINTER)),
            "unknown",
            {"remote": "the printer miscounts"},
        ),
        "spooler: the documents count": (
            job(attempt(cupsd=6, **SPOOLER), documents=[3]),
            "3 data",
            {"spooler": MISCOUNTS},
        ),
        "spooler: nobody counts text": (
            job(attempt(cupsd=6, **SPOOLER), formats=(TEXT,)),
            "unknown",
            {"spooler": MISCOUNTS},
        ),
        "spooler: twice 1 is no blank back": (
            job(attempt(cupsd=2, **SPOOLER), documents=[1], sides=2),
            "unknown",
            {"spooler": MISCOUNTS},
        ),
        "spooler: the printer still counts": (
            job(attempt(run(printer=3), cupsd=6, **SPOOLER)),
            "3 printer",
            {"spooler": MISCOUNTS},
        ),
        "spooler with copies": (
            job(attempt(cupsd=12, **COPIES), documents=[3], copies=2),
            "6 data",
            {"spooler": MISCOUNTS},
        ),
        "spooler without them": (job(attempt(cupsd=3, **COPIES)), "3 spooler", {}),
        "documents: cupsd counts": (
            job(attempt(cupsd=4, **CHANGES), documents=[3]),
            "4 spooler",
            {"document": "its driver changes the pages"},
        ),
        "documents: however many more": (
            job(attempt(cupsd=30, **CHANGES), documents=[3]),
            "30 spooler",
            {"document": "its driver changes the pages"},
        ),
        "documents: nobody else does": (
            job(attempt(**CHANGES), documents=[3]),
            "unknown",
            {"document": "its driver changes the pages"},
        ),
        "lost copies": (
            job(attempt(cupsd=6, **ONE_COPY), documents=[3], copies=2),
            "unknown",
            {"spooler": LOSES, "document": LOSES},
        ),
        "lost copies: the data counts": (
            job(attempt(run(pages(3)), cupsd=6, **ONE_COPY), copies=2),
            "3 data",
            {"spooler": LOSES},
        ),
        "lost copies: there are none": (
            job(attempt(cupsd=3, **ONE_COPY), documents=[3]),
            "3 spooler",
            {},
        ),
        "comments: one for each copy": (
            job(attempt(cupsd=2, **PSTOPS), documents=[3], copies=2, **PS),
            "6 data",
            {"spooler": "no filter counted"},
        ),
        "comments: it is one page": (
            job(attempt(cupsd=1, **PSTOPS), documents=[1], **PS),
            "1 spooler",
            {},
        ),
        "comments: it was not read": (job(attempt(cupsd=1, **PSTOPS), **PS), "1 spooler", {}),
        "comments: pstops found some": (
            job(attempt(cupsd=2, **PSTOPS), documents=[3], **PS),
            "unknown",
            DISAGREE,
        ),
        "comments: n-up needs them": (
            job(attempt(cupsd=1, **PSTOPS), documents=[4], number_up=2, **PS),
            "unknown",
            DISAGREE,
        ),
        "comments: so do ranges": (
            job(attempt(cupsd=1, **PSTOPS), documents=[4], page_ranges=((1, 2),), **PS),
            "unknown",
            DISAGREE,
        ),
        "comments: PDF does not": (
            job(attempt(cupsd=1, **PSTOPS), documents=[3]),
            "unknown",
            DISAGREE,
        ),
        "life counter: far more": (
            job(attempt(cupsd=9, **LIFE), documents=[3]),
            "3 data",
            {"spooler": "raised by the backend"},
        ),
        "life counter: or a filter's doing": (
            job(attempt(cupsd=8, **LIFE), documents=[3]),
            "unknown",
            DISAGREE,
        ),
        "life counter: the wrapper saw none": (
            job(attempt(run(), cupsd=9, **LIFE), documents=[3]),
            "unknown",
            DISAGREE,
        ),
        "life counter: nothing to compare": (job(attempt(cupsd=9, **LIFE)), "9 spooler", {}),
    }
)
def test_the_rules(case, impressions, expected):
    assert (said(counted(case)), objections(counted(case))) == (impressions, expected)


LOBBY = Traits("Lobby", "Acme Laser 5 [PS], 1.2", "socket", ("foomatic-rip", "foo2zjs-wrapper"))


@table(
    {
        "a queue, in any letter case": ({"queue": ("LOBBY",)}, True),
        "the start of its name": ({"queue": ("lob",)}, False),
        "the end of its name": ({"queue": ("bby", "x")}, False),
        "one of several": ({"queue": ("hall", "lobby")}, True),
        "a star": ({"model": ("acme*5*",)}, True),
        "brackets as they are": ({"model": ("Acme Laser 5 [PS], 1.2",)}, True),
        "as pasted from a web page": ({"model": ("Acme\u00a0Laser  \uff15*",)}, True),
        "a point as it is": ({"queue": ("lobb.",)}, False),
        "any of its filters": ({"filter": ("foo2*",)}, True),
        "none of them": ({"filter": ("hpcups",)}, False),
        "its backend": ({"backend": ("socket",)}, True),
        "another": ({"backend": ("lpd",)}, False),
        "each key": ({"queue": ("lobby",), "model": ("Acme*",)}, True),
        "only one key": ({"queue": ("lobby",), "model": ("Other*",)}, False),
    }
)
def test_what_an_entry_matches(keys, matches):
    assert Quirk(("printer-miscounts",), **keys).matches(LOBBY) is matches


def test_a_queue_has_the_rules_of_every_entry_that_matches_it_once():
    entries = [
        Quirk(("spooler-miscounts",), filter=("foo2*",)),
        Quirk(("driver-loses-copies",), queue=("hall",)),
        Quirk(("printer-miscounts", "spooler-miscounts"), queue=("*",)),
    ]
    assert quirks.rules_for(LOBBY, entries) == ("spooler-miscounts", "printer-miscounts")


LIFE_COUNTER = "backend-adds-life-counter"


@table(
    {
        "foo2zjs": ('{"filters": ["foomatic-rip", "foo2zjs-wrapper"]}', ["spooler-miscounts"]),
        "hpcups": ('{"filters": ["hpcups"]}', ["spooler-miscounts-copies"]),
        "pxlmono": ('{"filters": ["gstopxl"]}', ["driver-loses-copies"]),
        "PostScript": ("{}", ["spooler-needs-page-comments", LIFE_COUNTER]),
        "driverless": ('{"filters": ["-"]}', [LIFE_COUNTER]),
        "another driver": ('{"filters": ["rastertohp"]}', []),
        "raw": ('{"raw": true}', []),
    }
)
def test_settings_in_database_3_get_the_rules_that_we_ship(stored, names):
    attempt = {"began": 1, "settings": json.loads(stored)}
    old = {"key": "1", "job_set": "lobby", "mark": {"job_id": 1}}
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE jobs (key, record)")
        row = json.dumps(old | {"printing": {"attempts": [attempt]}})
        database.execute("INSERT INTO jobs VALUES ('1', ?)", [row])
        upgrade_4.convert_records(database)
        (row,) = database.execute("SELECT record FROM jobs").fetchone()
    settings = msgspec.json.decode(row, type=Record).facts.changes[0].settings
    assert list(settings.quirks) == names
    traits = Traits("lobby", "Acme", "socket", quirks.filters_of(settings))
    assert list(quirks.rules_for(traits, shipped())) == names
