"""GET, GETNEXT, GETBULK and SET (RFC 3416 §4.2), for every path that a request can take."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from proxy_agent.common.views import View
from proxy_agent.mib import ber
from proxy_agent.mib.table import Table

TOO_BIG, NO_SUCH_NAME, AUTHORIZATION_ERROR, NOT_WRITABLE = 1, 2, 16, 17

# The most that a response PDU adds to its bindings.
PDU_OVERHEAD = 21

# Octets. A GETBULK that asks for more than fits at this size is read row by row.
_USUAL_BINDING = 32

_NO_SUCH_OBJECT = bytes([ber.NO_SUCH_OBJECT, 0])
_NO_SUCH_INSTANCE = bytes([ber.NO_SUCH_INSTANCE, 0])
_END = bytes([ber.END_OF_MIB_VIEW, 0])


class Request(NamedTuple):
    type: int
    request_id: int
    non_repeaters: int
    max_repetitions: int
    names: list[bytes]
    # The request's own encoded bindings, which an error response repeats.
    bindings: bytes


def respond(table: Table, view: View, request: Request, room: int, v1: bool = False) -> bytes:
    """The contents of the response PDU. Its bindings take at most `room` octets."""
    kind, names = request.type, request.names
    if kind == ber.SET:
        status = (NO_SUCH_NAME if v1 else NOT_WRITABLE) if names else 0
        return failure(request, status, min(len(names), 1), room, v1)
    with table.lock:
        if kind == ber.GET_BULK:
            return _pdu(request.request_id, _bulk(table, view, request, room))
        found = []
        for position, name in enumerate(names, 1):
            binding = table.get(view, name) if kind == ber.GET else table.next(view, name)
            if not binding and v1:
                return failure(request, NO_SUCH_NAME, position, room, v1)
            found.append(binding or ber.varbind(name, _exception(table, kind, name)))
    bindings = b"".join(found)
    if len(bindings) > room:
        return failure(request, TOO_BIG, 0, room, v1)
    return _pdu(request.request_id, bindings)


def failure(request: Request, status: int, index: int, room: int, v1: bool = False) -> bytes:
    if len(request.bindings) > room:
        return _pdu(request.request_id, b"", TOO_BIG)
    bindings = b"" if status == TOO_BIG and not v1 else request.bindings
    return _pdu(request.request_id, bindings, status, index)


def _exception(table: Table, kind: int, name: bytes) -> bytes:
    if kind == ber.GET_NEXT:
        return _END
    return _NO_SUCH_INSTANCE if table.has_object(name) else _NO_SUCH_OBJECT


def _bulk(table: Table, view: View, request: Request, room: int) -> bytes:
    once = max(request.non_repeaters, 0)
    repeaters = request.names[once:]
    repetitions = max(request.max_repetitions, 0)
    if not once and len(repeaters) == 1:
        if repetitions * _USUAL_BINDING <= room:
            rows = table.several(view, repeaters[0], repetitions)
            if len(rows) == repetitions and len(whole := b"".join(rows)) <= room:
                return whole
        bindings: Iterator[bytes] = itertools.islice(_walk(table, view, repeaters[0]), repetitions)
    else:
        bindings = itertools.chain(
            (next(_walk(table, view, name)) for name in request.names[:once]),
            _interleave([_walk(table, view, name) for name in repeaters], repetitions),
        )
    found = []
    for binding in bindings:
        room -= len(binding)
        if room < 0:
            break
        found.append(binding)
    return b"".join(found)


def _walk(table: Table, view: View, name: bytes) -> Iterator[bytes]:
    """What follows `name`, and then endOfMibView under the last name."""
    last = None
    for last in table.after(view, name):
        yield last
    yield ber.varbind(ber.read_varbind(last)[0] if last else name, _END)


def _interleave(walks: list[Iterator[bytes]], repetitions: int) -> Iterator[bytes]:
    current = [b""] * len(walks)
    for _ in range(repetitions):
        previous = list(current)
        for position, walk in enumerate(walks):
            current[position] = next(walk, current[position])  # an ended walk repeats its end
        if current == previous:
            return
        yield from current


def _pdu(request_id: int, bindings: bytes, status: int = 0, index: int = 0) -> bytes:
    errors = ber.integer(status) + ber.integer(index) if status else b"\2\1\0\2\1\0"
    return ber.integer(request_id) + errors + ber.tlv(ber.SEQUENCE, bindings)
