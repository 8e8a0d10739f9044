import compileall
import contextlib
import gc
import os
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from proxy_agent.demo.sandbox import JOBMON
from tests.support.fork_server import ForkServer
from tests.support.needs import PROJECT, SOAK, need
from tests.support.order import in_order
from tests.support.rig import Rig
from tests.support.scratch import SCRATCH
from tests.support.server import Server
from tests.support.snmp_printers import Fleet
from tests.support.wrapper_cache import reusing_bytecode

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=5000 if SOAK else 150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    # Where PYTHONDONTWRITEBYTECODE is set, each process would compile the project again.
    if not hasattr(config, "workerinput"):
        for package in ("cups_backend", "proxy_agent"):
            compileall.compile_dir(PROJECT / package, quiet=2)
    sys.dont_write_bytecode = False
    os.environ.setdefault("TMPDIR", SCRATCH)
    tempfile.tempdir = None  # so that it reads the variable again
    # By default, xdist gives a worker a long run of neighbouring tests, such as all the packages.
    if config.getoption("maxschedchunk", 1) is None:
        config.option.maxschedchunk = 1


def pytest_collection_modifyitems(items):
    items[:] = in_order(items)
    # The garbage collector need not go through the modules and the tests again and again.
    gc.freeze()


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path_factory):
    """No test reads this machine's configuration, or asks its agent."""
    monkeypatch.setenv("JOBMON_CONFIG", str(tmp_path_factory.getbasetemp() / "no-configuration"))
    # Importing readline sets it, where os.environ does not see.
    os.unsetenv("COLUMNS")
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture(scope="session")
def fork_server():
    with contextlib.closing(ForkServer(JOBMON)) as running:
        yield running


@pytest.fixture
def new_server(fork_server):
    """Makes print servers whose cupsd runs, and whose agent does not yet."""
    need("cupsd", "lp", "lpadmin", "snmpget")
    servers = []

    def make(cupsd_settings=""):
        with reusing_bytecode():
            servers.append(Server(cupsd_settings, fork_server, SCRATCH))
        return servers[-1]

    yield make
    logs = [server.log() for server in servers]
    for server in servers:
        print(server.log(), server.cupsd.error_log.read_text(errors="replace")[-3000:])
        server.close()
    assert not any("Traceback" in log for log in logs)


@pytest.fixture
def server(new_server):
    running = new_server()
    running.start_agent()
    return running


@pytest.fixture
def rig(tmp_path):
    with reusing_bytecode():
        return Rig(tmp_path)


@pytest.fixture
def fleet():
    agents = Fleet()
    yield agents
    agents.close()
