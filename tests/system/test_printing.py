"""The main job: print through a real cupsd, and watch over SNMP."""

import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from cups_backend.formats import ipp
from proxy_agent.demo import samples
from proxy_agent.demo.cupsd import free_port
from tests.support import netsnmp
from tests.support.needs import need_root, shared
from tests.support.server import eventually


def test_each_printer_has_its_job_set_from_arrival_to_the_end(server):
    lobby = server.queue("lobby", paper_out_after=0)
    server.queue("annex", samples.PJL_PPD)
    first = server.lp("lobby", "-U", "user1", "-t", "Report")
    second = server.lp("annex", "-U", "user2", pages=2)
    third = server.lp("lobby", "-U", "user2")
    sets = {"lobby": server.job(first, "processing").job_set, "annex": server.job(second).job_set}
    assert server.job_sets() == sets and sorted(sets.values()) == [1, 2]
    server.job(third, "pending", ahead=1, impressions=0)
    assert server.general(sets["lobby"]) == (2, first, third)

    lobby.printer.behaviour.paper_out_after = None
    lobby.printer.refill()
    server.job(third)
    job = server.job(first)
    assert (job.owner, job.texts["jobName"], job.reasons) == (
        b"user1",
        b"Report",
        {"jobCompletedSuccessfully"},
    )
    assert (job.impressions, job.per_copy, job.sheets, job.source) == (3, 3, 3, b"data")
    assert (job.k_octets, job.k_processed, job.ahead) == (1, 1, 0)
    stamp = f"9{socket.gethostname()[-39:]:<39}{first:08d}"
    assert job.ids == [
        f"0{'user1':<39}{first:08d}",
        f"4{f'ipp://print.example.org:631/jobs/{first}':<39}{first:08d}",
        stamp,
    ]
    assert lobby.printer.jobs[0].submission_ids == [stamp]
    assert server.general(sets["lobby"]) == (0, 0, 0)
    eventually(lambda: not list(server.config.event_dir.iterdir()))


@pytest.mark.parametrize("protocol", ["socket", "ipp", "lpd"])
@pytest.mark.parametrize("ppd", [None, samples.PJL_PPD], ids=["raw", "filtered"])
def test_a_wrapped_queue_prints_what_a_plain_one_does(new_server, protocol, ppd):
    if protocol == "lpd":
        need_root()
    server = new_server()
    query = "reserve=none" if protocol == "lpd" else ""
    ports = [server.queue(name, ppd, protocol, query, wrap=name == "w") for name in "pw"]
    for name in "pw":
        server.lp(name, "-n", "3", "-t", "same", "-o", "sides=two-sided-long-edge", pages=2)
    server.wait_for_cups()
    plain, wrapped = (port.printer.jobs for port in ports)
    assert [job.impressions for job in plain] == [job.impressions for job in wrapped] == [6]
    assert wrapped[0].submission_ids

    def comparable(job):
        stamps = rb' SUBMISSIONID = ".{48}"|%%JMPJobSubmissionId.*\n|@PJL (JOB|EOJ|RDYMSG).*\n|\x1b%-12345X'
        return re.sub(stamps, b"", job.data)

    assert comparable(plain[0]) == comparable(wrapped[0])
    if protocol == "ipp":
        sent = [port.ipp_requests[0].all(ipp.JOB) for port in ports]
        for attributes in (group for groups in sent for group in groups):
            # These are two jobs in two queues. From 2.4.20, cupsd passes the queue's UUID on too.
            for name in ("job-uuid", "printer-uuid"):
                attributes.pop(name, None)
        assert sent[0] == sent[1]
    assert not re.search("(?m)^[EW].*jobmon:", server.cupsd.error_log.read_text())


def test_backends_run_as_the_user_that_they_would_have(new_server):
    need_root()
    server = new_server()
    for scheme, mode in (("open", 0o755), ("closed", 0o744)):
        (server.cupsd.backend_dir / scheme).write_text(
            '#!/bin/sh\necho "ERROR: $PRINTER is $(id -un)" >&2\n'
        )
        (server.cupsd.backend_dir / scheme).chmod(mode)
    assert server.jobmon("install-backend").returncode == 0
    for scheme in ("open", "closed"):
        server.cupsd.add_queue(scheme, f"jobmon+{scheme}://x")
        server.lp(scheme)
    server.wait_for_cups()
    assert (
        re.findall(r"\] (\w+ is \w+)", server.cupsd.error_log.read_text()).count("open is lp") == 1
    )
    assert "closed is root" in server.cupsd.error_log.read_text()
    paths = server.config.event_dir.glob("*.event")
    assert len([path for path in paths if not path.stem.endswith("-00000000")]) == 2


