"""Taking the wrapper out of a server that is in use, and noticing when it is gone."""

import os
import re
import shutil
import signal
import socket
import subprocess

import pytest

from cups_backend.formats import ipp
from proxy_agent.demo import ports, samples
from proxy_agent.demo.cupsd import free_port
from proxy_agent.demo.printer import Printer
from tests.support.server import eventually
from tests.system.test_admin import succeeds, uris
from tests.system.test_web import fetch


@pytest.fixture
def quick(new_server):
    server = new_server("DirtyCleanInterval 0")
    server.http = free_port(socket.SOCK_STREAM)
    server.configure(f'[http]\nlisten = "127.0.0.1:{server.http}"')
    return server


def has_started(server, queue):
    return "now printing" in server.cupsd.run("lpstat", "-p", queue)


@pytest.mark.parametrize("agent", ["running", "stopped", "never started"])
@pytest.mark.parametrize(
    ("protocol", "ppd"),
    [("socket", samples.PJL_PPD), ("socket", None), ("ipp", None), ("lpd", samples.PJL_PPD)],
    ids=["socket", "raw", "ipp", "lpd"],
)
def test_a_job_that_waits_for_a_printer_that_is_off_starts_again(quick, protocol, ppd, agent):
    number = free_port(socket.SOCK_STREAM)
    uri = f"{protocol}://127.0.0.1:{number}{ports.PROTOCOLS[protocol][1]}"
    quick.cupsd.add_queue("off", f"jobmon+{uri}", ppd)
    other = quick.queue("other")
    if agent != "never started":
        quick.start_agent()
    job = quick.lp("off", "-n", "2")
    eventually(lambda: has_started(quick, "off"))
    if agent == "stopped":
        # The wrapper's events are then only in the database.
        quick.printer_is("off", state="unreachable")
        eventually(lambda: not list(quick.config.event_dir.glob("*.event")))
        quick.stop_agent()
    succeeds(quick, "unwrap", "--all", "--wait", "20")
    assert uris(quick) == {"off": uri, "other": other.uri}
    succeeds(quick, "uninstall-backend")
    printer = Printer()
    port = ports.Port(printer, protocol, number)
    try:
        quick.wait_for_cups()
        assert sum(each.impressions for each in printer.jobs) == 6
    finally:
        port.close()
    if agent != "running":
        quick.start_agent()
    assert quick.settled("job", "state") == [(job, "completed")]


def test_so_does_one_behind_beh(quick):
    shutil.copy("/usr/lib/cups/backend/beh", quick.cupsd.backend_dir)
    succeeds(quick, "install-backend")
    uri = f"beh:/1/0/3/socket://127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    quick.cupsd.add_queue("off", f"jobmon+{uri}")
    job = quick.lp("off")
    eventually(lambda: has_started(quick, "off"))
    succeeds(quick, "unwrap", "--all", "--wait", "20")
    assert uris(quick) == {"off": uri} and f"off-{job}" in quick.cupsd.run("lpstat", "-o")


def stuck_in_the_middle(server):
    port = server.queue("stuck", paper_out_after=1)
    server.lp("stuck")
    eventually(lambda: port.printer.out_of_paper)


class BusyAfterOneJob(ports.IppHandler):
    """It makes no copies, so the backend sends a job for each."""

    def _printer_attributes(self):
        return [each for each in super()._printer_attributes() if each[1] != "copies-supported"]

    def _body(self):
        body = super()._body()
        is_second = body[2:4] == b"\0\2" and self.server.printer.jobs
        if is_second:
            answer = ipp.encode(0x0507, 1, [(ipp.OPERATION, ipp.PREAMBLE)])
            answer = answer[:4] + body[4:8] + answer[8:]
            head = b"HTTP/1.1 200 OK\r\nContent-Type: application/ipp\r\nContent-Length: %d\r\n\r\n"
            self.wfile.write(head % len(answer) + answer)
            raise ConnectionError
        return body


def busy_after_the_first_copy(server):
    """ipp then says what it says of a printer that is off, but a restart would print twice."""
    port = server.queue("stuck", None, "ipp")
    port.RequestHandlerClass = BusyAfterOneJob
    server.lp("stuck", "-n", "2")
    eventually(lambda: "The printer is in use" in server.cupsd.run("lpstat", "-p", "stuck"))
    assert len(port.printer.jobs) == 1


