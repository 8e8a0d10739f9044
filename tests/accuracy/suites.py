"""Which jobs go to which queue. Each suite has a print server to itself."""

import contextlib
import functools

from tests.accuracy import press, truth
from tests.accuracy.cases import CASES, COMMON, OTHERS
from tests.accuracy.documents import pdf
from tests.accuracy.drivers import DRIVERS
from tests.accuracy.report import Result
from tests.support.ippeve import IppEve
from tests.support.server import Server

_SHARE = 3

# A driver's output, as a desktop would send it, and the copies then asked of CUPS.
_RAW = (
    ("hpcups-laserjet", "duplex", 1),
    ("foomatic-ljet4", "plain", 2),
    ("pxlcolor", "duplex", 2),
    ("generic-ps", "duplex-copies", 1),
    ("generic-pdf", "plain", 3),
)

_DRIVERLESS = (*COMMON, CASES["two-up"], CASES["image"])


def share_of(driver):
    start = _SHARE * list(DRIVERS).index(driver.name)
    turn = [OTHERS[(start + step) % len(OTHERS)] for step in range(_SHARE)]
    return list(dict.fromkeys([*COMMON, *turn, *(CASES[name] for name in driver.also)]))


def _driver(driver, wrap=True):
    with running_server() as server:
        return _results(server, press.through_driver(server, driver, share_of(driver), wrap))


def _raw():
    sendings = [("pdf", pdf(4), truth.Paper(4, 4, "known input"), 1)]
    with running_server() as server:
        for name, case, copies in _RAW:
            (made,) = press.through_driver(server, DRIVERS[name], [CASES[case]])
            sendings.append((f"{name}-{case}-x{copies}", made.stream, made.paper, copies))
        printed = press.raw(server, "raw", sendings, wrap=True)
        printed += press.raw(server, "raw-unwrapped", sendings, wrap=False)
        return _results(server, printed)


def _driverless():
    with IppEve() as printer, running_server(printer) as server:
        return _results(server, press.driverless(server, printer, "driverless", _DRIVERLESS))


@contextlib.contextmanager
def running_server(printer=None):
    with Server() as server:
        if printer:
            printer.admit(server.cupsd)
        server.start_agent()
        yield server
        if "Traceback" in server.log():
            raise RuntimeError(f"the agent failed:\n{server.log()}")


def _results(server, printed):
    records = press.ledger(server, printed)
    logged = press.page_log(server)
    pairs = zip(printed, records, strict=True)
    return [Result(one, record, logged.get(one.job)) for one, record in pairs]


SUITES = {name: functools.partial(_driver, driver) for name, driver in DRIVERS.items()}
SUITES |= {"raw": _raw, "driverless": _driverless}
# Only when named: without the wrapper, nothing sees what a driver sends.
UNWRAPPED = {
    f"{name}-unwrapped": functools.partial(_driver, driver, wrap=False)
    for name, driver in DRIVERS.items()
}
