"""The agent against net-snmp's snmpd, which serves the same rows."""

import functools
import random

from proxy_agent.demo.cupsd import free_port
from tests.bench.tools import fill, get_request, in_turns, poll, quietly, ratio
from tests.support import netsnmp
from tests.support.netsnmp import MIB
from tests.support.server import Server
from tests.system.test_protocol import user, v3


def measure():
    with Server("MaxJobs 0") as server:
        server.configure(user("bench"))
        fill(server, queues=20, jobs=340)
        rows, port = server.walk(), free_port()
        credentials = [
            "rocommunity full 127.0.0.1",
            'createUser bench SHA-256 "secret words" AES "private words"',
            "rouser bench priv",
        ]
        with netsnmp.snmpd(server.root, port, credentials + netsnmp.overrides(rows)):
            agents = (server.address, f"127.0.0.1:{port}")
            assert netsnmp.walk("-v2c", "-cfull", agents[1], MIB) == rows
            for what, command in (
                (
                    f"`snmpbulkwalk -v2c -Cr25`, {len(rows):,} rows",
                    ["snmpbulkwalk", "-v2c", "-cfull", "-Cr25"],
                ),
                ("`snmpwalk` (GETNEXT)", ["snmpwalk", "-v2c", "-cfull"]),
                ("the bulk walk over v3 authPriv", ["snmpbulkwalk", *v3("bench"), "-Cr25"]),
            ):
                walks = [quietly(*command, "-On", agent, MIB) for agent in agents]
                yield ratio(what, "snmpd", *in_turns(*walks, rounds=21), "s")
            names = random.Random(1).choices(list(rows), k=20_000)
            requests = [
                get_request(b"full", tuple(map(int, name[1:].split(".")))) for name in names
            ]
            polls = [functools.partial(poll, each, requests, 32) for each in (server.port, port)]
            yield ratio("20,000 GETs from 32 pollers", "snmpd", *in_turns(*polls, rounds=7), "s")
