"""What the agent makes of a printer's answers to its questions about a held job."""

import contextlib
import queue
import time

import pytest

from cups_backend.formats import ipp
from proxy_agent.config.model import Config, Devices
from proxy_agent.demo.ports import Port
from proxy_agent.demo.printer import Printer
from proxy_agent.jobs.following import FollowHeld
from proxy_agent.jobs.printer_holds import HeldJob
from proxy_agent.jobs.queues import Queue
from proxy_agent.sources import held_jobs
from proxy_agent.sources.ipp_client import BadAnswer
from tests.support.ipp_printers import BUSY, FORBIDDEN, GET_JOB, NOT_FOUND, printer

NOT_AUTHENTICATED = 0x402


@pytest.mark.parametrize(
    ("statuses", "seen", "is_found", "refused"),
    [
        ([], False, True, False),
        ([NOT_FOUND] * 2, False, True, False),
        ([NOT_FOUND] * 3, False, False, False),
        ([FORBIDDEN] * 3, False, False, False),
        ([NOT_AUTHENTICATED] * 3, False, False, True),
        ([BUSY] * 3, False, False, True),
        ([BUSY] * 3, True, True, False),
    ],
)
def test_the_first_report(monkeypatch, statuses, seen, is_found, refused):
    for pause in ("SHORTEST_PAUSE", "_AFTER_FAILURE", "SILENCE"):
        monkeypatch.setattr(held_jobs, pause, 0.001)
    answers = queue.SimpleQueue()
    source = held_jobs.HeldJobs(Config(devices=Devices(poll=True)), answers.put)
    with contextlib.closing(Port(Printer(), "ipp")) as port:
        port.RequestHandlerClass = printer({GET_JOB: statuses})
        port.printer.new_job()
        lobby = Queue("lobby", ipp_uri=port.uri)
        source.follow([FollowHeld("key", 1, lobby, "ann", (HeldJob(1, seen=seen),), time.time())])
        (answer,) = answers.get(timeout=40)
        source.stop()
    assert (answer.found is not None, answer.refused) == (is_found, refused)


def reply(*attributes):
    return ipp.decode(ipp.encode(0, 1, [(ipp.JOB, list(attributes))]))


def test_values_that_say_nothing_are_unknown():
    found = held_jobs.found_in(
        reply(
            (ipp.ENUM, "job-state", [4]),
            (ipp.INTEGER, "job-impressions-completed", [-1]),
            (ipp.TEXT, "job-media-sheets-completed", ["3"]),
            (ipp.INTEGER, "time-at-creation", [-40]),
            (ipp.INTEGER, "job-printer-up-time", [7]),
            (0x13, "time-at-processing", [b""]),  # no-value
            (ipp.NAME, "job-name", [""]),
        ),
        7,
    )
    assert found == (HeldJob(7), (), None)


@pytest.mark.parametrize("state", [[], [2], [10], ["completed"]])
def test_an_answer_without_a_state_is_none(state):
    tag = ipp.KEYWORD if "completed" in state else ipp.ENUM
    with pytest.raises(BadAnswer, match="no job-state"):
        held_jobs.found_in(reply((tag, "job-state", state)), 7)


def test_old_jobs_are_asked_for_less_often():
    assert [held_jobs.pause_at(age) for age in (-5, 600, 1500, 86_400)] == [2, 2, 5, 10]
