"""A whole print server in a temporary directory: cupsd, our backends, printers and the agent."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import BinaryIO, Self

from proxy_agent.admin import backend_install
from proxy_agent.common.errors import JobmonError
from proxy_agent.config.load import load
from proxy_agent.config.model import Address
from proxy_agent.demo.cupsd import PrivateCupsd, end, free_port, wait_until
from proxy_agent.demo.job_mib import JobMib
from proxy_agent.demo.ports import Port
from proxy_agent.demo.printer import Behaviour, Printer
from proxy_agent.manager.manager import Manager
from proxy_agent.snmp.client import Client, CommunityTransport

# A community for each view.
COMMUNITIES = {"anonymous": "public", "owners": "owners", "full": "full"}

# A package's code and libraries are not on the interpreter's own path.
_PATH = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
JOBMON = [sys.executable, "-c", f"import sys; sys.path = {_PATH!r}; import proxy_agent.__main__"]

_CONFIG = """\
state_dir = "{root}/jobmon"
[cups]
server = "{cupsd.socket}"
server_root = "{root}/etc"
backend_dir = "{cupsd.backend_dir}"
public_name = "print.example.org"
[snmp]
listen = ["127.0.0.1:{port}"]
{snmp}
"""


class Sandbox:
    def __init__(self, cupsd_settings: str = "", parent: str = "/tmp") -> None:
        """TMPDIR will not do as `parent`: lp must reach it, and a socket's path must be short."""
        self._cleanup = contextlib.ExitStack()
        self.root = Path(tempfile.mkdtemp(prefix="jobmon-", dir=parent))
        self._cleanup.callback(shutil.rmtree, self.root, ignore_errors=True)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.cupsd = PrivateCupsd(self.root, cupsd_settings)
            self.port = free_port()
            self.config_path = self.root / "jobmon.toml"
            self.agent_log = self.root / "agent.log"
            self.agent: subprocess.Popen[bytes] | None = None
            self.configure()
            backend_install.install(self.config)
            self._cleanup.callback(self.cupsd.stop)
            self._cleanup.callback(self.stop_agent)
            self.cupsd.start()
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def configure(self, tables: str = "", snmp: str = "") -> None:
        """`tables` is more TOML for the end of the file, and `snmp` more for [snmp]."""
        text = _CONFIG.format(root=self.root, cupsd=self.cupsd, port=self.port, snmp=snmp)
        for view, name in COMMUNITIES.items():
            text += f'[[snmp.community]]\nname = "{name}"\nview = "{view}"\n'
        self.config_path.touch(0o600)
        self.config_path.write_text(text + tables)
        self.config = load(self.config_path)

    def printer(self, protocol: str = "socket", behaviour: Behaviour | None = None) -> Port:
        port = Port(Printer(behaviour), protocol)
        self._cleanup.callback(port.close)
        return port

    def job_mib(self, port: Port) -> JobMib:
        return self._cleanup.enter_context(contextlib.closing(JobMib(port.printer)))

    def command(self, *arguments: str) -> list[str]:
        return [*JOBMON, *arguments, "--config", str(self.config_path)]

    def start_agent(self, *prefix: str) -> None:
        """`prefix` is a command that runs it, such as env."""
        with self.agent_log.open("ab") as log:
            start = log.tell()
            self.agent = agent = self._start([*prefix, *self.command("agent")], log)

        def written() -> str:
            return self.agent_log.read_bytes()[start:].decode()

        wait_until(lambda: " ready" in written() or agent.poll() is not None, "the agent", 120)
        if agent.poll() is not None:
            raise JobmonError(f"the agent did not start: {written().strip()}")

    def stop_agent(self, kill: bool = False) -> None:
        if self.agent:
            end(self.agent, kill)
            self.agent = None

    def manager(self, view: str = "full") -> Manager:
        transport = CommunityTransport(Address("127.0.0.1", self.port), COMMUNITIES[view])
        self._cleanup.callback(transport.close)
        return Manager(Client(transport))

    def _start(self, command: list[str], log: BinaryIO) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
