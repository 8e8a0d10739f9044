import pytest

from proxy_agent.admin import printer_checks
from proxy_agent.config.model import Config, Documents
from proxy_agent.sources.cups.queue_info import QueueInfo

QUEUES = [
    QueueInfo("black", "jobmon+socket://a"),
    QueueInfo("color", "jobmon+socket://b", type=0x8),
    QueueInfo("raw", "jobmon+socket://c", has_ppd=False),
    QueueInfo("unwrapped", "socket://d", type=0x8),
]


@pytest.mark.parametrize(
    ("is_installed", "render", "named"),
    [(False, True, ["color, raw"]), (True, True, []), (False, False, [])],
)
def test_the_queues_that_miss_ghostscript(tmp_path, monkeypatch, is_installed, render, named):
    monkeypatch.setenv("PATH", str(tmp_path))
    if is_installed:
        (tmp_path / "gs").touch(0o755)
    findings = printer_checks.ghostscript(Config(documents=Documents(render=render)), QUEUES)
    assert [each.text.rpartition(": ")[2] for each in findings] == named
