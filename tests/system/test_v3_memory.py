"""The responder's memory under a stream of SNMPv3 requests that it cannot decrypt."""

import contextlib
import dataclasses
import gc
import subprocess
import sys
from pathlib import Path

import pytest

from proxy_agent.common import rfc2707
from proxy_agent.config.model import Address, Snmp, User
from proxy_agent.mib import ber
from proxy_agent.mib.table import Table
from proxy_agent.snmp.client import SnmpError
from proxy_agent.snmp.client_v3 import UserTransport
from proxy_agent.snmp.responder import Responder
from proxy_agent.snmp.udp import UdpServer
from tests.support.needs import PROJECT

pytestmark = pytest.mark.soak


def test_v3_requests_leave_nothing_behind(tmp_path):
    # Python counts blocks for a whole process, and this one has other tests' threads and objects.
    command = [sys.executable, "-m", "tests.system.test_v3_memory", tmp_path]
    assert int(subprocess.check_output(command, cwd=PROJECT)) < 300


def blocks_left_behind(directory):
    known = User("u", "password", priv="AES", priv_password="the right one")
    responder, seen = Responder(Table(), Snmp(user=(known,)), directory / "engine"), []
    server = UdpServer(
        [Address("127.0.0.1", 0)], lambda *ask: seen.append(ask) or responder.answer(*ask)
    )
    server.start()
    address = Address(*server.sockets[0].getsockname())
    transport = UserTransport(address, dataclasses.replace(known, priv_password="a wrong one"))
    with contextlib.closing(server), contextlib.closing(transport), pytest.raises(SnmpError):
        transport.exchange(ber.GET, [rfc2707.JOB_STATE])
    objects = []
    for _ in range(2):
        for _ in range(700):  # pysnmp keeps a note of its last 600
            responder.answer(*seen[-1])
        gc.collect()
        objects.append(sys.getallocatedblocks())
    return objects[1] - objects[0]


if __name__ == "__main__":
    print(blocks_left_behind(Path(sys.argv[1])))
