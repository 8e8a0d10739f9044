"""The real backend as a child process."""

import fcntl
import os
import signal
import stat
import sys

BACK_CHANNEL = 3
SIDE_CHANNEL = 4


def reserve_channels() -> None:
    """Opens descriptors 3 and 4 if cupsd has not, so that none of our own gets those numbers."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= SIDE_CHANNEL:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def has_side_channel() -> bool:
    return stat.S_ISSOCK(os.fstat(SIDE_CHANNEL).st_mode)


def environment(device_uri: str) -> dict[bytes, bytes]:
    """What cupsd gave us, without the LC_CTYPE that Python adds in the C locale."""
    try:
        with open("/proc/self/environ", "rb") as file:
            pairs = (entry.partition(b"=") for entry in file.read().split(b"\0"))
            original = {name: value for name, _, value in pairs if name}
    except OSError:
        original = dict(os.environb)
    return original | {b"DEVICE_URI": os.fsencode(device_uri)}


def _octets_in(pipe: int) -> int:
    import termios

    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)


class Child:
    """`stdin`, `stderr` and the two channels are our ends of its descriptors, or -1."""

    def __init__(self) -> None:
        self.pid = 0
        self.stdin = self.stderr = self.back_channel = self.side_channel = -1
        # The exit status once there is one; minus the number of a fatal signal.
        self.status: int | None = None
        # The octets that have gone into its stdin.
        self.written = 0
        # A second read end of that pipe, by which to look into it after `stdin` is closed.
        self._stdin_reader = -1

    def start(
        self,
        path: str,
        argv: list[str],
        device_uri: str,
        *,
        piped: bool,
        back_channel: bool,
        side_channel: bool,
    ) -> None:
        theirs = {}
        self.stderr, theirs[2] = os.pipe()
        if piped:
            theirs[0], self.stdin = os.pipe()
        if back_channel:
            self.back_channel, theirs[BACK_CHANNEL] = os.pipe()
            os.set_blocking(theirs[BACK_CHANNEL], False)  # as cupsd's is
        if side_channel:
            import _socket  # `socket` would cost each job several milliseconds

            pair = _socket.socketpair(_socket.AF_UNIX, _socket.SOCK_STREAM | _socket.SOCK_NONBLOCK)
            self.side_channel, theirs[SIDE_CHANNEL] = (end.detach() for end in pair)
        for end in (self.stdin, self.stderr, self.back_channel):
            if end >= 0:
                os.set_blocking(end, False)
        self._parent_pipe, self._parent_pipe_writer = os.pipe()
        os.set_inheritable(self._parent_pipe, True)
        # cupsd signals our process group only when it is root. In a group of its own the child
        # gets each signal exactly once, from us; a second SIGTERM makes ipp quit uncleanly.
        self.pid = os.posix_spawn(
            path,
            argv,
            environment(device_uri),
            file_actions=[(os.POSIX_SPAWN_DUP2, end, target) for target, end in theirs.items()],
            setpgroup=0,
            setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),
        )
        # If we are killed, the pipe loses its writer and the kernel kills the child's group.
        fcntl.fcntl(self._parent_pipe, fcntl.F_SETOWN, -self.pid)
        fcntl.fcntl(self._parent_pipe, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(self._parent_pipe, fcntl.F_SETFL, os.O_ASYNC)
        for end in theirs.values():
            os.close(end)

    def offer(self, data: bytes) -> bool:
        """Writes a few last bytes, if the backend will have them."""
        try:
            size = os.write(self.stdin, data)
        except OSError:
            return False
        self.written += size
        return size > 0

    def close_stdin(self) -> None:
        if self.stdin >= 0:
            try:
                # Not sooner: with a reader of our own, we would not see the backend close its end.
                path = f"/proc/self/fd/{self.stdin}"
                self._stdin_reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            except OSError:
                pass
            os.close(self.stdin)
            self.stdin = -1

    def close_side_channel(self) -> None:
        """Closes both ends, so that the filters see the backend hang up, and the reverse."""
        descriptor, self.side_channel = self.side_channel, -1
        os.close(descriptor)
        os.close(SIDE_CHANNEL)
        reserve_channels()

    def has_read_everything(self) -> bool:
        return self.stdin < 0 or not _octets_in(self.stdin)

    def has_read_nothing(self) -> bool:
        """False in any doubt."""
        pipe = self.stdin if self.stdin >= 0 else self._stdin_reader
        return pipe >= 0 and _octets_in(pipe) == self.written

    def send_signal(self, number: int) -> None:
        try:
            os.killpg(self.pid, number)
        except OSError:
            pass

    def poll(self) -> int | None:
        pid, status = os.waitpid(self.pid, os.WNOHANG)
        if pid:
            self.status = os.waitstatus_to_exitcode(status)
        return self.status

    def disown(self) -> None:
        """Let whatever the backend left running outlive us, as it would outlive the backend."""
        fcntl.fcntl(self._parent_pipe, fcntl.F_SETFL, 0)