def test_an_unwrapped_queue_is_followed_through_cupsd(server):
    server.queue("plain", wrap=False)
    job = server.job(server.lp("plain", "-U", "user2", "-t", "Secret"))
    assert (job.owner, job.texts["jobName"], job.impressions) == (b"user2", b"Secret", 3)
    assert [each[0] for each in job.ids] == ["0", "4"]


def test_a_held_job_is_canceled_without_any_backend(server):
    server.queue("lobby")
    number = server.lp("lobby", "-U", "user2", "-H", "hold")
    job = server.job(number, "pendingHeld", reasons={"jobHoldSpecified", "jobHoldUntilSpecified"})
    assert (job.owner, job.ahead, server.general(job.job_set)) == (b"user2", -2, (0, 0, 0))
    server.cupsd.run("cancel", str(number))
    job = server.job(number, "canceled", printer="lobby")
    assert (job.reasons, job.impressions, job.k_processed) == ({"jobCanceledByOperator"}, 0, 0)


@pytest.mark.parametrize("ppd", [None, samples.POSTSCRIPT_PPD], ids=["file", "pipe"])
def test_a_cancel_in_mid_transfer_leaves_the_queue_ready(server, ppd):
    port = server.queue("lobby", ppd, paper_out_after=0)
    server.cupsd.run("lpadmin", "-p", "lobby", "-o", "printer-error-policy=stop-printer")
    number = server.lp(
        "lobby", data=samples.postscript(2).replace(b"%%Trailer", b"% filler\n" * 3_000_000)
    )
    eventually(lambda: port.printer.out_of_paper)
    server.cupsd.run("cancel", str(number))
    assert server.job(number, "canceled").impressions == -2
    eventually(lambda: not server.backend_processes())
    assert not list((server.root / "spool/tmp").glob("jobmon*"))
    eventually(lambda: "is idle.  enabled" in server.cupsd.run("lpstat", "-p", "lobby"))


def test_a_job_printed_while_the_agent_was_down_is_recorded_though_cups_forgot_it(new_server):
    server = new_server("PreserveJobHistory No")
    port = server.queue("lobby")
    number = server.lp("lobby", "-U", "user1", "-t", "Gone", "-o", "job-account-id=42")
    server.wait_for_cups()
    server.start_agent()
    job = server.job(number)
    assert (job.owner, job.texts["jobName"], job.texts["jobAccountName"]) == (
        b"user1",
        b"Gone",
        b"42",
    )
    assert (job.impressions, job.source, len(port.printer.jobs)) == (3, b"data", 1)


def test_cupsd_may_be_down_at_start_and_restart_at_any_time(new_server):
    server = new_server()
    server.queue("lobby")
    held = server.lp("lobby", "-H", "hold")
    server.cupsd.stop()
    server.start_agent()
    assert server.jobs() == []
    for _ in range(2):
        server.cupsd.start()
        server.job(held, "pendingHeld")
        assert server.job(server.lp("lobby", "-U", "user2")).owner == b"user2"
        server.cupsd.stop()
    assert len(server.ledger(2)) == 2


def test_the_first_job_after_ready_is_followed_from_its_start(new_server):
    server = new_server()
    server.start_broken_agent(
        "import time; from proxy_agent.sources.cups.cupsd import Cupsd; follow = Cupsd._follow\n"
        "Cupsd._follow = lambda *arguments: (time.sleep(2), follow(*arguments))"
    )
    server.backend("fussy", "#!/bin/sh\necho 'JOBSTATE: account-closed' >&2\nexit 3\n")
    server.cupsd.add_queue("lobby", "fussy:/")
    server.lp("lobby")
    # Only cupsd's notification has this reason.
    eventually(lambda: [job["why"] for job in server.listing("jobs")] == ["its account is closed"])


def test_a_frozen_cupsd_does_not_keep_the_agent_from_starting(new_server):
    server = new_server()
    server.queue("lobby")
    server.cupsd.process.send_signal(signal.SIGSTOP)
    try:
        server.start_agent()
        assert server.jobs() == []
    finally:
        server.cupsd.process.send_signal(signal.SIGCONT)
    assert server.job(server.lp("lobby")).impressions == 3


