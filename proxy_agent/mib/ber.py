"""As much of BER as SNMP reads need. OIDs travel as the contents octets of their encoding."""

import functools
import re

from proxy_agent.common.rfc2707 import Oid

INTEGER, OCTET_STRING, NULL, OBJECT_IDENTIFIER, SEQUENCE = 0x02, 0x04, 0x05, 0x06, 0x30
COUNTER32, GAUGE32, TIME_TICKS = 0x41, 0x42, 0x43
NO_SUCH_OBJECT, NO_SUCH_INSTANCE, END_OF_MIB_VIEW = 0x80, 0x81, 0x82
GET, GET_NEXT, RESPONSE, SET, GET_BULK = 0xA0, 0xA1, 0xA2, 0xA3, 0xA5

# The arcs of a column of the Job MIB. Few names differ in so many, so those are coded only once.
_STEM = 14

# Up to 128 arcs of up to 32 bits (RFC 2578 §3.5), each in its shortest form.
is_oid = re.compile(
    rb"(?:[\0-\x7f]|[\x81-\xff][\x80-\xff]{0,2}[\0-\x7f]|[\x81-\x8f][\x80-\xff]{3}[\0-\x7f]){1,127}"
).fullmatch


def tlv(tag: int, contents: bytes) -> bytes:
    size = len(contents)
    if size < 0x80:
        return b"%c%c%b" % (tag, size, contents)
    if size < 0x100:
        return b"%c\x81%c%b" % (tag, size, contents)
    return b"%c\x82%c%c%b" % (tag, size >> 8, size & 0xFF, contents)


def integer(value: int, tag: int = INTEGER) -> bytes:
    size = (value + (value < 0)).bit_length() // 8 + 1
    return b"%c%c%b" % (tag, size, value.to_bytes(size, "big", signed=True))


def octet_string(value: bytes) -> bytes:
    return tlv(OCTET_STRING, value)


def arcs(*numbers: int) -> bytes:
    """Arcs to append to an encoded OID."""
    encoded = bytearray()
    for number in numbers:
        if number >= 0x80:
            shifts = range((number.bit_length() - 1) // 7 * 7, 0, -7)
            encoded.extend(number >> shift & 0x7F | 0x80 for shift in shifts)
        encoded.append(number & 0x7F)
    return bytes(encoded)


def oid(value: Oid) -> bytes:
    return _stem(value[:_STEM]) + arcs(*value[_STEM:])


@functools.lru_cache(256)
def _stem(value: Oid) -> bytes:
    first, second, *rest = (*value, 0, 0)[: max(len(value), 2)]
    return arcs(first * 40 + second, *rest)


def varbind(name: bytes, value: bytes) -> bytes:
    # Nearly every binding is short enough for lengths of one octet.
    if (size := 2 + len(name) + len(value)) < 0x80:
        return b"%c%c%c%c%b%b" % (SEQUENCE, size, OBJECT_IDENTIFIER, len(name), name, value)
    return tlv(SEQUENCE, tlv(OBJECT_IDENTIFIER, name) + value)


def read(data: bytes, position: int, tag: int | None = None) -> tuple[int, int]:
    """Where the contents of the element at `position` start and end. Raises ValueError."""
    try:
        if tag is not None and data[position] != tag:
            raise ValueError("unexpected BER tag")
        size = data[position + 1]
    except IndexError:
        raise ValueError("BER element cut short") from None
    position += 2
    if size > 0x7F:
        if not 0x81 <= size <= 0x84:
            raise ValueError("indefinite or huge BER length")
        start, position = position, position + size - 0x80
        size = int.from_bytes(data[start:position])
    if position + size > len(data):
        raise ValueError("BER element cut short")
    return position, position + size


def read_integer(data: bytes, position: int) -> tuple[int, int]:
    """A 32-bit INTEGER, and the position after it."""
    start, end = read(data, position, INTEGER)
    if not 0 < end - start <= 4:
        raise ValueError("INTEGER out of range")
    return int.from_bytes(data[start:end], signed=True), end


def read_varbind(data: bytes, position: int = 0) -> tuple[bytes, int, bytes, int]:
    """The name, the value's tag and contents, and the position after them."""
    position, end = read(data, position, SEQUENCE)
    start, position = read(data, position, OBJECT_IDENTIFIER)
    value_start, value_end = read(data, position)
    name = data[start:position]
    if value_end != end or not is_oid(name):
        raise ValueError("malformed variable binding")
    return name, data[position], data[value_start:end], end


def decode_oid(name: bytes) -> Oid:
    if len(name) > _STEM and name[_STEM] < 0x80:
        return _decode_stem(name[: _STEM + 1]) + _decode_arcs(name[_STEM + 1 :])
    return _decode_stem(name)


@functools.lru_cache(256)
def _decode_stem(name: bytes) -> Oid:
    numbers = _decode_arcs(name)
    first = min(numbers[0] // 40, 2)
    return (first, numbers[0] - 40 * first, *numbers[1:])


def _decode_arcs(data: bytes) -> Oid:
    numbers = []
    number = 0
    for octet in data:
        number = number << 7 | octet & 0x7F
        if octet < 0x80:
            numbers.append(number)
            number = 0
    return tuple(numbers)
