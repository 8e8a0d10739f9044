"""Prints cases on a server's queues, and notes what reached the printer."""

import contextlib
import re
from dataclasses import dataclass

from tests.accuracy import truth
from tests.accuracy.drivers import DRIVERLESS
from tests.accuracy.paper import Paper
from tests.accuracy.sink import Sink
from tests.support.server import eventually

_PATIENCE = 240


@dataclass(frozen=True)
class Printed:
    queue: str
    case: str
    job: int
    stream: bytes
    paper: Paper


def through_driver(server, driver, cases, wrap=True, true_paper=truth.of_driver):
    queue = driver.name
    ppd = server.file(f"{queue}.ppd", driver.ppd())
    printed = []
    with contextlib.closing(Sink()) as sink:
        _add_queue(server, queue, "jobmon+" * wrap + sink.uri, "-P", ppd)
        _set_defaults(server, queue, driver)
        for case in cases:
            job = _print_case(server, queue, case, driver)
            if not (stream := sink.take()):
                raise RuntimeError(f"{queue} sent nothing for {case.name}")
            paper = true_paper(driver, case, stream)
            printed.append(Printed(queue, case.name, job, stream, paper))
    return printed


def raw(server, queue, sendings, wrap):
    """Each sending is a name, a stream, its paper, and a number of copies."""
    printed = []
    with contextlib.closing(Sink()) as sink:
        _add_queue(server, queue, "jobmon+" * wrap + sink.uri)
        for name, data, paper, copies in sendings:
            job = _print(server, queue, [data], "-o", "raw", "-n", str(copies))
            if _unstamped(stream := sink.take()) != _unstamped(data) * copies:
                raise RuntimeError(f"{queue} did not send {name} as it was")
            printed.append(Printed(queue, name, job, stream, truth.repeated(paper, copies)))
    return printed


def driverless(server, printer, queue, cases, driver=DRIVERLESS, true_paper=truth.of_ipp):
    """`printer` is an IppEve that has admitted the server's cupsd."""
    printer.add_queue(server.cupsd, queue)
    _set_defaults(server, queue, driver)
    printed = []
    for case in cases:
        job = _print_case(server, queue, case, driver)
        (document,) = printer.take()
        printed.append(Printed(queue, case.name, job, document.data, true_paper(case, document)))
    return printed


def ledger(server, printed):
    """The ledger's record of each job, once it has them all."""
    rows = eventually(
        lambda: {row["job"]: row for row in server.listing("ledger")},
        lambda rows: all(one.job in rows for one in printed),
        _PATIENCE,
    )
    for one in printed:
        # The truth is that of a job whose filters ran to the end.
        if (state := rows[one.job]["state"]) != "completed":
            raise RuntimeError(f"{one.case} on {one.queue} was {state}")
    return [rows[one.job] for one in printed]


def page_log(server):
    """Impressions by job, as CUPS logged them."""
    lines = (line.split() for line in (server.root / "log/page_log").read_text().splitlines())
    return {int(words[2]): int(words[6]) for words in lines if words[5] == "total"}


def _unstamped(stream):
    """The wrapper adds a submission ID to PostScript that has none."""
    return re.sub(rb"%%JMPJobSubmissionId:.*\n", b"", stream)


def _options(text):
    return [word for option in text.split() for word in ("-o", option)]


def _add_queue(server, queue, uri, *arguments):
    policy = _options("printer-error-policy=abort-job")
    server.cupsd.run("lpadmin", "-p", queue, "-E", "-v", uri, *policy, *arguments)


def _set_defaults(server, queue, driver):
    """One at a time, since a change to the PPD resets the colour mode that came with it."""
    for option in driver.setup.split():
        server.cupsd.run("lpadmin", "-p", queue, "-o", option)


def _print_case(server, queue, case, driver):
    options = _options(case.options_for(driver))
    return _print(server, queue, case.documents, "-t", case.name, "-n", str(case.copies), *options)


def _print(server, queue, documents, *arguments):
    files = [server.file(f"{queue}-{number}", data) for number, data in enumerate(documents)]
    job = server.cupsd.lp(queue, *arguments, *files)
    eventually(lambda: _unfinished(server, queue), "".__eq__, _PATIENCE)
    return job


def _unfinished(server, queue):
    listed = server.cupsd.run("lpstat", "-l", "-o", queue)
    # splix's filter crashes now and then on a busy machine, and cupsd then stops the job for good.
    if "cups-filter-crashed" in listed:
        raise RuntimeError(f"a filter of {queue} crashed; try again on a quiet machine")
    return listed
