"""Hands an encrypted SNMPv3 read straight to pysnmp's USM, and the reply too.

USM authenticates, checks the time and decrypts, as ever. What is left out is pysnmp's message
processing, which spends longer than that on making objects of the header and of each binding.
"""

from collections.abc import Callable, Set
from typing import Any, NamedTuple

from pyasn1.type import namedtype, univ
from pysnmp.proto import error, rfc1905

from proxy_agent.mib import ber
from proxy_agent.snmp import messages
from proxy_agent.snmp.access import AUTH_PRIV
from proxy_agent.snmp.operations import Request

_USM = 3
_AUTH_PRIV_FLAGS, _REPORTABLE = 0b011, 0b100
_LEAST_MAX_SIZE = 484


class Header(NamedTuple):
    message_id: int
    max_size: int
    flags: bytes
    model: int
    # Where the security parameters begin.
    end: int


def read_header(data: bytes) -> Header:
    """Raises ValueError."""
    start, end = ber.read(data, messages.read_version(data)[1], ber.SEQUENCE)
    message_id, start = ber.read_integer(data, start)
    max_size, start = ber.read_integer(data, start)
    flags, start = _octets(data, start)
    model, start = ber.read_integer(data, start)
    if start != end or message_id < 0 or max_size < _LEAST_MAX_SIZE:
        raise ValueError("malformed header")
    return Header(message_id, max_size, flags, model, end)


class _Encoded(univ.OctetString):  # type: ignore[misc]
    """A SEQUENCE whose contents are already encoded. As a scoped PDU, it holds a response."""

    tagSet = univ.Sequence.tagSet

    def getComponentByPosition(self, position: int) -> "_Encoded":
        return self

    def getComponent(self) -> Any:
        return rfc1905.ResponsePDU


class _Data(univ.Choice):  # type: ignore[misc]
    componentType = namedtype.NamedTypes(
        namedtype.NamedType("plaintext", _Encoded()),
        namedtype.NamedType("encryptedPDU", univ.OctetString()),
    )


class _Outgoing(univ.Sequence):  # type: ignore[misc]
    componentType = namedtype.NamedTypes(
        namedtype.NamedType("msgVersion", univ.Integer()),
        namedtype.NamedType("msgGlobalData", _Encoded()),
        namedtype.NamedType("msgSecurityParameters", univ.OctetString()),
        namedtype.NamedType("msgData", _Data()),
    )


class _Incoming:
    """As much of a message as USM looks at: its data, and there the ciphertext and its type."""

    _WHOLE = univ.Any()

    def __init__(self, ciphertext: bytes) -> None:
        self._parts = {0: self._WHOLE, 1: univ.OctetString(ciphertext)}

    def getComponentByPosition(self, position: int) -> Any:
        return self._parts.get(position, self)

    def setComponentByPosition(self, position: int) -> "_Incoming":
        return self


class ShortPath:
    def __init__(self, engine: Any, users: Set[bytes], largest: int) -> None:
        """`users` are those with a privacy key."""
        self._engine, self._usm = engine, engine.security_models[_USM]
        self._engine_id = bytes(engine.snmpEngineID)
        self._users = users
        self._largest = largest
        self._outgoing = _Outgoing().setComponentByPosition(0, messages.V3)

    def answer(
        self, data: bytes, header: Header, respond: Callable[[bytes, Request], bytes]
    ) -> bytes | None:
        """None leaves the request to pysnmp's whole path, which also makes every report."""
        if (header.flags, header.model) != (bytes([_AUTH_PRIV_FLAGS | _REPORTABLE]), _USM):
            return None
        parameters, position = _octets(data, header.end)
        ciphertext, position = _octets(data, position)
        engine_id, user = _engine_and_user(parameters)
        if position != len(data) or engine_id != self._engine_id or user not in self._users:
            return None
        try:
            *_, scoped, _, state = self._usm.process_incoming_message(
                self._engine,
                messages.V3,
                header.max_size,
                parameters,
                _USM,
                AUTH_PRIV,
                data,
                _Incoming(ciphertext),
            )
        except error.StatusInformation as refusal:
            if "securityStateReference" in refusal:
                self._usm.release_state_information(refusal["securityStateReference"])
            return None
        try:
            context, request = self._read(scoped.asOctets())
        except ValueError:
            self._usm.release_state_information(state)
            return None
        own = (ber.integer(header.message_id), ber.integer(self._largest))
        flags = ber.octet_string(bytes([_AUTH_PRIV_FLAGS]))
        self._outgoing.setComponentByPosition(
            1, _Encoded(b"".join((*own, flags, ber.integer(_USM))))
        )
        response = _Encoded(context + ber.tlv(ber.RESPONSE, respond(user, request)))
        _, reply = self._usm.generate_response_message(
            self._engine,
            messages.V3,
            self._outgoing,
            self._largest,
            _USM,
            self._engine.snmpEngineID,
            user,
            AUTH_PRIV,
            response,
            state,
            None,
        )
        return bytes(reply)

    def _read(self, scoped: bytes) -> tuple[bytes, Request]:
        """Our own default context, and a plain read. Raises ValueError for anything else."""
        start, _ = ber.read(scoped, 0, ber.SEQUENCE)
        context = ber.octet_string(self._engine_id) + ber.octet_string(b"")
        if not scoped.startswith(context, start):
            raise ValueError("another context")
        return context, messages.read_plain_request(scoped, start + len(context), messages.V2C)


def _octets(data: bytes, position: int) -> tuple[bytes, int]:
    start, end = ber.read(data, position, ber.OCTET_STRING)
    return data[start:end], end


def _engine_and_user(parameters: bytes) -> tuple[bytes, bytes]:
    engine_id, position = _octets(parameters, ber.read(parameters, 0, ber.SEQUENCE)[0])
    for _ in ("boots", "time"):
        _, position = ber.read(parameters, position, ber.INTEGER)
    return engine_id, _octets(parameters, position)[0]
