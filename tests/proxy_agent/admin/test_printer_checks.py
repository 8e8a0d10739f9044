import shutil

import pytest

from proxy_agent.admin import printer_checks
from proxy_agent.config.model import Config, Documents
from proxy_agent.sources.cups.queue_info import QueueInfo
from tests.support.needs import need

QUEUES = [
    QueueInfo("black", "jobmon+socket://a"),
    QueueInfo("color", "jobmon+socket://b", type=0x8),
    QueueInfo("raw", "jobmon+socket://c", has_ppd=False),
    QueueInfo("unwrapped", "socket://d", type=0x8),
]


@pytest.mark.parametrize(
    ("program", "render", "named"),
    [(None, True, ["color, raw"]), ("false", True, ["color, raw"]), ("gs", True, []), (None, False, [])],
)  # fmt: skip
def test_the_queues_that_miss_ghostscript(monkeypatch, program, render, named):
    need("gs")
    path = program and shutil.which(program)
    monkeypatch.setattr(shutil, "which", lambda name, **_: path if name == "gs" else None)
    findings = printer_checks.ghostscript(Config(documents=Documents(render=render)), QUEUES)
    assert [each.text.rpartition(": ")[2] for each in findings] == named
