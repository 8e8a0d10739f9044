"""What a queue's attributes and PPD become, without a server."""

import pytest

from proxy_agent.config import quirks
from proxy_agent.jobs.quirks import Quirk
from proxy_agent.sources.cups.queues import CupsQueues

PPD = '*PPD-Adobe: "4.3"\n'
RASTER = ("image/pwg-raster", "image/urf")
LIFE_COUNTER = "backend-adds-life-counter"
PAGE_COMMENTS = "spooler-needs-page-comments"


class Cupsd:
    """Stands in for the client, with one queue."""

    def __init__(self, ppd, attributes):
        usual = {
            "printer-name": "lobby",
            "device-uri": "lpd://host/queue",
            "printer-make-and-model": "Acme Laser 5" if ppd else "Local Raw Printer",
        }
        self._ppd = ppd
        self._attributes = {name: [value] for name, value in (usual | attributes).items()}

    def queues(self, wanted):
        return [{n: v for n, v in self._attributes.items() if n in (*wanted, "printer-name")}]

    def ppd(self, name):
        return self._ppd.encode()


def listed(ppd=None, known=(), **attributes):
    reports = []
    queues = CupsQueues(reports.extend, known)
    queues.reload(Cupsd(ppd, {n.replace("_", "-"): value for n, value in attributes.items()}))
    return queues, reports[0].queues[0]


@pytest.mark.parametrize(
    ("version", "formats"),
    [
        ("2.3.3op2", ()),
        ("2.4b1", ()),
        ("2.4.2", ()),
        ("2.4.11", ()),
        ("2.4.12", RASTER),
        ("2.4.20", RASTER),
        ("2.5b1", RASTER),
    ],
)
def test_which_cups_prints_one_copy_of_raster(version, formats):
    assert listed(cups_version=version)[1].settings.single_copy_formats == formats


@pytest.mark.parametrize(
    ("ppd", "uri", "rules"),
    [
        (None, "socket://host", ()),
        (PPD, "lpd://host/queue", (PAGE_COMMENTS,)),
        (PPD, "socket://host", (PAGE_COMMENTS, LIFE_COUNTER)),
        (PPD, "jobmon+ipps://host/ipp/print", (PAGE_COMMENTS, LIFE_COUNTER)),
        (PPD, "beh:/1/3/5/socket://host", (PAGE_COMMENTS, LIFE_COUNTER)),
        (PPD, "usb://Acme/Laser", (PAGE_COMMENTS,)),
        (PPD + '*cupsFilter: "application/vnd.cups-raster 0 rastertohp"', "usb://Acme/Laser", ()),
        (
            PPD + '*cupsFilter: "application/vnd.cups-raster 0 /opt/hp/hpcups"',
            "socket://host",
            ("spooler-miscounts-copies",),
        ),
    ],
)
def test_a_queues_settings_have_the_rules_that_we_ship_for_it(ppd, uri, rules):
    assert listed(ppd, quirks.shipped(), device_uri=uri)[1].settings.quirks == rules


@pytest.mark.parametrize("match", [{"queue": ("LOBBY",)}, {"model": ("Acme Laser*",)}])
def test_a_quirk_finds_a_queue_by_its_name_or_model(match):
    known = [Quirk(("printer-miscounts",), **match), Quirk(("spooler-miscounts",), queue=("x",))]
    assert listed(PPD, known)[1].settings.quirks == ("printer-miscounts",)


@pytest.mark.parametrize(
    ("ppd", "uri", "reconnects"),
    [
        (None, "socket://host", False),
        (None, "lpd://host/queue", True),
        (PPD, "jobmon+socket://host", False),
        (PPD + "*cupsSingleFile: False\n", "socket://host", False),
        (PPD + "*cupsSingleFile: True\n", "socket://host", True),
    ],
)
def test_which_backends_connect_again_in_a_job(ppd, uri, reconnects):
    assert listed(ppd, device_uri=uri)[1].reconnects is reconnects


def test_a_class_without_members_is_still_a_class():
    queues, _ = listed(printer_type=1, printer_make_and_model="Local Printer Class")
    assert (queues.has_classes, queues.traits) == (True, {})
    assert not listed(printer_type=4)[0].has_classes
