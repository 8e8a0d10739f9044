"""An SNMP manager's side: GET and walks that survive a wrong or hostile agent."""

import contextlib
import secrets
import socket
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from proxy_agent.common.errors import JobmonError
from proxy_agent.common.rfc2707 import Oid
from proxy_agent.config.model import Address
from proxy_agent.mib import ber
from proxy_agent.snmp import messages
from proxy_agent.snmp.operations import AUTHORIZATION_ERROR, NO_SUCH_NAME, TOO_BIG

# None stands for no such row, and for a type that the Job MIB does not use.
Value = int | bytes | None

_PER_GET = 24
_PER_BULK = 40


class SnmpError(JobmonError):
    pass


class NoAnswer(SnmpError):
    pass


class Binding(NamedTuple):
    name: Oid
    tag: int
    value: Value


class Response(NamedTuple):
    status: int
    position: int
    bindings: list[Binding]


class Transport(Protocol):
    has_bulk: bool

    def exchange(self, kind: int, names: Sequence[Oid], repetitions: int = 0) -> Response: ...

    def close(self) -> None: ...


def read_bindings(data: bytes, position: int = 0) -> list[Binding]:
    bindings = []
    while position < len(data):
        name, tag, contents, position = ber.read_varbind(data, position)
        value: Value = contents if tag == ber.OCTET_STRING else None
        if (
            tag in (ber.INTEGER, ber.COUNTER32, ber.GAUGE32, ber.TIME_TICKS)
            and 0 < len(contents) < 6
        ):
            value = int.from_bytes(contents, signed=tag == ber.INTEGER)
        bindings.append(Binding(ber.decode_oid(name), tag, value))
    return bindings


def encode_request(
    version: int, community: bytes, kind: int, names: Sequence[Oid], repetitions: int
) -> tuple[int, bytes]:
    """Its ID, and the message."""
    request_id = secrets.randbits(31)
    bindings = b"".join(ber.varbind(ber.oid(name), bytes([ber.NULL, 0])) for name in names)
    pdu = b"".join(map(ber.integer, (request_id, 0, repetitions))) + ber.tlv(ber.SEQUENCE, bindings)
    return request_id, messages.message(version, community, kind, pdu)


def read_response(data: bytes, request_id: int) -> Response | None:
    """None for anything but the answer to that request."""
    with contextlib.suppress(ValueError):
        _, position = messages.read_community(data, messages.read_version(data)[1])
        kind, answered, status, index, start = messages.read_pdu_header(data, position)
        if kind == ber.RESPONSE and answered == request_id:
            return Response(status, index, read_bindings(data, start))
    return None


class CommunityTransport:
    """SNMPv1 and v2c, without the third of a second that pysnmp takes to load."""

    def __init__(
        self, agent: Address, community: str, v1: bool = False, timeout: float = 1.0, tries: int = 3
    ) -> None:
        self.has_bulk = not v1
        # The steady time after which nothing more is asked.
        self.deadline = float("inf")
        self._agent = agent
        self._version = messages.V1 if v1 else messages.V2C
        self.community = community.encode(errors="surrogateescape")
        self._timeout = timeout
        self._tries = tries
        self._socket: socket.socket | None = None

    def exchange(self, kind: int, names: Sequence[Oid], repetitions: int = 0) -> Response:
        request_id, message = encode_request(
            self._version, self.community, kind, names, repetitions
        )
        try:
            connection = self._socket or self._open()
            for _ in range(self._tries * (time.monotonic() < self.deadline)):
                connection.sendto(message, self._target)
                if answer := self._await(connection, request_id):
                    return answer
        except (OSError, UnicodeError) as error:
            self.close()
            raise NoAnswer(f"{self._agent}: {getattr(error, 'strerror', error)}") from None
        self.close()  # its name may have a new address
        raise NoAnswer(f"no answer from {self._agent}")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _open(self) -> socket.socket:
        # Not connected: some agents with several addresses answer from another.
        family, self._target = resolve(self._agent)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        return self._socket

    def _await(self, connection: socket.socket, request_id: int) -> Response | None:
        deadline = time.monotonic() + self._timeout
        while (left := deadline - time.monotonic()) > 0:
            connection.settimeout(left)
            with contextlib.suppress(TimeoutError):
                if answer := read_response(connection.recv(65536), request_id):
                    return answer
        return None


def resolve(agent: Address) -> tuple[socket.AddressFamily, tuple[str, int]]:
    """IPv4 first: `localhost` has both, and agents listen on IPv4 unless told otherwise."""
    found = socket.getaddrinfo(*agent, type=socket.SOCK_DGRAM)
    family, _, _, _, target = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, target  # type: ignore[return-value]


class Client:
    """Methods raise SnmpError."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport

    def get(self, names: Sequence[Oid]) -> list[Value]:
        if len(names) > _PER_GET:
            parts = (names[start : start + _PER_GET] for start in range(0, len(names), _PER_GET))
            return [value for part in parts for value in self.get(part)]
        if not names:
            return []
        response = self.transport.exchange(ber.GET, names)
        if response.status == NO_SUCH_NAME and 0 < response.position <= len(names):
            # SNMPv1 fails the whole request for one missing row.
            values = self.get([*names[: response.position - 1], *names[response.position :]])
            return [*values[: response.position - 1], None, *values[response.position - 1 :]]
        if response.status == TOO_BIG and len(names) > 1:
            return self.get(names[: len(names) // 2]) + self.get(names[len(names) // 2 :])
        _check(response)
        if [binding.name for binding in response.bindings] != list(names):
            raise SnmpError("the agent answered for other objects than were asked")
        return [binding.value for binding in response.bindings]

    def has_object(self, name: Oid) -> bool:
        """Whether the agent implements the object that `name` is an instance of."""
        answer = self.transport.exchange(ber.GET, [name])
        return not answer.status and all(each.tag != ber.NO_SUCH_OBJECT for each in answer.bindings)

    def walk(self, prefix: Oid, limit: int, step: int = _PER_BULK) -> Iterator[tuple[Oid, Value]]:
        """The rows under `prefix`, as (index, value). More than `limit` is an error."""
        last = prefix
        while True:
            if self.transport.has_bulk:
                response = self.transport.exchange(ber.GET_BULK, [last], step)
            else:
                response = self.transport.exchange(ber.GET_NEXT, [last])
            if response.status == NO_SUCH_NAME:
                return
            if response.status == TOO_BIG and step > 1:
                step //= 2
                continue
            _check(response)
            if not response.bindings:
                raise SnmpError("the agent sent an empty answer")
            for name, tag, value in response.bindings:
                if tag == ber.END_OF_MIB_VIEW:
                    return
                if name <= last:
                    raise SnmpError("the agent's OIDs are out of order")
                if name[: len(prefix)] != prefix:
                    return
                if (limit := limit - 1) < 0:
                    raise SnmpError("the agent's table does not end")
                last = name
                yield name[len(prefix) :], value


def _check(response: Response) -> None:
    if response.status == AUTHORIZATION_ERROR:
        raise SnmpError("the agent does not allow this user from here, or at this security level")
    if response.status:
        raise SnmpError(f"the agent answered with SNMP error {response.status}")
