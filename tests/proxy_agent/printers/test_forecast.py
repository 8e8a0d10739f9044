import pytest
from msgspec.structs import replace

from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.jobs.model import Count, Counts, Source
from proxy_agent.printers.forecast import Forecast
from proxy_agent.printers.model import Printer
from proxy_agent.printers.speed import Run, Stopwatch
from proxy_agent.printers.spells import Spell, Trouble
from tests.support.builders import job


def speed(*jobs):
    """Each is its impressions and its seconds."""
    watch = Stopwatch()
    for number, (impressions, seconds) in enumerate(jobs):
        watch.add(Run(number * 10_000, number * 10_000 + seconds, impressions))
    return watch.speed


@pytest.mark.parametrize(
    ("jobs", "wanted"),
    [
        ([], None),
        ([(0, 5)], None),
        ([(4, 8)], (0, 2)),
        ([(4, 8), (5, 10), (3, 3000)], (0, 2)),
        ([(1, 12), (1, 12), (2, 14), (20, 50), (30, 70), (50, 110), (10, 4000)], (10, 2)),
        ([(1, 2), (1, 2), (1, 2), (10, 4000)], (0, 2)),
        ([(5, 50)] * 20 + [(5, 5)] * 20, (0, 1)),
    ],
)
def test_speed(jobs, wanted):
    assert speed(*jobs) == wanted


def test_time_in_a_spooling_printers_own_queue_is_not_printing():
    watch = Stopwatch()
    for run in (Run(0, 10, 10), Run(1, 20, 10), Run(2, 30, 10)):
        watch.add(run)
    assert watch.speed == (0, 1)


def sent(number, queue, pages, state="pending", printed=None, device=None, **ticket):
    values = {"impressions": printed} if printed else {}
    counts = Counts(values, impressions_per_copy=pages)
    return replace(job(number, state, **ticket), job_set=queue, counts=counts, device=device)


@pytest.fixture
def floor():
    forecast = Forecast(lambda: 0.0)
    for name, seconds in (("east", 1), ("west", 3)):
        forecast.set_printer(name, Printer(name, PrinterState.idle))
        forecast.add_run(name, Run(0, seconds * 10, 10))
    forecast.set_printer("floor", Printer("floor", PrinterState.idle, members=("east", "west")))
    return forecast


def times(forecast, *jobs):
    for each in jobs:
        forecast.add(each)
    return list(map(forecast.done_in, jobs))


def test_jobs_go_as_cups_starts_them(floor):
    printing = sent(1, "east", 10, "processing", Count(4, Source.printer))
    jobs = (
        sent(2, "east", 5, copies=2),
        sent(3, "east", 1, priority=90),
        sent(4, "east", 99, "pendingHeld"),
    )
    assert times(floor, printing, *jobs) == [6, 17, 7, None]
    floor.remove(printing)
    assert (floor.wait("EAST"), floor.wait("west"), floor.wait("floor")) == (11, 0, 0)


def test_what_the_spooler_has_counted_is_still_to_print(floor):
    assert times(floor, sent(1, "east", 10, "processing", Count(10, Source.spooler))) == [10]


def test_a_job_of_unknown_length_leaves_those_behind_it_unknown(floor):
    assert times(floor, sent(1, "east", 2), sent(2, "east", None), sent(3, "east", 2)) == [
        2,
        None,
        None,
    ]
    assert floor.wait("east") is None


def test_a_classs_jobs_go_to_the_member_that_is_free_first(floor):
    jobs = (
        sent(1, "floor", 2, "processing", device="west"),
        sent(2, "floor", 10),
        sent(3, "floor", 2),
        sent(4, "east", 1),
    )
    assert times(floor, *jobs) == [6, 10, 12, 11]
    assert [floor.wait(name) for name in ("east", "west", "floor")] == [11, 12, 11]
    floor.set_printer("west", Printer("west", PrinterState.stopped))
    assert list(map(floor.done_in, jobs)) == [None, 10, 12, 13]


def test_a_job_that_no_printer_counts_for_us_still_counts_down():
    now = [0.0]
    forecast = Forecast(lambda: now[0])
    forecast.set_printer("east", Printer("east", PrinterState.printing))
    forecast.add_run("east", Run(0, 10, 10))
    forecast.add(printing := replace(sent(1, "east", 30, "processing"), started_at=100))
    left = []
    for now[0] in (100, 108, 125, 170, 172, 500):
        left.append(forecast.done_in(printing))
    assert left == [30, 22, 5, 1, None, None]


def test_time_in_which_the_printer_was_stopped_is_not_printing():
    jam = Trouble("stopped")
    spells = [Spell(1, "east", jam, 0, 102), Spell(2, "east", jam, 105, 155)]
    assert Run(100, 162, 10).without(spells) == Run(152, 162, 10)
