"""`make bench`: measures each figure beside its peer. ARGS can name some of the groups."""

import os
import sys
import tempfile

from tests.bench import (
    accounting,
    desktops,
    drawing,
    latency,
    readers,
    scale,
    site,
    waiting,
    walks,
    wrapper,
)
from tests.bench.tools import HEADING

GROUPS = {
    "walks": walks,
    "scale": scale,
    "site": site,
    "desktops": desktops,
    "wrapper": wrapper,
    "readers": readers,
    "drawing": drawing,
    "latency": latency,
    "waiting": waiting,
    "accounting": accounting,
}

with tempfile.TemporaryDirectory() as scratch:
    os.environ.update(MIBS="", SNMPCONFPATH=scratch, SNMP_PERSISTENT_DIR=scratch)
    print(HEADING)
    for name in sys.argv[1:] or GROUPS:
        for figure in GROUPS[name].measure():
            print(figure, flush=True)
