"""AgentX PDUs (RFC 2741), as far as a read-only subagent needs them."""

import struct
from typing import NamedTuple

from proxy_agent.common.rfc2707 import Oid
from proxy_agent.mib import ber

OPEN, CLOSE, REGISTER, GET, GET_NEXT, GET_BULK = 1, 2, 3, 5, 6, 7
TEST_SET, CLEANUP_SET, PING, RESPONSE = 8, 11, 13, 18
NOT_WRITABLE, PARSE_ERROR = 17, 266

HEADER_SIZE = 20
MAX_PAYLOAD = 256 * 1024

_NON_DEFAULT_CONTEXT, _NETWORK_BYTE_ORDER = 0x08, 0x10
_INTERNET = (1, 3, 6, 1)
_DEFAULT_PRIORITY = 127


class Header(NamedTuple):
    type: int
    flags: int
    session: int
    transaction: int
    packet: int
    size: int


class SearchRange(NamedTuple):
    start: Oid
    include: bool
    end: Oid


class Query(NamedTuple):
    ranges: list[SearchRange]
    non_repeaters: int
    max_repetitions: int


def read_header(data: bytes) -> Header:
    """This and the other readers raise ValueError."""
    if len(data) != HEADER_SIZE or data[0] != 1:
        raise ValueError("not an AgentX header")
    header = Header(data[1], data[2], *struct.unpack_from(_order(data[2]) + "4I", data, 4))
    if header.size > MAX_PAYLOAD or header.size % 4:
        raise ValueError("impossible payload length")
    return header


def read_query(header: Header, payload: bytes) -> Query:
    order, position = _order(header.flags), 0
    non_repeaters = max_repetitions = 0
    ranges = []
    try:
        if header.flags & _NON_DEFAULT_CONTEXT:
            position += 4 + (struct.unpack_from(order + "I", payload)[0] + 3) // 4 * 4
        if header.type == GET_BULK:
            non_repeaters, max_repetitions = struct.unpack_from(order + "2H", payload, position)
            position += 4
        while position < len(payload):
            start, include, position = _read_oid(payload, position, order)
            end, _, position = _read_oid(payload, position, order)
            ranges.append(SearchRange(start, include, end))
    except struct.error:
        raise ValueError("PDU cut short") from None
    return Query(ranges, non_repeaters, max_repetitions)


def read_error(header: Header, payload: bytes) -> int:
    if len(payload) < 8:
        raise ValueError("response cut short")
    return int(struct.unpack_from(_order(header.flags) + "H", payload, 4)[0])


def pdu(kind: int, session: int, payload: bytes, transaction: int = 0, packet: int = 0) -> bytes:
    fields = (session, transaction, packet, len(payload))
    return struct.pack(">4B4I", 1, kind, _NETWORK_BYTE_ORDER, 0, *fields) + payload


def response(request: Header, bindings: bytes = b"", error: int = 0, index: int = 0) -> bytes:
    payload = struct.pack(">IHH", 0, error, index) + bindings
    return pdu(RESPONSE, request.session, payload, request.transaction, request.packet)


def oid(value: Oid) -> bytes:
    return struct.pack(f">B3x{len(value)}I", len(value), *value)


def octets(value: bytes) -> bytes:
    return struct.pack(">I", len(value)) + value + bytes(-len(value) % 4)


def registration(subtree: Oid) -> bytes:
    return bytes([0, _DEFAULT_PRIORITY, 0, 0]) + oid(subtree)


def binding(name: Oid, tag: int, contents: bytes = b"") -> bytes:
    """From a BER value. AgentX numbers its types as BER does."""
    if tag == ber.INTEGER:
        contents = struct.pack(">i", int.from_bytes(contents, signed=True))
    elif tag in (ber.COUNTER32, ber.GAUGE32, ber.TIME_TICKS):
        contents = struct.pack(">I", int.from_bytes(contents))
    elif tag == ber.OBJECT_IDENTIFIER:
        contents = oid(ber.decode_oid(contents))
    elif tag == ber.OCTET_STRING:
        contents = octets(contents)
    return struct.pack(">H2x", tag) + oid(name) + contents


def _order(flags: int) -> str:
    return ">" if flags & _NETWORK_BYTE_ORDER else "<"


def _read_oid(data: bytes, position: int, order: str) -> tuple[Oid, bool, int]:
    size, prefix, include = struct.unpack_from("3Bx", data, position)
    if size > 128:
        raise ValueError("OID too long")
    arcs = struct.unpack_from(f"{order}{size}I", data, position + 4)
    return ((*_INTERNET, prefix, *arcs) if prefix else arcs), bool(include), position + 4 + 4 * size