@pytest.mark.parametrize("trouble", [stuck_in_the_middle, busy_after_the_first_copy])
def test_one_job_that_has_sent_something_leaves_every_queue_as_it_was(quick, trouble):
    for name in ("annex", "zulu"):
        quick.queue(name, query="jobmon-track=pjl&jobmon-timeout=7")
    quick.cupsd.add_queue("off", f"jobmon+socket://127.0.0.1:{free_port(socket.SOCK_STREAM)}")
    quick.lp("off")
    trouble(quick)
    before = uris(quick)
    result = quick.jobmon("unwrap", "--all", "--wait", "3")
    assert (result.returncode, uris(quick)) == (1, before)
    assert "stuck: " in result.stderr and "no queue was changed" in result.stderr
    assert "Job restarted" not in quick.cupsd.error_log.read_text()


def test_queues_are_wrapped_again_if_cupsd_refuses_a_later_one(quick):
    for name in ("annex", "lobby"):
        quick.queue(name, query="jobmon-stamp=off")
    quick.cupsd.add_queue("middle", "jobmon+lpd://user:s3cret@127.0.0.1:9/queue")
    quick.queue("zulu", protocol="ipp")
    (quick.cupsd.backend_dir / "ipp").unlink()  # cupsd takes no URI without a backend
    before = uris(quick)
    result = quick.jobmon("unwrap", "--all")
    assert (result.returncode, uris(quick)) == (1, before)
    assert "zulu: " in result.stderr and "no queue was changed" in result.stderr


# The second request to change a queue meets this fault, just before or after it has been sent.
FAULT_IN_A_CHANGE = """
import http.client, signal
request, paths = http.client.HTTPConnection.request, []
def faulty(connection, method, path, *more):
    paths.append(path)
    is_due = path == "/admin/" and paths.count(path) == 2
    if {is_sent} or not is_due:
        request(connection, method, path, *more)
    if is_due:
        {is_sent} and connection.getresponse().read()
        {fault}
http.client.HTTPConnection.request = faulty
"""


