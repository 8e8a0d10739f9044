"""CUPS's own IPP printer, `ippeveprinter`, where nothing else can hear it.

It will not start without avahi, and avahi announces itself on every network that it finds. So both
run, with a message bus of their own, in namespaces that have only loopback. A cupsd must be there
too to reach the printer; its clients need not, since they use its Unix socket.
"""

import contextlib
import ctypes
import http.client
import os
import shutil
import subprocess
import tempfile
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from proxy_agent.demo.cupsd import end, wait_until
from tests.support.needs import lacking, need, need_root

_CLONE_NEWNET = 0x40000000

_BUS = """\
<busconfig>
  <listen>unix:path={root}/bus</listen>
  <policy context="default">
    <allow user="*"/> <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>
"""

_AVAHI = "[server]\nhost-name=ippeve\nuse-ipv6=no\n[wide-area]\nenable-wide-area=no\n"

# avahi wants a user of its own even when it stays root, and an unpacked package has made none.
_START = """\
mount -t tmpfs tmpfs /run
for file in passwd group; do grep -v ^avahi: /etc/$file >$file; done
echo avahi:x:0:0::/:/bin/false >>passwd
echo avahi:x:0: >>group
mount --bind passwd /etc/passwd
mount --bind group /etc/group
ip link set lo up
dbus-daemon --config-file=bus.conf --fork
avahi-daemon --file="$PWD/avahi.conf" --daemonize --no-drop-root --no-chroot --no-rlimits
ippeveprinter -v -2 -k -d spool -c "$PWD/engine" -n localhost -p 8631 "$@" Eve
"""


# Run for each document, with the job's attributes in its environment; its output is kept.
_ENGINE = "#!/bin/sh\nenv | sed -n 's/^IPP_//p'\n"

# `ticket` has the job's attributes and the printer's defaults as text, by their IPP names.
Document = namedtuple("Document", "data copies sides ticket")


class IppEve:
    """A duplex printer that takes these formats, and keeps the documents that it is sent."""

    uri = "ipp://localhost:8631/ipp/print"
    tls_uri = "ipps://localhost:8631/ipp/print"

    def __init__(self, formats="application/pdf,image/pwg-raster", color=False):
        need_root()
        need("ippeveprinter", "avahi-daemon", "dbus-daemon", "unshare", "ip")
        # When the first process of a PID namespace ends, so do the daemons.
        unshare = ["unshare", "--net", "--mount", "--pid", "--kill-child"]
        if subprocess.run([*unshare, "true"], capture_output=True).returncode:
            lacking("namespaces")
        self.root = Path(tempfile.mkdtemp(prefix="ippeve-", dir="/tmp"))
        self.spool = self.root / "spool"
        self.spool.mkdir()
        (self.root / "bus.conf").write_text(_BUS.format(root=self.root))
        (self.root / "avahi.conf").write_text(_AVAHI)
        (self.root / "engine").write_text(_ENGINE)
        (self.root / "engine").chmod(0o755)
        # A speed in colour is what makes it a colour printer.
        options = ["-f", formats, *["-s", "60,60"] * color]
        # It signs a certificate for itself there, when it is first asked for TLS.
        (self.root / "keys").mkdir()
        options += ["-K", self.root / "keys"]
        with (self.root / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [*unshare, "sh", "-ec", _START, "sh", *options],
                cwd=self.root,
                env=os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.root}/bus"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            wait_until(self._listens, "ippeveprinter to start")
            on_failure.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        end(self._process, kill=True)
        shutil.rmtree(self.root, ignore_errors=True)

    def log(self):
        return (self.root / "log").read_text(errors="replace")

    def inside(self, function):
        """Calls it in the printer's network, where its sockets and children then stay."""

        def enter_and_call():
            with open(f"/proc/{self._process.pid}/ns/net") as network:
                if ctypes.CDLL(None, use_errno=True).setns(network.fileno(), _CLONE_NEWNET):
                    raise OSError(ctypes.get_errno(), "setns failed")
            return function()

        # A namespace is a thread's own, so the caller stays where it is.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(enter_and_call).result()

    def admit(self, cupsd):
        """Restarts a private cupsd in the printer's network."""
        cupsd.stop()
        self.inside(cupsd.start)

    def add_queue(self, cupsd, name, wrap=True, query=""):
        """A driverless queue. CUPS makes its PPD only from an unwrapped URI, and takes its time."""
        cupsd.add_queue(name, self.uri, None, "-m", "everywhere")
        wait_until((cupsd.root / f"etc/ppd/{name}.ppd").exists, "the driverless PPD")
        uri = "jobmon+" * wrap + self.uri + f"?{query}" * bool(query)
        cupsd.run("lpadmin", "-p", name, "-v", uri)

    def submit(self, page, query):
        """A form of its web pages, such as `supplies` with `supply1=5`."""

        def get():
            with contextlib.closing(http.client.HTTPConnection("localhost", 8631)) as connection:
                connection.request("GET", f"/{page}?{query}")
                connection.getresponse().read()

        self.inside(get)

    def take(self):
        """The documents that came since the last call, oldest first."""
        paths = [path for path in self.spool.iterdir() if path.suffix != ".prn"]
        documents = []
        for path in sorted(paths, key=lambda path: int(path.name.split("-")[0])):
            lines = path.with_suffix(".prn").read_text(errors="replace").splitlines()
            pairs = (line.partition("=") for line in lines)
            ticket = {name.lower().replace("_", "-"): value for name, _, value in pairs}
            copies, sides = int(ticket.get("copies", 1)), ticket.get("sides", "one-sided")
            documents.append(Document(path.read_bytes(), copies, sides, ticket))
            path.unlink()
        return documents

    def _listens(self):
        if self._process.poll() is not None:
            raise RuntimeError(f"ippeveprinter did not start: {self.log()}")
        return "printer-uri-supported" in self.log()
