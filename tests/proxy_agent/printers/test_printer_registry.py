import pytest
from msgspec.structs import replace

from proxy_agent.jobs.model import Count, Counts, Source
from proxy_agent.jobs.observations import Now
from proxy_agent.jobs.queues import Queue, QueueStatus, Supply
from proxy_agent.printers.model import Device, Poll
from proxy_agent.printers.registry import PrinterRegistry
from proxy_agent.sources.cups.printers import host_of
from tests.support.builders import T0, job

TONER = (Supply("Black", capacity=100, level=40),)


def at(seconds):
    return Now(T0 + seconds, seconds)


def registry(reasons=(), device=None, **status):
    made = PrinterRegistry()
    made.observe_queues(
        {"lobby": Queue("lobby", reasons=reasons, status=QueueStatus(changed_at=T0, **status))}
    )
    if device:
        made.observe_poll(Poll(("lobby",), device), at(0))
    return made


def seen(made, seconds=0):
    made.take_changes(at(seconds), spooler_down=False)
    printer = made.printers["lobby"]
    names = [name + "!" * stops for name, stops in printer.conditions]
    return " ".join([printer.state.name, *names, *["stale"] * printer.stale])


@pytest.mark.parametrize(
    ("device_status", "printer_status", "errors", "wanted"),
    [
        (2, 1, b"", "idle"),  # asleep
        (5, 5, b"\0", "idle"),  # warming up
        (2, 4, b"\0", "printing"),
        (3, 3, b" ", "idle toner-low"),
        (3, 3, b"\x40", "idle media-empty"),
        (2, 3, b"\x40", "stopped media-empty!"),
        (None, None, b"\x40\0\0", "stopped media-empty!"),
        (2, 3, b"\0\4", "idle media-empty"),
        (3, 3, b"\x08", "stopped door-open!"),
        (2, 1, b"\x02", "idle offline"),
        (5, 1, b"\x02", "stopped offline!"),
        (5, 1, b"\x86", "stopped media-jam! media-low offline"),
        (5, 1, b"", "stopped other!"),
    ],
)
def test_what_a_poll_means(device_status, printer_status, errors, wanted):
    assert seen(registry(device=Device("", None, device_status, printer_status, errors))) == wanted


def test_what_the_last_job_left_in_cupsd_counts_for_a_while():
    made = registry(("media-empty-error", "toner-low-report", "Bob's CV", "cups-remote-pending"))
    assert [seen(made, 899), seen(made, 901)] == [
        "stopped media-empty! toner-low",
        "idle media-empty toner-low stale",
    ]
    assert seen(registry(("media-empty-error",), Device("", device_status=2))) == "idle"
    assert seen(registry(("media-empty-error",), processing=True), 9999) == "stopped media-empty!"
    assert seen(registry(("cups-missing-filter",)), 9999) == "stopped cups-missing-filter!"


def test_cupsds_levels_go_stale_after_a_day():
    made = registry(supplies=TONER, supplies_at=T0)
    assert [seen(made, 86_399), seen(made, 86_401)] == ["idle", "idle stale"]


def test_a_backend_has_a_moment_to_connect():
    connecting = replace(job(1, "processing"), reasons=("jobOutgoing",))
    alone, busy = (
        registry(processing=True),
        registry(device=Device("", None, 2, 4), processing=True),
    )
    for made in (alone, busy):
        made.observe_job("1", connecting, at(0))
    assert [seen(alone), seen(alone, 2.9), seen(alone, 3.1)] == [
        "printing",
        "printing",
        "unreachable connecting-to-device!",
    ]
    assert [seen(busy), seen(busy, 9)] == ["printing", "printing"]


def test_a_warning_by_pjl_stops_nothing():
    made = registry(processing=True)
    made.observe_job("1", replace(job(1, "processing"), printer_warnings=("media-empty",)), at(0))
    assert seen(made) == "printing media-empty"


@pytest.mark.parametrize(
    ("ended", "mirrored", "state"),
    [(11, False, "idle"), (9, False, "unreachable"), (11, True, "unreachable")],
)
def test_a_silent_printer_works_once_it_takes_a_job_however_quickly(ended, mirrored, state):
    made = registry(device=Device(""))
    for seconds in (10, 20):
        made.observe_poll(Poll(("lobby",), None, silent=True), at(seconds))
    made.observe_job(
        "1", replace(job(1, "completed"), completed_at=T0 + ended, mirrored=mirrored), at(21)
    )
    assert seen(made, 21).split()[0] == state


def test_a_queue_that_is_pointed_elsewhere_loses_the_old_printers_readings():
    made = registry(device=Device("", supplies=TONER, life_count=5))
    made.observe_queues({"lobby": Queue("lobby", host="other")})
    seen(made)
    assert (made.printers["lobby"].supplies, made.printers["lobby"].life_count) == ((), None)


@pytest.mark.parametrize(
    ("unit", "capacity", "level", "percent"),
    [
        (7, 12000, 11501, 95),
        (7, -2, 9, None),
        (19, -2, 9, 9),
        (7, 100, -3, None),
        (7, 0, 0, None),
        (7, 10, 11, None),
    ],
)
def test_a_percentage_needs_both_its_parts(unit, capacity, level, percent):
    assert Supply("", unit=unit, capacity=capacity, level=level).percent == percent


@pytest.mark.parametrize(
    ("uri", "host"),
    [
        ("jobmon+socket://Laser.example:9100/?jobmon-track=pjl", "laser.example"),
        ("ipps://[2001:db8::7]:631/ipp/print", "2001:db8::7"),
        ("beh:/1/3/5/lpd://u:p@192.0.2.7/q", "192.0.2.7"),
        ("hp:/net/LaserJet?ip=192.0.2.8", "192.0.2.8"),
        ("ipp://Lobby._ipp._tcp.local/", None),
        ("dnssd://Lobby._ipp._tcp.local/", None),
        ("usb://HP/LaserJet", None),
        ("smb://server/share", None),
        ("socket://[oops", None),
    ],
)
def test_the_host_to_poll(uri, host):
    assert host_of(uri) == host


def test_a_printer_that_falls_silent_in_mid_job_is_unreachable_until_the_job_moves():
    def printed(pages):
        counts = Counts({"impressions": Count(pages, Source.printer)})
        return replace(job(1, "processing"), counts=counts)

    made = registry(device=Device(""), processing=True)
    made.observe_job("1", printed(1), at(1))
    made.observe_poll(Poll(("lobby",), None, silent=True), at(10))
    made.observe_job("1", replace(printed(1), messages=("Waiting",)), at(11))
    assert seen(made, 11) == "unreachable timed-out! stale"
    made.observe_job("1", printed(2), at(12))
    assert seen(made, 12) == "printing stale"


def test_a_job_that_timed_out_does_not_show_that_its_printer_works():
    made = registry(device=Device(""))
    made.observe_poll(Poll(("lobby",), None, silent=True), at(10))
    ended = replace(job(1, "completed"), completed_at=T0 + 70, reasons=("deviceTimedOut",))
    made.observe_job("1", ended, at(70))
    assert seen(made, 70) == "unreachable timed-out! stale"
