"""SNMPv2c messages over a Unix socket, where the kernel says who is asking."""

import collections
import contextlib
import errno
import grp
import logging
import os
import pwd
import selectors
import socket
import struct
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from proxy_agent.snmp.unix_client import MAX_MESSAGE, short_name

log = logging.getLogger(__name__)

# Its members can read the ledger, so the full view tells them nothing new.
GROUP = "jobmon"
MAX_CONNECTIONS = 128

_SO_PEERGROUPS = 59  # Linux 4.13; Python has no name for it
# Python reads a socket option of this size at most, which is 256 groups.
_MAX_OPTION = 1024

# From a request, and whether its sender may see everything.
Answer = Callable[[bytes, bool], bytes | None]


class _Caller(NamedTuple):
    uid: int
    sees_everything: bool


class UnixServer:
    """Raises OSError. The file stays when the agent ends, so that commands can say it is down."""

    def __init__(self, path: Path, answer: Answer) -> None:
        self._answer = answer
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        path.unlink(missing_ok=True)
        with short_name(path) as name:
            self._listener.bind(name)
        path.chmod(0o666)
        self._listener.listen(MAX_CONNECTIONS)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._callers: dict[socket.socket, _Caller] = {}

    def start(self) -> None:
        threading.Thread(target=self._serve, name="unix", daemon=True).start()

    def _serve(self) -> None:
        logged = False
        while True:
            for key, _ in self._selector.select():
                try:
                    if key.fileobj is self._listener:
                        self._accept()
                    elif key.fileobj in self._callers:
                        self._serve_one(key.data)
                except Exception:
                    if not logged:
                        log.exception("failed to answer a command on this server")
                    logged = True

    def _accept(self) -> None:
        connection, _ = self._listener.accept()
        connection.setblocking(False)
        self._callers[connection] = _caller(connection)
        self._selector.register(connection, selectors.EVENT_READ, connection)
        if len(self._callers) > MAX_CONNECTIONS:
            # The user with the most loses their oldest, so nobody can keep the others out.
            uids = collections.Counter(caller.uid for caller in self._callers.values())
            ((uid, _),) = uids.most_common(1)
            self._drop(next(each for each, caller in self._callers.items() if caller.uid == uid))

    def _serve_one(self, connection: socket.socket) -> None:
        with contextlib.suppress(OSError):
            request = connection.recv(MAX_MESSAGE)
            if request and (
                reply := self._answer(request, self._callers[connection].sees_everything)
            ):
                connection.send(reply)
                return
        self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        del self._callers[connection]
        self._selector.unregister(connection)
        connection.close()


def _caller(connection: socket.socket) -> _Caller:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    _, uid, gid = struct.unpack("iII", credentials)
    if uid in (0, os.geteuid()):
        return _Caller(uid, True)
    try:
        return _Caller(uid, grp.getgrnam(GROUP).gr_gid in (gid, *_groups(connection, uid, gid)))
    except (KeyError, OSError):
        return _Caller(uid, False)


def _groups(connection: socket.socket, uid: int, gid: int) -> Sequence[int]:
    try:
        return memoryview(
            connection.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, _MAX_OPTION)
        ).cast("I")
    except OSError as error:
        if error.errno != errno.ERANGE:
            raise
        return os.getgrouplist(pwd.getpwuid(uid).pw_name, gid)
