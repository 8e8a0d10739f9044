"""A backend that says nothing of its connection, as smb does, and fails while its host is off."""

import os

import pytest

from proxy_agent.admin import backend_install
from proxy_agent.demo import samples
from tests.accuracy import documents
from tests.support.server import eventually

# Like smbspool, it opens its file before it tries the host. The test says how each try ends.
BACKEND = """#!/bin/sh
[ -n "$6" ] && exec <"$6"
echo "INFO: trying" >&2
read result <{fifo}
[ $result = off ] && exit 1
[ $result = breaks ] && head -c 10 >/dev/null && exit 1
cat >/dev/null
"""


@pytest.mark.parametrize(
    ("ppd", "data"),
    [
        (samples.POSTSCRIPT_PPD, samples.postscript(3)),
        (None, samples.postscript(3)),
        (None, documents.pdf(3)),
    ],
    ids=["pipe", "stamped file", "other file"],
)
def test_a_try_that_read_nothing_printed_nothing(new_server, ppd, data):
    server = new_server("JobRetryInterval 300\nErrorPolicy retry-job")
    fifo = server.root / "result"
    os.mkfifo(fifo)
    fifo.chmod(0o666)
    server.backend("smb", BACKEND.format(fifo=fifo))
    backend_install.install(server.config)
    server.cupsd.add_queue("lobby", "jobmon+smb://host/share", ppd)
    server.start_agent()
    for first_try, between, in_all in (("off", 0, 3), ("breaks", -2, None)):
        number = server.lp("lobby", data=data)
        eventually(lambda: "trying" in server.cupsd.run("lpstat", "-p", "lobby"))
        job = server.job(number, "processing", per_copy=3, reasons={"jobOutgoing"})
        assert job.impressions == 0
        fifo.write_text(f"{first_try}\n")
        assert server.job(number, "pendingHeld").impressions == between
        server.cupsd.run("lp", "-i", str(number), "-H", "resume")
        fifo.write_text("on\n")
        assert server.job(number).impressions == (in_all or -2)
        assert server.ledger(number)[-1]["impressions"] == in_all
