"""Putting IPP's and SNMP's answers together, and when to ask again."""

import pytest
from msgspec.structs import replace

from proxy_agent.jobs.queues import Queue, Supply
from proxy_agent.printers.model import Condition, Device, Poll, Protocol
from proxy_agent.printers.poll_times import PollTimes
from tests.proxy_agent.printers.test_printer_registry import TONER, at, registry, seen
from tests.support.builders import T0, job

URI = "ipp://lobby:631/"
INK = (Supply("Ink", capacity=100, level=9),)
BY_IPP = Device(URI, "Inkjet", printer_status=3, supplies=INK, reasons=())
BY_SNMP = Device("192.0.2.7", "Laser", 2, 3, supplies=TONER, life_count=5)


def tell(made, protocol, answer, seconds=0, uri=URI):
    device = answer if isinstance(answer, Device) else None
    uris = {"lobby": uri} if uri else {}
    poll = Poll(("lobby",), device, answer == "silent", Protocol[protocol], uris)
    made.observe_poll(poll, at(seconds))
    return seen(made, seconds)


@pytest.mark.parametrize("first", ["ipp", "snmp"])
@pytest.mark.parametrize(
    ("ipp", "snmp", "wanted"),
    [
        (BY_IPP, "silent", "idle"),
        ("silent", BY_SNMP, "idle"),
        ("no use", "silent", "idle"),
        ("silent", "no use", "unreachable timed-out!"),
        ("silent", "silent", "unreachable timed-out!"),
        (BY_IPP, BY_SNMP._replace(error_state=b"\4"), "stopped media-jam!"),
        (BY_IPP._replace(printer_status=4), BY_SNMP, "printing"),
        (
            BY_IPP._replace(reasons=(Condition("other", True), Condition("cover-open"))),
            BY_SNMP._replace(error_state=b"\x08"),
            "stopped cover-open!",
        ),
    ],
)
def test_either_answer_counts_in_any_order(first, ipp, snmp, wanted):
    made, answers = registry(), {"ipp": ipp, "snmp": snmp}
    assert "unreachable" not in tell(made, first, answers.pop(first))
    assert tell(made, *answers.popitem()) == wanted


def test_only_the_life_count_comes_and_goes_with_snmp():
    made, found = registry(), []
    tell(made, "ipp", BY_IPP)
    for answer in (BY_SNMP._replace(error_state=b"\4"), "silent", BY_SNMP):
        state, printer = tell(made, "snmp", answer), made.printers["lobby"]
        assert (printer.device.identity, printer.model, printer.supplies) == (URI, "Inkjet", INK)
        found.append((state, printer.life_count))
    assert found == [("stopped media-jam!", 5), ("idle", None), ("idle", 5)]


def test_snmps_supplies_stand_in_for_unknown_levels():
    made = registry()
    tell(made, "ipp", BY_IPP._replace(supplies=(Supply("Ink"),)))
    tell(made, "snmp", BY_SNMP)
    assert made.printers["lobby"].supplies == TONER


def test_a_printer_that_falls_silent_keeps_its_last_values_only():
    made = registry()
    tell(made, "snmp", BY_SNMP._replace(error_state=b"\4"))
    tell(made, "snmp", "silent", 60)
    tell(made, "ipp", BY_IPP, 600)
    assert tell(made, "ipp", "no use", 660) == "idle stale"
    assert tell(made, "ipp", "silent", 720) == "unreachable timed-out! stale"
    assert (made.printers["lobby"].supplies, made.printers["lobby"].read_at) == (INK, T0 + 600)


def test_a_queue_that_no_longer_prints_by_ipp_loses_that_answer():
    made = registry()
    tell(made, "ipp", BY_IPP._replace(reasons=(Condition("media-jam", True),)))
    assert tell(made, "snmp", BY_SNMP, uri=None) == "idle"


def test_cupsds_copy_of_a_harmless_error_does_not_stop_a_printer():
    made = registry(("marker-supply-empty-error",), processing=True)
    device = BY_IPP._replace(printer_status=4, reasons=(Condition("marker-supply-empty"),))
    assert tell(made, "ipp", device) == "printing marker-supply-empty"
    made.observe_job("1", job(1, "processing"), at(0))
    jammed = BY_IPP._replace(reasons=(Condition("media-jam", True),))
    assert tell(made, "ipp", jammed) == "stopped media-jam!"


def test_which_queues_are_busy():
    made = registry()

    def busy(state=None, **fields):
        if state:
            made.observe_job("1", replace(job(1, state), **fields), at(100))
        seen(made, 100)
        return bool(made.busy())

    assert [busy("pendingHeld"), busy("pending"), busy("processing")] == [False, True, True]
    assert made.busy() == {"lobby"}
    assert [busy("completed", completed_at=T0 + 100), busy()] == [True, False]
    assert not busy("completed", completed_at=T0)
    made.observe_queues({"lobby": Queue("lobby", stopped=True)})
    assert not busy("pending")


def poll_times(work, is_settled=True, with_extras=True, until=1200):
    """Of the regular polls and the extra ones. `work` has the times at which it comes and goes."""
    times, changes, found = PollTimes(0, 60), list(work), ([], [])
    while (now := times.next_at(with_extras)) < until:
        if changes and changes[0] <= now:
            times.set_work(len(changes) % 2 == 0, changes.pop(0))
        else:
            found[times.note_start(now)].append(now)
            times.note_end(now, is_settled)
    return found


def test_an_idle_printer_has_only_regular_polls_even_in_trouble():
    assert poll_times([], is_settled=False) == (list(range(0, 1200, 60)), [])
    assert poll_times([10, 20], with_extras=False)[1] == []


def test_work_brings_extra_polls_and_moves_no_regular_one():
    regular, extra = poll_times([10, 21])
    assert regular == list(range(0, 1200, 60))
    assert extra == [10, 13, 16, 19, *range(21, 60, 3), *range(63, 82, 3)]
    assert poll_times([10, 21], is_settled=False)[1][-1] == 921


def test_a_jammed_printer_that_says_it_is_busy_is_jammed_until_it_takes_a_job():
    made = registry()
    tell(made, "snmp", "silent")
    tell(made, "ipp", BY_IPP._replace(printer_status=1, reasons=(Condition("media-jam", True),)))
    assert tell(made, "ipp", "no use", 60) == "stopped media-jam! stale"
    made.observe_job("1", replace(job(1, "completed"), completed_at=T0 + 90), at(90))
    assert seen(made, 90) == "idle media-jam stale"


def test_the_message_is_of_the_protocol_that_shows_the_trouble():
    made = registry()
    tell(made, "ipp", BY_IPP._replace(panel="Ready"))
    messages = []
    for error_state in (b"\4", b""):
        tell(made, "snmp", BY_SNMP._replace(error_state=error_state, panel="TRAY 2"))
        messages.append(made.printers["lobby"].message)
    assert messages == ["TRAY 2", "Ready"]