def unwrap_with_fault(server, fault, is_sent):
    """Starts it on three queues, and returns their URIs from before, and the process."""
    for name in ("annex", "lobby", "zulu"):
        server.queue(name, query="jobmon-stamp=off")
    before = uris(server)
    faulty = server.with_fault(FAULT_IN_A_CHANGE.format(fault=fault, is_sent=is_sent))
    return before, subprocess.Popen(
        # A shell's background job would otherwise inherit an ignored SIGINT or SIGHUP.
        ["env", "--default-signal", *faulty, *server.command("unwrap", "--all")],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize(
    ("fault", "is_sent"),
    [
        ("raise TimeoutError", False),
        ("raise TimeoutError", True),
        ("signal.raise_signal(signal.SIGINT)", False),
        ("signal.raise_signal(signal.SIGINT)", True),
        ("signal.raise_signal(signal.SIGTERM)", True),
        ("signal.raise_signal(signal.SIGHUP)", True),
    ],
)
def test_a_change_that_is_broken_off_is_taken_back_too(quick, fault, is_sent):
    before, unwrap = unwrap_with_fault(quick, fault, is_sent)
    _, said = unwrap.communicate()
    assert (unwrap.returncode, uris(quick)) == (1, before)
    assert said.endswith("; no queue was changed\n")


def stop_cupsd_half_way(server):
    fault = "signal.raise_signal(signal.SIGSTOP); raise TimeoutError"
    before, unwrap = unwrap_with_fault(server, fault, True)
    os.waitpid(unwrap.pid, os.WUNTRACED)
    server.cupsd.stop()
    unwrap.send_signal(signal.SIGCONT)
    return before, unwrap


def test_if_cupsd_restarts_half_way_no_queue_is_changed(quick):
    before, unwrap = stop_cupsd_half_way(quick)
    quick.cupsd.start()
    _, said = unwrap.communicate()
    assert (unwrap.returncode, uris(quick)) == (1, before)
    assert said.endswith("; no queue was changed\n")


def test_if_cupsd_stops_half_way_every_queue_is_changed(quick):
    before, unwrap = stop_cupsd_half_way(quick)
    assert (unwrap.communicate()[1], unwrap.returncode) == ("", 0)
    quick.cupsd.start()
    assert uris(quick) == {
        name: uri.removeprefix("jobmon+").removesuffix("/?jobmon-stamp=off")
        for name, uri in before.items()
    }


def test_the_backends_stay_until_cupsd_has_saved_the_queues(new_server):
    server = new_server("DirtyCleanInterval 6")
    port = server.queue("lobby")
    succeeds(server, "unwrap", "--all")
    assert "waiting for cupsd to save" in succeeds(server, "uninstall-backend")
    server.cupsd.stop(kill=True)
    server.cupsd.start()
    server.lp("lobby")
    eventually(lambda: [job.impressions for job in port.printer.jobs] == [3])


def test_a_crash_before_the_save_keeps_the_backends(new_server):
    server = new_server("DirtyCleanInterval 8")
    server.queue("lobby")
    succeeds(server, "unwrap", "--all")
    command = server.command("uninstall-backend")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as removal:
        assert b"waiting" in removal.stdout.readline()
        server.cupsd.stop(kill=True)
        assert removal.wait() == 1
    assert (server.cupsd.backend_dir / "jobmon+socket").exists()


@pytest.mark.parametrize("price", ["per_impresion = 0.10", "per_impression = 0,10"])
def test_a_mistake_in_a_price_does_not_block_removal(quick, price):
    port = quick.queue("lobby")
    quick.config_path.write_text(f"{quick.config_path.read_text()}\n[[price]]\n{price}")
    assert "warning: " in quick.jobmon("unwrap", "--all").stderr
    succeeds(quick, "uninstall-backend")
    assert uris(quick) == {"lobby": port.uri}


def lose_the_backends(server):
    for path in server.cupsd.backend_dir.glob("jobmon+*"):
        path.unlink()


def follow(server, said):
    path = f"{os.path.dirname(server.command()[0])}:{os.environ['PATH']}"
    for mend in re.findall(r"(?:FAIL|warn)  .*\n +run: (.*)", said):
        subprocess.run(mend, shell=True, check=True, env=os.environ | {"PATH": path})


def test_backends_that_vanish_show_in_healthz_until_the_queues_print_again(quick):
    port = quick.queue("lobby")
    quick.start_agent()

    def health(*words):
        return eventually(
            lambda: fetch(quick.http, "/healthz"), lambda reply: all(w in reply[1] for w in words)
        )[0]

    lose_the_backends(quick)
    assert health("jobmon+socket", "lobby", "jobmon install-backend") == 503
    quick.cupsd.stop()
    quick.cupsd.start()
    said = quick.jobmon("doctor").stdout
    succeeds(quick, "install-backend")
    assert health(f"cupsenable -h {quick.cupsd.socket} lobby") == 503
    follow(quick, said)
    assert health("ok\n") == 200
    assert quick.job(quick.lp("lobby")).impressions == port.printer.jobs[0].impressions == 3


@pytest.mark.parametrize("cupsd", ["running", "stopped"])
def test_unwrap_starts_the_queues_that_stopped_for_want_of_the_wrapper(quick, cupsd):
    port = quick.queue("lobby")
    quick.queue("closed")
    quick.cupsd.run("cupsdisable", "-r", "Being moved", "closed")
    lose_the_backends(quick)
    quick.cupsd.stop()
    quick.cupsd.start()
    quick.cupsd.run("lpadmin", "-p", "lobby", "-D", "Saved as stopped")
    quick.lp("lobby")
    if cupsd == "stopped":
        quick.cupsd.stop()
    succeeds(quick, "unwrap", "--all")
    if cupsd == "stopped":
        quick.cupsd.start()
    eventually(lambda: [job.impressions for job in port.printer.jobs] == [3])
    assert "Being moved" in quick.cupsd.run("lpstat", "-p", "closed")


@pytest.mark.parametrize("command", [["install-backend"], ["unwrap", "--all"]], ids=" ".join)
def test_a_job_that_was_stopped_for_want_of_the_wrapper_is_named(quick, command):
    port = quick.queue("lobby")
    lose_the_backends(quick)
    job = quick.lp("lobby")
    eventually(lambda: "jobmon+socket" in quick.cupsd.run("lpstat", "-p"))
    assert "filter" not in quick.jobmon("doctor").stdout
    said = succeeds(quick, *command)
    if command == ["install-backend"]:
        said = quick.jobmon("doctor").stdout
    subprocess.run(re.search(rf"run:? `?(lp .*-i {job} -H restart)", said)[1], shell=True)
    eventually(lambda: [job.impressions for job in port.printer.jobs] == [3])


def lost(server, *names):
    """Waits for the metric to name these queues, and returns doctor's words."""
    pattern = r'jobmon_printer_wrapper_lost\{printer="(.*)"\} 1'
    eventually(lambda: re.findall(pattern, fetch(server.http, "/metrics")[1]), list(names).__eq__)
    said = succeeds(server, "doctor")
    assert re.findall(r"warn  (\S+) ", said) == list(names)
    return said


def test_a_queue_that_loses_its_wrapper_is_noticed_and_never_changed(quick):
    plain = {name: quick.queue(name, wrap=False).uri for name in ("lobby", "spare", "a;$(b)")}
    quick.start_agent()
    succeeds(quick, "wrap", "lobby", "--track", "pjl", "--stamp", "off", "--timeout", "90")
    succeeds(quick, "wrap", "a;$(b)")
    succeeds(quick, "wrap", "spare", "--dry-run")
    wrapped = uris(quick)
    lost(quick)
    for name in ("lobby", "a;$(b)"):
        quick.cupsd.run("lpadmin", "-p", name, "-v", plain[name])
    said = lost(quick, "a;$(b)", "lobby")
    assert "jobmon wrap lobby --track pjl --stamp off --timeout 90" in said
    assert (uris(quick), fetch(quick.http, "/healthz")[0]) == (plain, 200)
    follow(quick, said)
    lost(quick)
    assert uris(quick) == wrapped
    # Options that are not given stay as they were.
    quick.cupsd.run("lpadmin", "-p", "lobby", "-v", plain["lobby"])
    succeeds(quick, "wrap", "--all")
    assert uris(quick)["lobby"] == wrapped["lobby"]


def test_a_queue_added_after_wrap_all_is_noticed_unless_it_was_unwrapped(quick):
    quick.queue("lobby", wrap=False)
    quick.start_agent()
    succeeds(quick, "wrap", "--all", "--track", "pjl")
    for name, protocol in (("new", "socket"), ("studio", "ipp")):
        quick.queue(name, protocol=protocol, wrap=False)
    quick.cupsd.add_queue("remote", "ipp://127.0.0.1:9/printers/x")
    quick.cupsd.run("lpadmin", "-p", "new", "-c", "pool")
    quick.cupsd.run("lpadmin", "-p", "pool", "-E")
    said = lost(quick, "new", "studio")
    assert re.findall("run: jobmon (wrap [ns].*) --config", said) == [
        "wrap new --track pjl",
        "wrap studio",
    ]
    succeeds(quick, "unwrap", "lobby", "studio")
    lost(quick, "new")
    succeeds(quick, "unwrap", "--all")
    lost(quick)


def test_a_removal_keeps_what_wrap_was_asked(quick):
    quick.queue("lobby", wrap=False)
    succeeds(quick, "wrap", "--all", "--track", "pjl")
    # As the packages do it. The removal may fail after this, or the package may come back.
    succeeds(quick, "unwrap", "--all", "--for-removal")
    quick.queue("new", wrap=False)
    quick.start_agent()
    assert re.findall("run: jobmon (wrap .*) --config", lost(quick, "lobby", "new")) == [
        "wrap lobby --track pjl",
        "wrap new --track pjl",
    ]


def test_the_command_for_a_name_that_starts_with_a_dash_works(quick):
    succeeds(quick, "wrap", "--all", "--stamp", "off")
    port = quick.queue("-dash", wrap=False)
    quick.start_agent()
    follow(quick, lost(quick, "-dash"))
    assert uris(quick) == {"-dash": f"jobmon+{port.uri}/?jobmon-stamp=off"}


def test_queues_that_an_earlier_release_wrapped_are_remembered_too(quick):
    port = quick.queue("lobby", query="jobmon-timeout=7")
    quick.start_agent()
    succeeds(quick, "install-backend")
    quick.cupsd.run("lpadmin", "-p", "lobby", "-v", port.uri)
    assert "jobmon wrap lobby --timeout 7" in lost(quick, "lobby")


def test_a_damaged_memory_of_wrap_is_reported_and_blocks_nothing(quick):
    port = quick.queue("lobby")
    quick.config.wrap_requests_file.write_text('{"queues": 5')
    assert "cannot read" in quick.jobmon("doctor").stdout
    succeeds(quick, "unwrap", "lobby")
    assert uris(quick) == {"lobby": port.uri}
    assert "cannot read" not in quick.jobmon("doctor").stdout


@pytest.mark.parametrize("value", ["No", "off", "0"])
def test_doctor_warns_of_unwrapped_queues_without_a_history(new_server, value):
    server = new_server(f"DirtyCleanInterval 0\nPreserveJobHistory {value}")
    server.queue("lobby")
    server.queue("annex", wrap=False)
    assert re.search(r"warn  PreserveJobHistory .*: annex\n", server.jobmon("doctor").stdout)
    succeeds(server, "wrap", "--all")
    assert "PreserveJobHistory" not in server.jobmon("doctor").stdout
