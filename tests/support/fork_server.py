"""Starts `jobmon` by forking a process that has already imported the project.

Importing takes longer than most commands run. The forked process is a real one, with its own
arguments, environment, streams, session and exit status, and it runs the real entry point.
"""

import atexit
import gc
import importlib
import json
import os
import pkgutil
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from tempfile import TemporaryFile

# Python and libc read these variables only when a process starts.
_READ_AT_START = ("PYTHON", "LANG", "LC_", "LD_", "TZ")
_LARGEST_MESSAGE = 1 << 20


class ForkServer:
    """The tests' end. `launcher` is the start of the commands that it can stand in for."""

    def __init__(self, launcher):
        self._launcher, self._inherited = launcher, _inherited()
        self._lock = threading.Lock()
        self._channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def close(self):
        self._channel.close()
        self._process.wait()

    def can_start(self, command):
        """False if a forked process would differ from one that the caller started itself."""
        return command[: len(self._launcher)] == self._launcher and _inherited() == self._inherited

    def start(self, command, stdin, stdout, stderr):
        """The streams are open files."""
        request = {
            "arguments": command[len(self._launcher) :],
            "environment": dict(os.environ),
            "directory": os.getcwd(),
        }
        descriptors = [stream.fileno() for stream in (stdin, stdout, stderr)]
        return Forked(self, command, self._ask(request, descriptors))

    def run(self, command, text, input=None, check=False, timeout=None):
        """As `subprocess.run` with the output captured, which it falls back on."""
        if not self.can_start(command):
            how = {"text": text, "input": input, "check": check, "timeout": timeout}
            return subprocess.run(command, capture_output=True, **how)
        mode = "w+" if text else "w+b"
        with TemporaryFile(mode) as stdin, TemporaryFile(mode) as out, TemporaryFile(mode) as err:
            if input:
                stdin.write(input)
                stdin.seek(0)
            process = self.start(command, stdin, out, err)
            try:
                process.wait(timeout)
            finally:
                process.kill()
            out.seek(0)
            err.seek(0)
            result = subprocess.CompletedProcess(command, process.wait(), out.read(), err.read())
        if check:
            result.check_returncode()
        return result

    def exit_status(self, pid):
        return self._ask({"pid": pid})

    def _ask(self, request, descriptors=()):
        with self._lock:
            socket.send_fds(self._channel, [json.dumps(request).encode()], descriptors)
            if not (reply := self._channel.recv(_LARGEST_MESSAGE)):
                raise RuntimeError(f"the fork server ended with status {self._process.wait()}")
            return json.loads(reply)


class Forked:
    """A process of the fork server's, with the methods of `subprocess.Popen` that control one."""

    def __init__(self, server, args, pid):
        self._server, self.args, self.pid, self.returncode = server, args, pid, None

    def poll(self):
        if self.returncode is None:
            self.returncode = self._server.exit_status(self.pid)
        return self.returncode

    def wait(self, timeout=None):
        started = time.monotonic()
        while self.poll() is None:
            waited = time.monotonic() - started
            if timeout is not None and waited > timeout:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(min(0.005 + waited / 10, 0.05))
        return self.returncode

    def send_signal(self, number):
        # The id cannot go to another process until `poll` has collected this one's status.
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _inherited():
    """What a new process would take from this thread, and a forked one cannot be given."""
    status = Path("/proc/thread-self/status").read_text().splitlines()
    return (
        {name: value for name, value in os.environ.items() if name.startswith(_READ_AT_START)},
        [line for line in status if line.startswith(("Umask:", "Uid:", "Gid:", "Groups:"))],
        [os.readlink(f"/proc/thread-self/ns/{kind}") for kind in ("net", "mnt")],
        Path("/proc/self/limits").read_text(),
    )


def _import_the_project():
    project = Path(__file__).parents[2]
    sys.path.insert(0, str(project))
    for module in pkgutil.walk_packages([str(project / "proxy_agent")], "proxy_agent."):
        if module.name != "proxy_agent.__main__":
            importlib.import_module(module.name)
    # A collection in a forked process would otherwise copy every page that holds an object.
    gc.freeze()


def _serve(channel):
    """Returns only in a forked process, with its request and its streams."""
    while True:
        message, descriptors, *_ = socket.recv_fds(channel, _LARGEST_MESSAGE, 3)
        if not message:
            sys.exit()
        request = json.loads(message)
        if "pid" in request:
            has_ended, status = os.waitpid(request["pid"], os.WNOHANG)
            reply = os.waitstatus_to_exitcode(status) if has_ended else None
        elif not (reply := os.fork()):
            return request, descriptors
        for descriptor in descriptors:
            os.close(descriptor)
        channel.send(json.dumps(reply).encode())


def _become_jobmon(request, descriptors):
    os.setsid()
    for number, descriptor in enumerate(descriptors):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(request["directory"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv[1:] = request["arguments"]
    try:
        runpy.run_module("proxy_agent", run_name="__main__")
    except SystemExit as end:
        if isinstance(end.code, int):
            atexit.register(_exit_now, end.code)
        raise


def _exit_now(status):
    """Runs once the threads have ended. Freeing every module would take longer than a command."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    _import_the_project()
    with socket.socket(fileno=int(sys.argv[1])) as channel:
        job = _serve(channel)
    _become_jobmon(*job)