def test_job_sets_and_jobs_survive_kill_9_and_no_index_is_used_twice(server):
    for name in ("a", "b"):
        server.queue(name)
        eventually(server.job_sets, lambda sets: name in sets)
    before = server.job(server.lp("b"))
    server.cupsd.run("lpadmin", "-x", "a")
    server.queue("c")
    eventually(server.job_sets, {"b": 2, "c": 3}.__eq__)
    server.stop_agent(kill=True)
    server.start_agent()
    assert server.jobs() == [before]
    server.queue("A")
    eventually(server.job_sets, {"A": 1, "b": 2, "c": 3}.__eq__)
    assert len(server.ledger()) == 1


def test_a_finished_job_leaves_the_mib_but_is_not_recorded_again(new_server):
    server = new_server()
    server.configure("[jobs]\njob_persistence = 22\nattribute_persistence = 15")
    server.start_agent()
    server.queue("lobby")
    server.job(server.lp("lobby"))
    (job,) = eventually(server.jobs, lambda jobs: not jobs or "jobURI" not in jobs[0].attributes)
    assert "jobName" in job.attributes
    eventually(server.jobs, [].__eq__)
    assert server.walk(root=netsnmp.IDS) == {}
    server.stop_agent()
    server.start_agent()
    server.job(server.lp("lobby"))
    assert [row["job"] for row in server.ledger()] == [1, 2]
    assert len(server.jobs()) == 1


def test_names_are_cut_between_characters_and_lose_their_controls(server):
    server.queue("lobby")
    job = server.job(server.lp("lobby", "-U", "José", "-t", "é" * 127))
    assert (job.texts["jobName"].decode(), job.owner.decode()) == ("é" * 31, "José")
    assert job.ids[0] == f"0{'Jos??':<39}00000001"
    job = server.job(server.lp("lobby", "-U", b"HG\xe2BEL", "-t", b"CAT\xc1LOGO"))
    assert job.owner.decode().isprintable() and job.texts["jobName"].decode().isprintable()


@pytest.mark.parametrize("wrap", [True, False])
def test_a_raw_jobs_placeholder_is_no_count(server, wrap):
    server.queue("raw", None, wrap=wrap)
    server.queue("filtered", wrap=wrap)
    for number in (
        server.lp("raw", "-n", "2", data=b"\0\1no known language"),
        server.lp("filtered", "-o", "raw", data=b"\0\1no known language"),
        server.lp("filtered", data=b"\x1bE\x1b*b9999Wcut short"),
    ):
        job = server.job(number)
        assert (job.impressions, job.sheets, job.per_copy, job.source) == (-2, -2, -2, b"unknown")


def test_real_driver_output_fills_gaps_but_never_the_owner(server):
    server.queue("raw", None)
    data = shared("jobs/a4-5p-1up-1sided.pcl5").read_bytes()
    job = server.job(server.lp("raw", "-U", "user1", data=data))
    assert (job.owner, job.impressions, job.k_octets) == (b"user1", 5, 51)
    assert job.texts["jobName"] == b"Microsoft Word - A4_5-seiten_1up.doc"


def test_each_start_up_failure_is_one_line(server):
    def fails(text, *prefix):
        path = server.file("other.toml", text.encode())
        command = [*prefix, sys.executable, "-m", "proxy_agent", "--config", path, "agent"]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
        return result.stderr

    own = server.config_path.read_text()
    elsewhere = own.replace(f"{server.root}/jobmon", f"{server.root}/other")
    assert "another agent" in fails(own)
    assert "Cannot assign" in fails(elsewhere.replace(server.address, "192.0.2.1:1161"))
    assert "did you mean listen?" in fails(elsewhere.replace("listen", "lisen"))
    assert "Not a directory" in fails(own.replace(f"{server.root}/jobmon", "/dev/null/x"))
    free = elsewhere.replace(server.address, f"127.0.0.1:{free_port()}")
    port = free_port()
    twice = elsewhere.replace(server.address, f'127.0.0.1:{port}", "localhost:{port}')
    assert f"localhost:{port}: Address already in use" in fails(twice)
    assert "TCP" in fails(free + '[http]\nlisten = "192.0.2.1:9631"')
    (server.root / "other/agent.lock").chmod(0)
    powerless = ["setpriv", "--bounding-set=-all"] if os.geteuid() == 0 else []
    assert "Permission denied" in fails(elsewhere, *powerless)


