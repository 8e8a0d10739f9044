"""One odd job, queue or setting affects only itself."""

import re
import time

import pytest

from cups_backend.formats import events
from proxy_agent.admin import printers_conf
from proxy_agent.demo import samples
from tests.support.builders import event
from tests.support.server import eventually
from tests.system.test_admin import succeeds, uris

LATIN_1 = b"B\xfcro"


@pytest.mark.parametrize(
    "option", [b"gr\xf6sse=A4", b"media=gr\xf6sse", b"media-col={gr\xf6sse=1}"]
)
def test_an_option_that_is_not_utf_8(server, option):
    server.queue("lobby", wrap=False)
    server.lp("lobby", "-U", "user1", "-o", option)
    server.lp("lobby", "-U", "user2")
    assert server.settled("owner", "impressions") == [("user1", 3), ("user2", 3)]


def test_a_queue_with_a_latin_1_name(new_server):
    server = new_server("DirtyCleanInterval 0")
    ports = {LATIN_1: server.queue(LATIN_1, wrap=False), "plain": server.queue("plain", wrap=False)}
    server.cupsd.run("lpadmin", "-p", LATIN_1, "-c", "pool", "-E")
    server.cupsd.run("cupsaccept", "pool")
    server.cupsd.run("cupsenable", "pool")
    before = uris(server)
    assert "Büro: wrapped" in succeeds(server, "wrap", "--all")
    assert sorted(uris(server).values()) == sorted(f"jobmon+{port.uri}" for port in ports.values())
    server.start_agent()
    assert server.job(server.lp(LATIN_1), printer="Büro").impressions == 3
    assert server.job(server.lp("pool"), printer="pool").texts["physicalDevice"].decode() == "Büro"
    assert sorted(server.job_sets()) == ["Büro", "plain", "pool"]
    assert "FAIL" not in succeeds(server, "doctor")
    succeeds(server, "unwrap", "Büro")
    succeeds(server, "unwrap", "--all")
    assert uris(server) == before
    succeeds(server, "wrap", "--all")
    server.cupsd.stop()
    succeeds(server, "unwrap", "--all")
    assert uris(server) == before


def test_an_event_that_cannot_be_applied_is_set_aside(new_server):
    server = new_server()
    server.queue("lobby")
    made = event(job_id=900, title="poison")
    (server.config.event_dir / events.file_name(made)).write_bytes(events.encode(made))
    server.start_broken_agent(
        "from proxy_agent.jobs import tickets; real = tickets.from_event\n"
        "tickets.from_event = lambda event: 1 / 0 if event.title == 'poison' else real(event)"
    )
    server.job(server.lp("lobby"))
    (kept,) = eventually(lambda: list((server.config.state_dir / "rejected").glob("*")))
    assert events.decode(kept.read_bytes()) == made
    assert re.search("note .*1 event file", server.jobmon("doctor").stdout)
    # Once the cause is mended, the admin moves it back.
    server.stop_agent()
    server.agent_log.unlink()
    kept.rename(server.config.event_dir / kept.name)
    server.start_agent()
    assert server.settled("job") == [(1,), (900,)]


def test_a_job_that_cannot_be_read_stops_no_other_and_doctor_names_it(new_server):
    server = new_server()
    server.queue("lobby", wrap=False)
    server.start_broken_agent(
        "from proxy_agent.jobs import tickets; real = tickets.from_ipp\n"
        "tickets.from_ipp = lambda job: 1 / 0 if job.text('job-name') == 'poison' else real(job)"
    )
    server.lp("lobby", "-t", "poison", "-H", "hold")
    server.job(server.lp("lobby"))
    failures = eventually(lambda: re.findall("FAIL  (.*)", server.jobmon("doctor").stdout))
    assert failures == ["the agent: cannot read job 1 from cupsd"]
    server.agent_log.unlink()


def test_doctor_sees_an_agent_that_follows_no_job(new_server):
    server = new_server()
    server.queue("lobby", wrap=False)
    server.start_broken_agent(
        "from proxy_agent.sources.cups.client import CupsClient; CupsClient.jobs = lambda *_: 1 / 0"
    )
    failures = eventually(lambda: re.findall("FAIL  (.*)", server.jobmon("doctor").stdout))
    assert failures[0].startswith("the agent: cannot reach cupsd")
    server.agent_log.unlink()


@pytest.mark.parametrize("lease", ["0", "1d", "4"])
def test_restarts_leak_no_subscription(new_server, lease):
    server = new_server(f"MaxLeaseDuration {lease}\nDirtyCleanInterval 0")
    server.queue("lobby", wrap=False)
    for _ in range(3):
        server.stop_agent()
        server.start_agent()
        server.job(server.lp("lobby"))
    assert (server.root / "etc/subscriptions.conf").read_text().count("<Subscription ") == 2


@pytest.mark.parametrize(
    ("value", "seconds"),
    [("5m", 300), ("1.5H", 5400), ("2d", 172_800), ("45", 45), ("no", 0), ("x", None)],
)
def test_cupsds_time_units(value, seconds):
    assert printers_conf.seconds(value) == seconds


def test_wrap_never_puts_an_old_password_back(new_server):
    """However late cupsd saves, and whatever its file now says of that."""
    server = new_server("DirtyCleanInterval 5m")
    server.cupsd.add_queue("lobby", "ipp://user:old@127.0.0.1:9/ipp/print")
    server.cupsd.stop()
    server.cupsd.start()
    server.cupsd.configure("DirtyCleanInterval 1")
    time.sleep(1)
    server.cupsd.run("lpadmin", "-p", "lobby", "-v", "ipp://user:s3cret@127.0.0.1:9/ipp/print")
    assert "lacks its present URI" in server.jobmon("wrap", "lobby").stderr
    server.cupsd.stop()
    assert uris(server) == {"lobby": "ipp://user:s3cret@127.0.0.1:9/ipp/print"}


@pytest.mark.parametrize(
    "uri",
    [
        "beh:/1/3/5/ipp://user:s3cret@127.0.0.1:9/ipp/print",
        "beh:/1/3/5/smb://group/user:s3cret@h/p",
    ],
)
def test_a_password_inside_another_uri(new_server, uri):
    server = new_server("DirtyCleanInterval 0")
    (server.cupsd.backend_dir / "beh").symlink_to("/bin/false")
    server.cupsd.add_queue("lobby", uri, samples.POSTSCRIPT_PPD)
    assert "would be wrapped: jobmon+beh:/1/3/5/" in succeeds(server, "wrap", "--all", "--dry-run")
    succeeds(server, "wrap", "--all", "--stamp", "off")
    assert uris(server) == {"lobby": f"jobmon+{uri}?jobmon-stamp=off"}
    succeeds(server, "unwrap", "--all", "--dry-run")
    succeeds(server, "unwrap", "--all")
    assert uris(server) == {"lobby": uri}
