"""A cupsd of our own in a scratch directory. It shares nothing with the machine's."""

import contextlib
import grp
import itertools
import os
import re
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from proxy_agent.common.errors import JobmonError

T = TypeVar("T")

_SYSTEM_BIN = (Path("/usr/lib/cups"), Path("/usr/libexec/cups"))
_BACKENDS = ("socket", "ipp", "ipps", "http", "lpd", "usb")
# Below the ports that the kernel hands out, and far from another process's, so that a port stays
# free until its server binds it.
_PORTS = (10_000 + number % 20_000 for number in itertools.count(os.getpid() * 1019))
_SEARCH_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"

# As in CUPS's own file: owners and titles are private, and only a user who has authenticated may
# administer CUPS or fetch a document.
_CUPSD_CONF = """\
Listen {socket}
Browsing Off
WebInterface No
LogLevel info
DefaultAuthType Basic
{settings}
<Location />
  Order allow,deny
</Location>
<Location /admin/conf>
  AuthType Default
  Require user @SYSTEM
  Order allow,deny
</Location>
<Policy default>
  JobPrivateAccess default
  JobPrivateValues default
  SubscriptionPrivateAccess default
  SubscriptionPrivateValues default
  <Limit Renew-Subscription Cancel-Subscription Get-Notifications>
    Require user @OWNER @SYSTEM
    Order deny,allow
  </Limit>
  <Limit CUPS-Get-Document>
    AuthType Default
    Require user @OWNER @SYSTEM
    Order deny,allow
  </Limit>
  <Limit CUPS-Add-Modify-Printer CUPS-Delete-Printer Pause-Printer Resume-Printer>
    AuthType Default
    Require user @SYSTEM
    Order deny,allow
  </Limit>
  <Limit All>
    Order deny,allow
  </Limit>
</Policy>
"""

_FILES_CONF = """\
ServerRoot {root}/etc
ServerBin {root}/bin
RequestRoot {root}/spool
TempDir {root}/spool/tmp
CacheDir {root}/cache
StateDir {root}/state
AccessLog {root}/log/access_log
ErrorLog {root}/log/error_log
PageLog {root}/log/page_log
Printcap {root}/state/printcap
SystemGroup {groups}
"""


def find_program(name: str) -> str:
    path = shutil.which(name, path=_SEARCH_PATH)
    if not path:
        raise JobmonError(f"{name} is not installed; `make demo` installs what is needed")
    return path


def free_port(kind: socket.SocketKind = socket.SOCK_DGRAM) -> int:
    for port in itertools.islice(_PORTS, 20_000):
        with socket.socket(type=kind) as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise JobmonError("there is no free port on 127.0.0.1")


def wait_until(condition: Callable[[], T | None], what: str, timeout: float = 30) -> T:
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise JobmonError(f"gave up waiting for {what}")
        time.sleep(0.05)
    return result


def end(process: "subprocess.Popen[bytes]", kill: bool = False) -> None:
    if not kill:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(10)
    process.kill()
    process.wait()


class PrivateCupsd:
    """`root` must be short enough for a socket's path, and `lp` must be able to reach it."""

    def __init__(self, root: Path, settings: str = "") -> None:
        self.root = root
        self.socket = root / "state/cups.sock"
        self.backend_dir = root / "bin/backend"
        self.error_log = root / "log/error_log"
        self.environment = os.environ | {"CUPS_SERVER": str(self.socket), "LC_ALL": "C.UTF-8"}
        self.process: subprocess.Popen[bytes] | None = None
        self._lay_out()
        self.configure(settings)

    def configure(self, settings: str) -> None:
        text = _CUPSD_CONF.format(socket=self.socket, settings=settings)
        (self.root / "etc/cupsd.conf").write_text(text)

    def start(self) -> None:
        etc = self.root / "etc"
        self.process = process = subprocess.Popen(
            [find_program("cupsd"), "-f", "-c", etc / "cupsd.conf", "-s", etc / "cups-files.conf"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        wait_until(lambda: process.poll() is not None or self._answers(), "cupsd to start")
        if process.poll() is not None:
            raise JobmonError(f"the private cupsd did not start: {self.last_log_line()}")

    def stop(self, kill: bool = False) -> None:
        if self.process:
            end(self.process, kill)
            self.process = None

    def run(self, program: str, *arguments: str | bytes | Path, data: bytes = b"") -> str:
        """Run one of CUPS's commands against this server."""
        command = [find_program(program), *arguments]
        result = subprocess.run(command, env=self.environment, input=data, capture_output=True)
        if result.returncode:
            raise JobmonError(f"{program} failed: {result.stderr.decode(errors='replace').strip()}")
        return result.stdout.decode(errors="replace")

    def add_queue(self, name: str, uri: str, ppd: str | None = None, *options: str) -> None:
        """Without a PPD's text the queue is raw."""
        if ppd:
            path = self.root / "queue.ppd"
            path.write_text(ppd)
            options = ("-P", str(path), *options)
        self.run("lpadmin", "-p", name, "-E", "-v", uri, *options)

    def lp(self, queue: str, *arguments: str | bytes | Path, data: bytes = b"") -> int:
        """Print `data`, or the files among the arguments; returns the job id."""
        output = self.run("lp", "-d", queue, *arguments, data=data)
        return int(re.findall(r"-(\d+) \(", output)[-1])

    def last_log_line(self) -> str:
        lines = self.error_log.read_text().splitlines() if self.error_log.exists() else []
        return lines[-1] if lines else f"it wrote no log; can it read {self.root}?"

    def _answers(self) -> bool:
        # Connecting is not enough: a killed cupsd's child may still hold the old socket.
        with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
            probe.settimeout(5)
            probe.connect(str(self.socket))
            probe.sendall(b"OPTIONS * HTTP/1.1\r\nHost: localhost\r\n\r\n")
            return probe.recv(4096).startswith(b"HTTP")
        return False

    def _lay_out(self) -> None:
        system = next((path for path in _SYSTEM_BIN if (path / "backend").is_dir()), None)
        if not system:
            raise JobmonError("CUPS is not installed; `make demo` installs what is needed")
        for name in (
            "",
            "etc",
            "bin",
            "bin/backend",
            "spool",
            "spool/tmp",
            "cache",
            "state",
            "log",
        ):
            (self.root / name).mkdir(exist_ok=True)
            (self.root / name).chmod(0o755)
        for name in ("filter", "daemon", "monitor"):
            (self.root / "bin" / name).symlink_to(system / name)
        for name in _BACKENDS:
            if os.access(system / "backend" / name, os.R_OK):
                shutil.copy(system / "backend" / name, self.backend_dir)
        groups = {grp.getgrgid(os.getegid()).gr_name}
        groups |= {group.gr_name for group in grp.getgrall()} & {"lpadmin"}
        files = _FILES_CONF.format(root=self.root, groups=" ".join(sorted(groups)))
        (self.root / "etc/cups-files.conf").write_text(files)
        # Without this, backends ask the printer's host for its supplies on port 161.
        (self.root / "etc/snmp.conf").write_text("Community\n")
        (self.root / "etc/snmp.conf").chmod(0o644)
