import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy_agent.common.printer_mib import RECEPTACLE, PrinterState
from proxy_agent.jobs.queues import Supply
from proxy_agent.printers import days_left
from proxy_agent.printers.model import Condition, Device, Printer
from proxy_agent.printers.supply_registry import SupplyRegistry
from tests.support.builders import T0

DAY, MINUTE = 86_400, 1 / 1440


def estimate(*readings):
    """Each is a day and a level. The estimate is for the last."""
    levels = ()
    for day, percent in readings:
        levels = days_left.with_reading(levels, percent, T0 + day * DAY, T0 + day * DAY)
    return days_left.estimate(levels, percent, T0 + day * DAY)


CASES = {
    "steady use": ([(0, 80), (10, 60)], 30),
    "idle days count": ([(0, 80), (5, 70), (10, 60), (20, 60)], 60),
    "one reading": ([(0, 80)], None),
    "no fall": ([(0, 80), (30, 80)], None),
    "less than a day": ([(0, 80), (0.9, 40)], None),
    "a fall within the wobble": ([(0, 80), (1, 78), (2, 80), (3, 78)], None),
    "a wobble is no replacement": ([(0, 80), (8, 60), (9, 62), (10, 61)], 30),
    "one early step": ([(0, 80), (0.1, 70), (2, 70)], None),
    "two steps": ([(0, 80), (0.1, 70), (10, 60)], 30),
    "one late step": ([(0, 50), (10, 40)], 40),
    "a wobble by a step": ([(0, 80), (8, 60), (9, 70), (10, 60)], 30),
    "just replaced": ([(0, 80), (10, 5), (11, 100)], None),
    "replaced": ([(0, 80), (10, 5), (11, 100), (15, 80)], 16),
    "replaced by a half-full one": ([(0, 80), (10, 8), (11, 45), (16, 30)], 10),
    "replaced while we were away": ([(0, 80), (10, 40), (30, 90), (35, 75)], 25),
    "replaced after it ran out": ([(0, 30), (3, 9), (4, 0), (5, 100), (9, 80)], 16),
    "zero for days": ([(0, 80), (5, 70), (6, 0), (10, 60)], 30),
    "suddenly zero": ([(0, 80), (10, 60), (11, 0)], None),
    "run out": ([(0, 80), (10, 4), (11, 0)], 0),
    "under a day": ([(0, 80), (2, 10)], 0),
    "full for a moment": ([(0, 80), (10, 60), (10 + MINUTE, 100), (10 + 2 * MINUTE, 60)], 30),
    "full for a day": ([(0, 80), (10, 60), (11, 100), (12, 56)], 28),
    "a new one, used up unseen": ([(0, 30), (10, 10), (11, 100), (41, 10)], 3),
    "one early step of a quarter": ([(0, 100), (0.5, 75), (2, 75)], None),
    "low for a moment": ([(0, 80), (10, 60), (10 + MINUTE, 1), (10 + 2 * MINUTE, 60)], 30),
    "the clock was ahead": ([(0, 80), (400, 70), (10, 60)], 30),
}


@pytest.mark.parametrize("case", CASES)
def test_the_estimate(case):
    readings, days = CASES[case]
    assert estimate(*readings) == days


def test_a_printer_that_reports_every_point_for_weeks():
    assert estimate(*((hour / 24, 100 - hour // 12) for hour in range(20 * 24 + 1))) == 30


@given(st.lists(st.tuples(st.integers(-DAY, 9 * DAY), st.integers(0, 100)), max_size=80))
def test_few_levels_are_kept_and_no_estimate_is_negative(steps):
    levels, now = (), T0
    for seconds, percent in steps:
        now += seconds
        levels = days_left.with_reading(levels, percent, now, now)
        assert len(levels) <= 8 and (days_left.estimate(levels, percent, now) or 0) >= 0


def read(registry, day, level, queue="lobby", device="a", address="host", read_on=None, **more):
    supplies = (Supply("Black", capacity=200, level=2 * level, **more.pop("supply", {})),)
    printer = Printer(
        queue,
        PrinterState.idle,
        supplies=supplies,
        device=Device(device, supplies=supplies) if device else None,
        read_at=T0 + DAY * (day if read_on is None else read_on),
        **more,
    )
    return registry.with_days_left(printer, address, T0 + day * DAY).supplies[0].days_left


@pytest.mark.parametrize(
    ("first", "second", "days"),
    [
        ({}, {}, 30),
        ({}, {"queue": "lobby-duplex"}, 30),
        ({}, {"device": "b"}, None),
        ({}, {"stale": True}, None),
        ({"supply": {"supply_class": RECEPTACLE}}, {"supply": {"supply_class": RECEPTACLE}}, 30),
        ({"device": None}, {"device": None}, 30),
        ({"device": None}, {"device": None, "read_on": 9.5}, 30),
        ({"device": None}, {"device": None, "address": "other"}, None),
        ({"device": None}, {"device": None, "queue": "on-the-same-print-server"}, None),
    ],
)
def test_levels_belong_to_one_machine(first, second, days):
    registry = SupplyRegistry({})
    read(registry, 0, 80, **first)
    assert read(registry, 10, 60, **second) == days


def test_an_unknown_level_and_an_open_door_change_nothing():
    registry, door = SupplyRegistry({}), (Condition("door-open", True),)
    read(registry, 0, 80)
    assert [read(registry, 4, -1), read(registry, 5, 3, conditions=door)] == [None, None]
    assert [read(registry, 10, 60), read(registry, 10, 60, conditions=door)] == [30, 30]


def test_only_a_new_level_is_written_and_a_machine_has_only_so_many_supplies():
    registry = SupplyRegistry({})
    read(registry, 0, 80)
    registry.unsaved.clear()
    read(registry, 1, 81)
    assert registry.unsaved == {}
    for index in range(2, 200):
        read(registry, 2, 50, supply={"index": index})
    assert sum(map(bool, registry.unsaved.values())) == 64
