"""Which mixed documents go to which queue. Each suite has a print server to itself."""

import functools

from tests.accuracy import color_truth, press, tariff
from tests.accuracy.color_cases import CASES, COMMON, OTHERS, Black
from tests.accuracy.color_drivers import COLOR_DRIVERS, DRIVERLESS, LABELS
from tests.accuracy.color_report import Result
from tests.accuracy.suites import running_server
from tests.support.ippeve import IppEve

_SHARE = 5

# A driver's output, as a desktop would send it, and the copies then asked of CUPS.
_RAW = (
    ("generic-ps", "mixed-duplex", 1),
    ("brother-ps", "own-black", 1),
    ("konica-ps", "ps-fold-out", 2),
    ("ricoh-pdf", "photos", 1),
    ("pxlcolor", "mixed-duplex", 2),
    ("hpcups-laserjet", "two-up", 1),
    ("escpr", "blacks", 1),
)
# Documents that go to the raw queue as an application wrote them.
_RAW_DOCUMENTS = ("fold-out", "ps-fold-out")

# The formats that each driverless printer takes, and what it prints beside the common cases.
_DRIVERLESS = {
    "driverless-pdf": (
        "application/pdf,image/jpeg,image/png,image/pwg-raster",
        "jpeg grey-jpeg jpeg-a4 jpeg-copies jpeg-monochrome png grey-png duplex-copies ps-mixed a4",
    ),
    "driverless-pwg": ("image/pwg-raster", "jpeg copies two-up ps-monochrome text"),
    "driverless-urf": ("image/jpeg,image/urf", "one-channel-jpeg grey-png duplex-copies ranges"),
}


def share_of(driver):
    start = _SHARE * list(COLOR_DRIVERS).index(driver.name)
    turn = [OTHERS[(start + step) % len(OTHERS)] for step in range(_SHARE)]
    cases = dict.fromkeys([*COMMON, *turn, *(CASES[name] for name in driver.also)])
    return [case for case in cases if driver.black_option or case.black is not Black.DRIVERS_OWN]


def through_driver(server, driver, cases):
    return press.through_driver(server, driver, cases, true_paper=color_truth.of_driver)


def driverless(server, printer, queue, cases):
    return press.driverless(server, printer, queue, cases, DRIVERLESS, color_truth.of_ipp)


def results(server, printed):
    """Of jobs that went to one queue."""
    server.configure(tariff.toml())
    records = press.ledger(server, printed)
    (report,) = server.listing("report", "--by", "printer", "--printer", printed[0].queue)
    return [Result(one, record, report) for one, record in zip(printed, records, strict=True)]


def _driver(driver, cases):
    with running_server() as server:
        return results(server, through_driver(server, driver, cases))


def _raw():
    documents = {name: CASES[name].document.data for name in _RAW_DOCUMENTS}
    sendings = [(name, data, color_truth.of_stream(data), 1) for name, data in documents.items()]
    with running_server() as server:
        for name, case, copies in _RAW:
            (made,) = through_driver(server, COLOR_DRIVERS[name], [CASES[case]])
            sendings.append((f"{name}-{case}-x{copies}", made.stream, made.paper, copies))
        return results(server, press.raw(server, "raw", sendings, wrap=True))


def _driverless(queue):
    formats, names = _DRIVERLESS[queue]
    cases = [*COMMON, *(CASES[name] for name in names.split())]
    with IppEve(formats, color=True) as printer, running_server(printer) as server:
        return results(server, driverless(server, printer, queue, cases))


_SUITES = {
    **{
        name: functools.partial(_driver, driver, share_of(driver))
        for name, driver in COLOR_DRIVERS.items()
    },
    LABELS.name: functools.partial(_driver, LABELS, [CASES[name] for name in LABELS.also]),
    "raw": _raw,
    **{queue: functools.partial(_driverless, queue) for queue in _DRIVERLESS},
}
COLOR_SUITES = {f"color-{name}": suite for name, suite in _SUITES.items()}
