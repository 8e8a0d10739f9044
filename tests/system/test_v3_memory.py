"""The responder's memory under a stream of SNMPv3 requests that it cannot decrypt."""

import contextlib
import dataclasses
import gc
import sys

import pytest

from proxy_agent.common import rfc2707
from proxy_agent.config.model import Address, Snmp, User
from proxy_agent.mib import ber
from proxy_agent.snmp.client import SnmpError
from proxy_agent.snmp.client_v3 import UserTransport
from proxy_agent.snmp.responder import Responder
from proxy_agent.snmp.udp import UdpServer
from tests.proxy_agent.snmp.test_snmp import TABLE

pytestmark = pytest.mark.soak


def test_v3_requests_leave_nothing_behind(tmp_path):
    known = User("u", "password", priv="AES", priv_password="the right one")
    responder, seen = Responder(TABLE, Snmp(user=(known,)), tmp_path / "engine"), []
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
    assert objects[1] - objects[0] < 300