def test_the_demo_shows_trouble_and_recovery_and_cleans_up(new_server):
    result = subprocess.run(
        [sys.executable, "-m", "proxy_agent", "demo"], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    lines = result.stdout.splitlines()
    stopped = lines.index("lobby-1: stopped, 3 of 6 printed, out of paper")
    assert lines.index("lobby-1: completed, 6 of 6 printed") > stopped
    jammed = lines.index("studio-2: stopped, 2 of 6 printed, paper jam")
    assert lines.index("studio-2: completed, 6 of 6 printed") > jammed
    assert {"annex-3: completed, 5 of 5 printed", "office-5: completed, 5 of 5 sent"} < set(lines)
    left = [int(each) for each in re.findall(r"annex-6: .*about (\d+) s to go", result.stdout)]
    assert left == sorted(left, reverse=True) and len(set(left)) >= 3
    assert re.search(r"\ds +studio +stopped +paper jam; PAPER JAM IN FUSER\n", result.stdout)
    assert re.search(r" 8% +Cyan Toner +studio +Room 204 ", result.stdout)
    assert "  snmpwalk -v2c -c public 127.0.0.1:" in result.stdout
    root = re.search(r"/tmp/jobmon-\w+", result.stdout)[0]
    assert not os.path.exists(root)
    assert subprocess.run(["pgrep", "-f", root], capture_output=True).stdout == b""


def test_owners_are_learned_over_tcp_too(new_server):
    address = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    server = new_server(f"Listen {address}")
    server.config_path.write_text(
        server.config_path.read_text().replace(str(server.cupsd.socket), address)
    )
    server.queue("lobby")
    server.start_agent("env", f"CUPS_STATEDIR={server.root}/state")
    job = server.job(server.lp("lobby", "-U", "user2", "-H", "hold"), "pendingHeld")
    assert job.owner == b"user2"


@pytest.mark.parametrize(
    ("access", "owner"), [("default", b""), ("@OWNER @SYSTEM nobody", b"user2")]
)
def test_an_agent_that_is_no_admin_of_cups(new_server, access, owner):
    need_root()
    server = new_server()
    server.cupsd.stop()
    policy = server.root / "etc/cupsd.conf"
    policy.write_text(
        policy.read_text().replace("JobPrivateAccess default", f"JobPrivateAccess {access}")
    )
    server.cupsd.start()
    server.queue("lobby")
    # The capability only lets it read this checkout, wherever that is.
    rights = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    subprocess.run(["chown", "-R", "nobody", server.config.state_dir], check=True)
    server.start_agent("setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", *rights)
    assert server.job(server.lp("lobby", "-U", "user2", "-H", "hold"), "pendingHeld").owner == owner
    assert ("SystemGroup" in server.log()) == (not owner)
    assert ("cupsd hides owners" in server.jobmon("doctor").stdout) == (not owner)
    assert server.job(server.lp("lobby", "-U", "user1")).owner == b"user1"  # from the backend


def test_a_backend_that_becomes_the_jobs_user_can_read_the_stamped_copy(new_server):
    """Upstream installs ipp for root alone, and it then takes the authenticated user's id."""
    need_root()
    server = new_server(
        "<Policy authenticated>\n<Limit Create-Job Print-Job Send-Document>\nAuthType Default\n"
        "Require valid-user\nOrder deny,allow\n</Limit>\n<Limit All>\nOrder deny,allow\n</Limit>\n</Policy>"
    )
    (server.cupsd.backend_dir / "ipp").chmod(0o744)
    server.jobmon("install-backend")
    port = server.queue("lobby", None, "ipp")
    server.cupsd.run("lpadmin", "-p", "lobby", "-o", "printer-op-policy=authenticated")
    as_nobody = ("--reuid=nobody", "--regid=nogroup", "--clear-groups")
    server.cupsd.run("setpriv", *as_nobody, "lp", "-d", "lobby", data=samples.postscript(2))
    eventually(lambda: [job.impressions for job in port.printer.jobs], [2].__eq__, 15)
    assert port.printer.jobs[0].submission_ids
