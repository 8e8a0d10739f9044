"""SNMPv1 and v2c messages in their plain form. What is not read here goes to pysnmp."""

from proxy_agent.mib import ber
from proxy_agent.snmp.operations import Request

V1, V2C, V3 = 0, 1, 3

_READS = {V1: (ber.GET, ber.GET_NEXT), V2C: (ber.GET, ber.GET_NEXT, ber.GET_BULK)}


def read_version(data: bytes) -> tuple[int, int]:
    """The version, and the position after it. Raises ValueError."""
    position, end = ber.read(data, 0, ber.SEQUENCE)
    if end != len(data):
        raise ValueError("octets after the message")
    return ber.read_integer(data, position)


def read_community(data: bytes, position: int) -> tuple[bytes, int]:
    start, end = ber.read(data, position, ber.OCTET_STRING)
    return data[start:end], end


def read_pdu_header(data: bytes, position: int) -> tuple[int, int, int, int, int]:
    """The PDU's type, its three integers, and where its bindings start."""
    start, end = ber.read(data, position)
    request_id, start = ber.read_integer(data, start)
    second, start = ber.read_integer(data, start)
    third, start = ber.read_integer(data, start)
    start, bindings_end = ber.read(data, start, ber.SEQUENCE)
    if not end == bindings_end == len(data):
        raise ValueError("lengths disagree")
    return data[position], request_id, second, third, start


def read_plain_request(data: bytes, position: int, version: int) -> Request:
    """A read whose values are all NULL. Raises ValueError for anything else."""
    kind, request_id, non_repeaters, repetitions, start = read_pdu_header(data, position)
    if kind not in _READS[version] or non_repeaters < 0 or repetitions < 0:
        raise ValueError("not a plain read")
    names = []
    position, end = start, len(data)
    while position < end:
        size = data[position + 3] if position + 3 < end else 0
        name = data[position + 4 : position + 4 + size]
        after = position + size + 6
        if size < 124 and data[position:after] == b"\x30%c\6%c%b\5\0" % (size + 4, size, name):
            if not ber.is_oid(name):
                raise ValueError("malformed OID")
        else:
            name, tag, value, after = ber.read_varbind(data, position)
            if tag != ber.NULL or value:
                raise ValueError("a read with a value")
        names.append(name)
        position = after
    return Request(kind, request_id, non_repeaters, repetitions, names, data[start:])


def message(version: int, community: bytes, kind: int, pdu: bytes) -> bytes:
    header = b"\2\1%c%b" % (version, ber.octet_string(community))
    return ber.tlv(ber.SEQUENCE, header + ber.tlv(kind, pdu))


def overhead(community: bytes) -> int:
    """The most that a message adds to its PDU."""
    return 11 + len(community)
