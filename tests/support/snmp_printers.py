"""Printers' SNMP agents on loopback. They are pysnmp's messages and share no code with ours."""

import bisect
import dataclasses
import functools
import selectors
import socket
import threading

from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import api, rfc1902, rfc1905

MIB_2 = (1, 3, 6, 1, 2, 1)
_TYPES = {
    "2": lambda text: rfc1902.Integer(int(text)),
    "4": lambda text: rfc1902.OctetString(text.encode()),
    "4x": lambda text: rfc1902.OctetString(bytes.fromhex(text)),
    "6": rfc1902.ObjectName,
    "65": lambda text: rfc1902.Counter32(int(text)),
    "66": lambda text: rfc1902.Gauge32(int(text)),
    "67": lambda text: rfc1902.TimeTicks(int(text)),
}
LASER = {
    "25.3.2.1.3.1": "Simulated Laser",
    "25.3.2.1.5.1": 2,
    "25.3.5.1.1.1": 3,
    "25.3.5.1.2.1": b"\0",
    "43.10.2.1.3.1.1": 7,
    "43.10.2.1.4.1.1": rfc1902.Counter32(1000),
    "43.11.1.1.6.1.1": "Black Toner",
    "43.11.1.1.8.1.1": 8000,
    "43.11.1.1.9.1.1": 2000,
}


def recorded(path):
    """{OID: (tag, text)} of an snmprec file."""
    lines = (line.split("|", 2) for line in path.read_text(errors="replace").splitlines())
    return {line[0]: (line[1], line[2]) for line in lines if len(line) == 3}


class Agent:
    def __init__(self, host, port):
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        self.socket.bind(address)
        self.port = self.socket.getsockname()[1]
        self.silent, self.versions, self.community, self.requests = False, (0, 1), b"public", 0
        self._rows = _Rows.of({})

    def set(self, rows):
        """By their OIDs under MIB-2."""
        self._update(
            {
                (*MIB_2, *map(int, name.split("."))): rfc1902.Integer(value)
                if isinstance(value, int)
                else rfc1902.OctetString(value.encode() if isinstance(value, str) else value)
                if isinstance(value, str | bytes)
                else value
                for name, value in rows.items()
            }
        )
        return self

    def count(self, value):
        return self.set({"43.10.2.1.4.1.1": rfc1902.Counter32(value)})

    def replay(self, recording):
        known = {name: pair for name, pair in recording.items() if pair[0] in _TYPES}
        self._update({tuple(map(int, n.split("."))): _TYPES[t](v) for n, (t, v) in known.items()})
        return self

    def _update(self, rows):
        self._rows = _Rows.of(self._rows.values | rows)

    def answer(self, data):
        self.requests += 1
        if self.silent:
            return None
        # pysnmp takes so long for a reply that a hundred printers, asked at once, would time out.
        # So printers with the same rows share their replies, in which only the request's ID differs.
        place = _place_of_request_id(data)
        request_id = data[place]
        request = data[: place.start] + b"\1" * len(request_id) + data[place.stop :]
        if not (reply := _reply(request, self._rows, tuple(self.versions), self.community)):
            return None
        place = _place_of_request_id(reply)
        return reply[: place.start] + request_id + reply[place.stop :]


def _place_of_request_id(message):
    def contents(position):
        length, start = message[position + 1], position + 2
        if length < 0x80:
            return slice(start, start + length)
        end = start + length - 0x80
        return slice(end, end + int.from_bytes(message[start:end]))

    version = contents(contents(0).start)
    community = contents(version.stop)
    return contents(contents(community.stop).start)


@dataclasses.dataclass(frozen=True)
class _Rows:
    values: dict = dataclasses.field(compare=False)
    names: list = dataclasses.field(compare=False)
    # With the types, since pysnmp calls an INTEGER equal to a counter of the same value.
    contents: frozenset

    @classmethod
    def of(cls, values):
        contents = frozenset((name, type(value), value) for name, value in values.items())
        return cls(values, sorted(values), contents)


@functools.lru_cache(1000)
def _reply(data, served, versions, community):
    version = int(api.decodeMessageVersion(data))
    if version not in versions:
        return None
    module, rows, names = api.PROTOCOL_MODULES[version], served.values, served.names
    message, _ = decoder.decode(data, asn1Spec=module.Message())
    if bytes(module.apiMessage.get_community(message)) != community:
        return None
    request, reply = module.apiMessage.get_pdu(message), module.apiMessage.get_response(message)
    response, found = module.apiMessage.get_pdu(reply), []
    asked = [tuple(name) for name, _ in module.apiPDU.get_varbinds(request)]
    is_bulk = version and request.isSameTypeWith(module.GetBulkRequestPDU())
    for position, name in enumerate(asked, 1):
        if request.isSameTypeWith(module.GetRequestPDU()):
            hits, lacking = [name] * (name in rows), rfc1905.noSuchInstance
        else:
            start = bisect.bisect(names, name)
            most = int(module.apiBulkPDU.get_max_repetitions(request)) if is_bulk else 1
            hits, lacking = names[start : start + most], rfc1905.endOfMibView
        if not hits and not version:
            module.apiPDU.set_error_status(response, 2)
            module.apiPDU.set_error_index(response, position)
            found = [(each, module.null) for each in asked]
            break
        found += [(hit, rows[hit]) for hit in hits] or [(name, lacking)]
    module.apiPDU.set_varbinds(response, found)
    return encoder.encode(reply)


class Fleet:
    def __init__(self):
        self._selector = selectors.DefaultSelector()
        self._agents, self._closing = [], False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def add(self, host="127.0.0.1", port=0):
        self._agents.append(agent := Agent(host, port))
        self._selector.register(agent.socket, selectors.EVENT_READ, agent)
        return agent

    def close(self):
        self._closing = True
        self._thread.join()
        for agent in self._agents:
            agent.socket.close()
        self._selector.close()

    def _serve(self):
        while not self._closing:
            for key, _ in self._selector.select(0.05):
                data, sender = key.data.socket.recvfrom(65536)
                if reply := key.data.answer(data):
                    key.data.socket.sendto(reply, sender)
