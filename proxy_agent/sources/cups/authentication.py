"""The two ways in which a program proves to cupsd who it is, without a password.

PeerCred: cupsd asks the kernel who is at the other end of its socket. From CUPS 2.4.15, the
directive of that name in cups-files.conf can turn this off, or keep it for root.

Local: the program sends the root certificate, a secret that cupsd writes for its SystemGroup to
read and changes every five minutes. From CUPS 2.4.17, cupsd takes it only over its socket.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

PEER_CRED, LOCAL = "PeerCred", "Local"

_STATE_DIR = "/run/cups"
_OFFERS = {
    PEER_CRED: re.compile(r"\bPeerCred\b"),
    # With "trc", cupsd says that the root certificate may be tried.
    LOCAL: re.compile(r'\bLocal trc="y"'),
}


def offered(challenge: str) -> list[str]:
    """The schemes in a WWW-Authenticate header. PeerCred is first, as it keeps our own name."""
    return [scheme for scheme, pattern in _OFFERS.items() if pattern.search(challenge)]


def authorization(scheme: str | None, user: str, socket_path: str | None) -> str | None:
    """The value of the Authorization header, or None if we have nothing to send."""
    if scheme == PEER_CRED:
        return f"{PEER_CRED} {user}"
    if scheme == LOCAL and (path := certificate_path(socket_path)):
        with contextlib.suppress(OSError):
            if (secret := path.read_bytes().strip()).isalnum():
                return f"{LOCAL} {secret.decode()}"
    return None


def certificate_path(socket_path: str | None) -> Path | None:
    paths = (Path(directory, "certs/0") for directory in _state_dirs(socket_path))
    return next(filter(os.path.exists, paths), None)


def _state_dirs(socket_path: str | None) -> Iterator[str]:
    """Where cupsd's StateDir may be. Its socket is usually in it; libcups knows only the others."""
    if socket_path:
        yield os.path.dirname(socket_path)
    yield os.environ.get("CUPS_STATEDIR", _STATE_DIR)
