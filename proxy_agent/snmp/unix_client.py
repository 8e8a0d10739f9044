"""The commands' side of the agent's Unix socket."""

import contextlib
import os
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path

from proxy_agent.common.rfc2707 import Oid
from proxy_agent.snmp import client, messages
from proxy_agent.snmp.client import NoAnswer, Response

MAX_MESSAGE = 65536
_TIMEOUT_SECONDS = 3.0


class UnixTransport:
    has_bulk = True

    def __init__(self, path: Path) -> None:
        self._path = path
        self._socket: socket.socket | None = None

    def exchange(self, kind: int, names: Sequence[Oid], repetitions: int = 0) -> Response:
        request_id, request = client.encode_request(
            messages.V2C, b"public", kind, names, repetitions
        )
        cause = "it hung up"
        # Twice, since the agent may have restarted, or dropped an idle connection.
        for _ in range(2):
            try:
                connection = self._socket or self._connect()
                connection.send(request)
                if response := client.read_response(connection.recv(MAX_MESSAGE), request_id):
                    return response
            except OSError as error:
                cause = error.strerror or "it timed out"
            self.close()
        raise NoAnswer(f"no answer from {self._path} ({cause})")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connect(self) -> socket.socket:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(_TIMEOUT_SECONDS)
        with short_name(self._path) as name:
            self._socket.connect(name)
        return self._socket


@contextlib.contextmanager
def short_name(path: Path) -> Iterator[str]:
    """Another name for it, since a socket's may have only 107 octets."""
    directory = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
    try:
        is_short = len(os.fsencode(path)) < 108
        yield str(path) if is_short else f"/proc/self/fd/{directory}/{path.name}"
    finally:
        os.close(directory)
