"""Starts `jobmon` by forking a process that has already imported the project.

Importing takes longer than most commands run. The forked process is a real one, with its own
arguments, environment, streams, session and exit status, and it runs the real entry point. An agent
that was forked gets its worker for documents in the same way.
"""

import atexit
import gc
import importlib
import json
import os
import pkgutil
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


class _Client:
    """Has a server fork a process that does what `python -c SOURCE ARGUMENT...` would do."""

    def __init__(self, channel):
        self._channel, self._lock = channel, threading.Lock()

    def start(self, command, stdin, stdout, stderr):
        """The streams are open files."""
        request = {"command": command, "environment": dict(os.environ), "directory": os.getcwd()}
        descriptors = [stream.fileno() for stream in (stdin, stdout, stderr)]
        return Forked(self, command, self._ask(request, descriptors))

    def exit_status(self, pid):
        return self._ask({"pid": pid})

    def _ask(self, request, descriptors=()):
        with self._lock:
            socket.send_fds(self._channel, [json.dumps(request).encode()], descriptors)
            if not (reply := self._channel.recv(_LARGEST_MESSAGE)):
                raise RuntimeError("the fork server has ended")
            return json.loads(reply)


class ForkServer(_Client):
    """`launcher` is the start of the commands that it can stand in for."""

    def __init__(self, launcher):
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        super().__init__(ours)
        self._launcher, self._inherited = launcher, _inherited()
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


class _WorkerForks(_Client):
    """Stands in for `subprocess` where the agent starts its worker for documents."""

    PIPE, DEVNULL = subprocess.PIPE, subprocess.DEVNULL

    def Popen(self, command, stdin, stdout, stderr):
        assert (stdin, stdout, stderr) == (self.PIPE, self.PIPE, self.DEVNULL)
        (its_input, to_it), (from_it, its_output) = _pipe(), _pipe()
        with its_input, its_output, open(os.devnull, "wb") as nowhere:
            process = self.start(command, its_input, its_output, nowhere)
        process.stdin, process.stdout = to_it, from_it
        return process


class Forked:
    """A process of the fork server's, with the methods of `subprocess.Popen` that control one."""

    def __init__(self, server, args, pid):
        self._server, self.args, self.pid, self.returncode = server, args, pid, None
        self.stdin = self.stdout = None
        self._lock = threading.Lock()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            for stream in filter(None, (self.stdout, self.stdin)):
                stream.close()
        finally:
            self.wait()

    def poll(self):
        with self._lock:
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


def _pipe():
    return tuple(map(os.fdopen, os.pipe(), ("rb", "wb")))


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
    """Never returns: the server ends with its client, and a forked process with its command."""
    with channel:
        try:
            request, descriptors = _answer_until_forked(channel)
        except (EOFError, ConnectionError):
            os._exit(0)
    _become(descriptors, **request)


def _answer_until_forked(channel):
    while True:
        message, descriptors, *_ = socket.recv_fds(channel, _LARGEST_MESSAGE, 3)
        if not message:
            raise EOFError
        request = json.loads(message)
        if "pid" in request:
            has_ended, status = os.waitpid(request["pid"], os.WNOHANG)
            reply = os.waitstatus_to_exitcode(status) if has_ended else None
        elif not (reply := os.fork()):
            return request, descriptors
        for descriptor in descriptors:
            os.close(descriptor)
        channel.send(json.dumps(reply).encode())


def _become(descriptors, command, environment, directory):
    os.setsid()
    for number, descriptor in enumerate(descriptors):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    _, option, source, *arguments = command
    sys.argv = [option, *arguments]
    if arguments[:1] == ["agent"]:
        _serve_workers()
    try:
        exec(source, {})
        sys.exit(0)
    except SystemExit as end:
        if isinstance(end.code, int):
            atexit.register(_exit_now, end.code)
        raise


def _serve_workers():
    """Gives the agent a fork server of its own, while it has no threads that make forking unsafe."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    if not os.fork():
        ours.close()
        _serve(theirs)
    theirs.close()
    sys.modules["proxy_agent.documents.child"].subprocess = _WorkerForks(ours)


def _exit_now(status):
    """Runs once the threads have ended. Freeing every module would take longer than a command."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    _import_the_project()
    _serve(socket.socket(fileno=int(sys.argv[1])))
