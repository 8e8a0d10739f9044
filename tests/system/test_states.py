"""What a job is said to be doing, when it is not simply printing."""

import re

import pytest

from proxy_agent.admin import backend_install
from proxy_agent.demo import samples
from proxy_agent.demo.ports import Port
from proxy_agent.demo.printer import Printer
from tests.support.server import eventually

# As CUPS's dnssd does once it has resolved the name. The real one would ask the network.
DNSSD = """#!/bin/bash
echo "STATE: +connecting-to-device" >&2
echo "STATE: -connecting-to-device" >&2
export DEVICE_URI={uri}
exec -a "$DEVICE_URI" "$CUPS_SERVERBIN/backend/${{DEVICE_URI%%:*}}" "$@"
"""


def why(server, number, community="public"):
    return server.listing("show", number, "--community", community)[0]["why"]


def discovered(server, port, service, query="", ppd=samples.POSTSCRIPT_PPD):
    server.backend("dnssd", DNSSD.format(uri=port.uri))
    backend_install.install(server.config)
    uri = f"jobmon+dnssd://Lobby%20._ipp.%201.{service}._tcp.local/?uuid=1{query}"
    server.cupsd.add_queue("lobby", uri, ppd)


def test_a_damaged_document_stops_only_itself(server):
    server.queue("lobby", page_seconds=0.3)
    bad = server.job(server.lp("lobby", data=b"%PDF-1.4\nnothing more"), "processingStopped")
    assert (bad.reasons, bad.ahead) == ({"other", "badJob"}, -2)
    assert why(server, 1) == "CUPS could not convert the document"
    server.cupsd.run("cupsdisable", "lobby")
    assert server.job(server.lp("lobby"), "pending").ahead == 0
    server.cupsd.run("cupsenable", "lobby")
    server.job(2)


@pytest.mark.parametrize("protocol", ["socket", "lpd", "ipp"])
@pytest.mark.parametrize(("wrap", "language"), [(True, "C"), (False, "C"), (False, "de_DE")])
def test_a_switched_off_printer_has_printed_nothing(server, protocol, wrap, language):
    off = server.queue("lobby", protocol=protocol, wrap=wrap)
    off.close()
    server.cupsd.environment |= {"LC_ALL": f"{language}.UTF-8"}
    server.lp("lobby")
    server.job(1, "processing", reasons={"jobOutgoing"}, impressions=0, per_copy=3)
    on = Port(Printer(), protocol, off.port)
    try:
        assert server.job(1, timeout=90).impressions == 3
    finally:
        on.close()


@pytest.mark.parametrize("wrap", [True, False])
def test_the_second_job_to_a_printer_that_is_out_of_paper(server, wrap):
    port = server.queue("lobby", protocol="ipp", wrap=wrap, paper_out_after=1)
    server.job(server.lp("lobby"), "processingStopped")
    server.cupsd.run("cancel", "1")
    server.job(1, "canceled")
    server.lp("lobby")
    eventually(lambda: len(port.printer.jobs) == 2)
    eventually(lambda: server.cupsd.run("lpstat", "-lp"), lambda said: "waiting-for-job" in said)
    stopped = server.job(2, "processingStopped", **({"source": b"printer"} if wrap else {}))
    assert stopped.texts["printerStateReason"] == b"media-empty"
    port.printer.behaviour.paper_out_after = None
    port.printer.refill()
    assert server.job(2).impressions == 3


@pytest.mark.parametrize("service", ["_ipp", "_ipps", "_unheard-of"])
def test_a_discovered_ipp_printer_is_tracked(server, service):
    port = server.printer("ipp")
    port.printer.behaviour.paper_out_after = 1
    discovered(server, port, service)
    server.job(server.lp("lobby"), "processingStopped", impressions=1, source=b"printer")
    port.printer.refill()
    job = server.job(1)
    assert (job.impressions, job.source) == (3, b"printer")


def test_a_discovered_printer_is_asked_for_the_count_of_a_job_that_it_canceled(server):
    port = server.printer("ipp")
    port.printer.behaviour.cancel_after = 2
    discovered(server, port, "_ipp")
    job = server.job(server.lp("lobby"), "canceled")
    assert (job.impressions, job.source) == (2, b"printer")


def test_a_discovered_socket_printer_can_be_tracked_by_pjl(server):
    discovered(server, server.printer(), "_pdl-datastream", "&jobmon-track=pjl", samples.PJL_PPD)
    job = server.job(server.lp("lobby"))
    assert (job.impressions, job.source) == (3, b"printer")


def test_a_discovered_printer_that_speaks_no_ipp_is_never_hung_up_on(server):
    port = server.printer()
    port.printer.behaviour.page_seconds = 1.5
    discovered(server, port, "_unheard-of", "&jobmon-timeout=1")
    job = server.job(server.lp("lobby"))
    assert (job.reasons, port.printer.jobs[0].impressions) == ({"jobCompletedSuccessfully"}, 3)


@pytest.mark.parametrize(
    ("says", "status", "state", "words"),
    [
        ("", 2, "pendingHeld", "it needs a user name and password"),
        ("account-closed", 3, "pendingHeld", "its account is closed"),
        ("account-info-needed", 3, "pendingHeld", "it needs an account"),
        ("account-limit-reached", 3, "pendingHeld", "its account has reached its limit"),
        ("account-authorization-failed", 3, "pendingHeld", "its account was refused"),
        ("job-release-wait", None, "processing", "release it at the printer"),
        ("job-password-wait", None, "processing", "enter its PIN at the printer"),
        ("document-format-error", None, "processing", "the printer cannot read it"),
    ],
)
def test_a_reason_has_plain_words_in_the_anonymous_view(server, says, status, state, words):
    end = "exec sleep 60" if status is None else f"exit {status}"
    script = f"cat >/dev/null\necho 'JOBSTATE: {says or 'none'}' >&2\n{end}"
    server.backend("fussy", f"#!/bin/sh\n{script}\n")
    server.cupsd.add_queue("lobby", "fussy:/", samples.POSTSCRIPT_PPD)
    server.job(server.lp("lobby"), state)
    eventually(lambda: why(server, 1), words.__eq__)


def test_a_reason_that_could_be_anyones_text_needs_the_full_view(server):
    server.backend("fussy", "#!/bin/sh\necho 'JOBSTATE: salary-list-stuck' >&2\nexec sleep 60\n")
    server.cupsd.add_queue("lobby", "fussy:/")
    server.lp("lobby")
    server.job(1, "processing")
    eventually(lambda: why(server, 1, "full"), "salary list stuck".__eq__)
    assert not [v for v in server.walk("owners").values() if re.search("salary", str(v))]
