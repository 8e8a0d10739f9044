"""The installed wrapper, run as cupsd runs it."""

import shutil
import subprocess
import zipfile

from cups_backend.formats import events
from proxy_agent.admin import backend_install
from proxy_agent.config.model import Config, Cups
from tests.support.needs import need
from tests.support.server import eventually

RECORDER = """
printf '%s\\n' "$@" >"$OUT/arguments"
tr '\\0' '\\n' </proc/$$/environ >"$OUT/environment"
cat "${6:--}" >"$OUT/data"
"""


class Rig:
    def __init__(self, root):
        self.root = root
        self.config = Config(state_dir=root / "state", cups=Cups(backend_dir=root / "backend"))
        for name in ("backend", "tmp"):
            (root / name).mkdir()
        self.backend(RECORDER)
        (self.wrapper,) = backend_install.install(self.config)
        self.environment = {
            "PATH": "/usr/bin:/bin",
            "LANG": "C",
            "OUT": str(root),
            "TMPDIR": str(root / "tmp"),
            "PRINTER": "lobby",
            "DEVICE_URI": "jobmon+fake://u:secret@h/?a=1&jobmon-timeout=5",
        }

    def backend(self, script):
        (self.root / "backend/fake").write_text(f"#!/bin/sh\n{script}\n")
        (self.root / "backend/fake").chmod(0o755)

    def use_real_socket(self, port, query=""):
        need("cupsd")
        shutil.copy("/usr/lib/cups/backend/socket", self.root / "backend")
        (self.root / "snmp.conf").write_text("Community\n")
        self.environment["CUPS_SERVERROOT"] = str(self.root)
        self.environment["DEVICE_URI"] = f"jobmon+socket://127.0.0.1:{port}/?{query}"

    def start(self, *files, title="São", shell=""):
        command = [self.wrapper, "5", "user1", title, "2", "job-uuid=u job-password=secret", *files]
        command = ["sh", "-c", f'exec "$@" {shell}', "-", *command] if shell else command
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, env=self.environment, **pipes)

    def run(self, data, as_file=False, **how):
        (self.root / "job").write_bytes(data)
        process = self.start(*[self.root / "job"] * as_file, **how)
        _, errors = process.communicate(b"" if as_file else data)
        return process.returncode, errors.decode()

    def read(self, name):
        return (self.root / name).read_bytes()

    def event(self):
        """The run's own. Its counter's has the sequence number 0."""
        paths = self.config.event_dir.glob("*.event")
        (path,) = (path for path in paths if not path.stem.endswith("-00000000"))
        return events.decode(path.read_bytes())

    def reading(self, wait=True):
        def found():
            paths = self.config.event_dir.glob("*-00000000.event")
            return next((events.decode(path.read_bytes()).reading for path in paths), None)

        return eventually(found) if wait else found()

    def child(self):
        path = self.root / "pid"
        return int(eventually(lambda: path.exists() and path.read_text()))


def break_module(rig, name, source):
    with zipfile.ZipFile(rig.wrapper) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[f"cups_backend/{name}.py"] += source.encode()
    del members[f"cups_backend/{name}.pyc"]
    rig.wrapper.write_bytes(rig.wrapper.read_bytes().partition(b"\n")[0] + b"\n")
    with zipfile.ZipFile(rig.wrapper, "a") as archive:
        for member, data in members.items():
            archive.writestr(member, data)
