"""SNMP over UDP: one thread for each address."""

import contextlib
import errno
import functools
import logging
import socket
import threading
from collections.abc import Callable, Sequence

from proxy_agent.common.errors import JobmonError
from proxy_agent.config.model import Address

log = logging.getLogger(__name__)

_IP_PKTINFO = 8  # Linux; Python names it only from 3.12
_DATAGRAM = 65536

Answer = Callable[[bytes, str], bytes | None]
# Calls the function that binds this address, or else goes without it.
Attempt = Callable[[Address, Callable[[], socket.socket]], socket.socket | None]


class AddressInUse(JobmonError):
    pass


def listen_error(address: Address, protocol: str, error: OSError) -> JobmonError:
    text = f"cannot listen on {protocol} {address}: {error.strerror}"
    if error.errno == errno.EACCES:
        text += "; a port below 1024 needs root or CAP_NET_BIND_SERVICE"
    return AddressInUse(text) if error.errno == errno.EADDRINUSE else JobmonError(text)


class UdpServer:
    def __init__(
        self,
        addresses: Sequence[Address],
        answer: Answer,
        attempt: Attempt = lambda _, bind: bind(),
    ) -> None:
        self._answer = answer
        self._closed = False
        bound = {
            address: attempt(address, functools.partial(_bind, address, addresses))
            for address in dict.fromkeys(addresses)
        }
        self.addresses = [address for address, listener in bound.items() if listener]
        self.sockets = list(filter(None, bound.values()))

    def start(self) -> None:
        for listener in self.sockets:
            threading.Thread(target=self._serve, args=(listener,), name="udp", daemon=True).start()

    def close(self) -> None:
        self._closed = True
        for listener in self.sockets:
            with contextlib.suppress(OSError):
                listener.shutdown(socket.SHUT_RD)  # wakes the thread, though it reports an error
            listener.close()

    def _serve(self, listener: socket.socket) -> None:
        wildcard = listener.getsockname()[0] in ("0.0.0.0", "::")
        serve_one = self._serve_from_asked_address if wildcard else self._serve_plainly
        logged = False
        while not self._closed:
            try:
                serve_one(listener)
            except OSError:
                continue  # nothing can be done for a reply that cannot be sent
            except Exception:
                if not logged and not self._closed:
                    log.exception("failed to answer an SNMP request")
                logged = True

    def _serve_plainly(self, listener: socket.socket) -> None:
        data, sender = listener.recvfrom(_DATAGRAM)
        if reply := self._answer(data, sender[0]):
            listener.sendto(reply, sender)

    def _serve_from_asked_address(self, listener: socket.socket) -> None:
        data, control, _, sender = listener.recvmsg(_DATAGRAM, 64)
        if reply := self._answer(data, sender[0]):
            # The packet information names the local address. Routing chooses the interface.
            source = [
                (
                    level,
                    kind,
                    bytes(4) + info[4:] if level == socket.IPPROTO_IP else info[:16] + bytes(4),
                )
                for level, kind, info in control
            ]
            listener.sendmsg([reply], source, 0, sender)


def _bind(address: Address, others: Sequence[Address]) -> socket.socket:
    try:
        family, kind, _, _, target = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
        listener = socket.socket(family, kind)
        if family == socket.AF_INET6:
            # [::] takes IPv4 too, unless another entry wants that.
            shared = any(other.port == address.port and ":" not in other.host for other in others)
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, shared)
            listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        else:
            listener.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        listener.bind(target)
    except OSError as error:
        raise listen_error(address, "UDP", error) from None
    return listener
