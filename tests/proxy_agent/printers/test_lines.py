import pytest
from msgspec.structs import replace

from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.printers.lines import Lines
from proxy_agent.printers.model import Condition, Printer
from tests.support.builders import job

CLASSES = {"solo": ("East",), "also": ("east",), "off": ("east",), "pair": ("east", "west")}


@pytest.mark.parametrize(
    ("jobs", "ahead"),
    [
        ("east east solo east west", [0, 1, 2, 3, 0]),
        ("solo also solo", [0, 1, 2]),
        ("east solo:90", [1, 0]),
        ("east pair east west", [0, None, None, None]),
        ("east west pair@west", [0, 1, 0]),
        ("off off east", [0, 1, 0]),
        ("east off", [0, 1]),
    ],
)
def test_a_printers_line_has_its_classes_jobs(jobs, ahead):
    """A word is a job's queue, with a priority or with the member that is printing it."""
    lines, places = Lines(), []
    for name, members in CLASSES.items():
        paused = (Condition("paused", True),) * (name == "off")
        lines.set_printer(
            name, Printer(name, PrinterState.idle, conditions=paused, members=members)
        )
    for index, word in enumerate(jobs.split(), 1):
        rest, _, member = word.partition("@")
        name, _, priority = rest.partition(":")
        each = job(index, "processing" if member else "pending", priority=int(priority or 50))
        places.append(lines.add(replace(each, job_set=name, device=member or None), index))
    assert [lines.ahead(place) for place in places] == ahead
