"""The IPP wire format (RFC 8010), as far as flat attributes go."""

import struct

OPERATION, JOB, END, PRINTER = 1, 2, 3, 4
INTEGER, BOOLEAN, ENUM = 0x21, 0x22, 0x23
RESOLUTION, RANGE, TEXT_WITH_LANGUAGE, NAME_WITH_LANGUAGE = 0x32, 0x33, 0x35, 0x36
TEXT, NAME, KEYWORD, URI, CHARSET, LANGUAGE, MIME_TYPE = 0x41, 0x42, 0x44, 0x45, 0x47, 0x48, 0x49

Value = int | str | bytes
Attributes = list[tuple[int, str, list[Value]]]
Group = dict[str, list[Value]]

PREAMBLE: Attributes = [
    (CHARSET, "attributes-charset", ["utf-8"]),
    (LANGUAGE, "attributes-natural-language", ["en"]),
]


class Message:
    def __init__(self, code: int, request_id: int) -> None:
        self.code = code  # the operation, or the status
        self.request_id = request_id
        self.groups: list[tuple[int, Group]] = []
        # Of all groups, in order, with each repetition of a name apart.
        self.attributes: Attributes = []
        self.data = b""
        # All of it, as it came.
        self.octets = b""

    def all(self, tag: int) -> list[Group]:
        return [group for group_tag, group in self.groups if group_tag == tag]


def encode(
    code: int, request_id: int, groups: list[tuple[int, Attributes]], version: bytes = b"\1\1"
) -> bytes:
    parts = [version, struct.pack(">HI", code, request_id)]
    for group_tag, attributes in groups:
        parts.append(bytes([group_tag]))
        for tag, name, values in attributes:
            for position, value in enumerate(values):
                if isinstance(value, int):
                    value = value.to_bytes(1 if tag == BOOLEAN else 4, "big", signed=True)
                elif isinstance(value, str):
                    value = value.encode("utf-8", "surrogateescape")
                label = b"" if position else name.encode()
                parts += [struct.pack(">BH", tag, len(label)), label]
                parts += [struct.pack(">H", len(value)), value]
    return b"".join(parts) + bytes([END])


def decode(data: bytes) -> Message:
    """A collection's members come back as further values of it. Raises ValueError.

    Octets that are not UTF-8 become surrogates, so that a name can be sent back as it came.
    """
    try:
        message = Message(*struct.unpack_from(">HI", data, 2))
        position = 8
        merged: list[Value] = []
        values: list[Value] = []
        while (tag := data[position]) != END:
            if tag < 0x10:
                message.groups.append((tag, {}))
                position += 1
                continue
            name_end = position + 3 + (data[position + 1] << 8 | data[position + 2])
            value_end = name_end + 2 + (data[name_end] << 8 | data[name_end + 1])
            if name_end > position + 3:
                name = data[position + 3 : name_end].decode("utf-8", "surrogateescape")
                merged, values = message.groups[-1][1].setdefault(name, []), []
                message.attributes.append((tag, name, values))
            value = _value(tag, data[name_end + 2 : value_end])
            merged.append(value)
            values.append(value)
            position = value_end
    except (IndexError, struct.error):
        raise ValueError("the IPP message is cut short or malformed") from None
    message.data, message.octets = data[position + 1 :], data
    return message


def _value(tag: int, octets: bytes) -> Value:
    if INTEGER <= tag <= ENUM:
        return int.from_bytes(octets[:4], "big", signed=True)
    if tag in (TEXT_WITH_LANGUAGE, NAME_WITH_LANGUAGE):
        octets = octets[4 + int.from_bytes(octets[:2], "big") :]
    elif tag < TEXT:
        return octets
    return octets.decode("utf-8", "surrogateescape")
