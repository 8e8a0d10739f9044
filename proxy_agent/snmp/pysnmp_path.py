"""The agent's use of pysnmp: SNMPv3, and v1 and v2c messages that are out of the ordinary."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from proxy_agent.snmp import old_cryptography  # noqa: F401

# isort: split
from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import univ
from pysnmp.entity import config, engine
from pysnmp.proto import api, rfc1902, rfc1905

from proxy_agent.config.model import User
from proxy_agent.mib import ber
from proxy_agent.snmp.access import AUTH_PRIV
from proxy_agent.snmp.operations import PDU_OVERHEAD, Request
from proxy_agent.snmp.usm_short_path import Keys, ShortPath, read_header

AUTH_PROTOCOLS = {
    "SHA": config.USM_AUTH_HMAC96_SHA,
    "SHA-224": config.USM_AUTH_HMAC128_SHA224,
    "SHA-256": config.USM_AUTH_HMAC192_SHA256,
    "SHA-384": config.USM_AUTH_HMAC256_SHA384,
    "SHA-512": config.USM_AUTH_HMAC384_SHA512,
}
PRIV_PROTOCOLS = {
    None: config.USM_PRIV_NONE,
    "AES": config.USM_PRIV_CFB128_AES,
    # Keys extended as net-snmp extends them.
    "AES-192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "AES-256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
}

_REQUEST_PDUS = (
    rfc1905.GetRequestPDU,
    rfc1905.GetNextRequestPDU,
    rfc1905.GetBulkRequestPDU,
    rfc1905.SetRequestPDU,
)
_REQUEST_TYPES = (ber.GET, ber.GET_NEXT, ber.GET_BULK, ber.SET)
_UNKNOWN_CONTEXTS = (1, 3, 6, 1, 6, 3, 12, 1, 5, 0)
_UDP = (1, 3, 6, 1, 6, 1, 1)
# The header, USM's parameters with a SHA-512 digest, the context and padding; not the user's name.
_V3_OVERHEAD = 170
# Engine time follows the wall clock in pysnmp, and must not jump (RFC 3414 §2.2.3).
_CLOCK_TOLERANCE = 1.0

# From a user, security level, host, request and room for bindings to a PDU's contents.
Handler = Callable[[bytes, int, str, Request, int], bytes]


class _EncodedResponse(univ.OctetString):  # type: ignore[misc]
    """Lets pysnmp send a PDU that is already encoded, in place of one object for each value."""

    tagSet = rfc1905.ResponsePDU.tagSet


def read_request(data: bytes, version: int) -> Request:
    """Raises ValueError."""
    try:
        module = api.PROTOCOL_MODULES[version]
        message, _ = decoder.decode(data, asn1Spec=module.Message())
        return _request(module.apiMessage.get_pdu(message))
    except Exception as error:  # pyasn1 raises many kinds for hostile input
        raise ValueError("malformed message") from error


def _request(pdu: Any) -> Request:
    kind = 0xA0 | pdu.tagSet[-1].tagId
    names = [ber.oid(tuple(binding[0])) for binding in pdu[3]]
    if kind not in _REQUEST_TYPES or not all(map(ber.is_oid, names)):
        raise ValueError("not a request")
    bindings = b"".join(encoder.encode(binding) for binding in pdu[3])
    return Request(kind, int(pdu[0]), int(pdu[1]), int(pdu[2]), names, bindings)


def _keys(user: User, engine_id: bytes) -> Keys:
    protocol, engine = AUTH_PROTOCOLS[user.auth], univ.OctetString(engine_id)
    auth, priv = config.AUTH_SERVICES[protocol], config.PRIV_SERVICES[PRIV_PROTOCOLS[user.priv]]
    auth_key = auth.hash_passphrase(univ.OctetString(user.auth_password.encode()))
    priv_key = priv.hash_passphrase(protocol, univ.OctetString(user.priv_password.encode()))
    return Keys(
        user.auth,
        bytes(auth.localize_key(auth_key, engine)),
        bytes(priv.localize_key(protocol, priv_key, engine)),
    )


class UsmEngine:
    """One thread at a time."""

    def __init__(
        self, engine_id: bytes, boots: int, users: Sequence[User], limit: int, handler: Handler
    ) -> None:
        self._limit = self._size = limit
        self._unknown_contexts = 0
        self._handler = handler
        self._reply: bytes | None = None
        self._host = ""
        self._handled = False
        self._timers: list[Callable[[float], None]] = []
        self._clock_offset = time.time() - time.monotonic()
        # Given an ID here, pysnmp would keep its own boot count under /tmp.
        self._engine = snmp = engine.SnmpEngine()
        identity, boot_count, self._time, largest = snmp.get_mib_builder().import_symbols(
            "__SNMP-FRAMEWORK-MIB",
            "snmpEngineID",
            "snmpEngineBoots",
            "snmpEngineTime",
            "snmpEngineMaxMessageSize",
        )
        snmp.snmpEngineID = identity.syntax = identity.syntax.clone(engine_id)
        boot_count.syntax = boot_count.syntax.clone(boots)
        snmp.register_transport_dispatcher(self)
        snmp.message_dispatcher.register_context_engine_id(
            snmp.snmpEngineID, [pdu.tagSet for pdu in _REQUEST_PDUS], self._process
        )
        for user in users:
            config.add_v3_user(
                snmp,
                user.name.encode(),
                AUTH_PROTOCOLS[user.auth],
                user.auth_password.encode(),
                PRIV_PROTOCOLS[user.priv],
                user.priv_password.encode() or None,
            )
        keys = {user.name.encode(): _keys(user, engine_id) for user in users if user.priv}
        self._short_path = ShortPath(engine_id, boots, self.seconds, keys, int(largest.syntax))

    def seconds(self) -> int:
        """snmpEngineTime, as USM has it."""
        return int(self._time.syntax.clone())

    @property
    def clock_has_jumped(self) -> bool:
        return abs(time.time() - time.monotonic() - self._clock_offset) > _CLOCK_TOLERANCE

    def answer(self, data: bytes, host: str, short_path: bool = True) -> tuple[bytes | None, bool]:
        """The reply, which may be a report, and whether the request passed USM."""
        self._reply, self._host, self._handled = None, host, False
        for timer in self._timers:
            timer(time.monotonic())
        try:
            header = read_header(data)
            self._size = min(self._limit, header.max_size)
            if short_path and (reply := self._short_path.answer(data, header, self._respond)):
                return reply, True
        except Exception:  # whatever is out of the ordinary is pysnmp's to judge
            self._size = self._limit
        try:
            self._engine.message_dispatcher.receive_message(self._engine, _UDP, (host, 0), data)
        except Exception:  # as in read_request
            self._reply, self._handled = None, False
        return self._reply, self._handled

    def _respond(self, user: bytes, request: Request, level: int = AUTH_PRIV) -> bytes:
        room = self._size - _V3_OVERHEAD - len(user) - PDU_OVERHEAD
        return self._handler(user, level, self._host, request, room)

    def _process(self, snmp: Any, *arguments: Any) -> None:
        *context, pdu, largest, state = arguments
        _, _, user, level, _, context_name, _ = context
        self._handled, response, report = True, pdu, {}
        if context_name:
            # RFC 3413 §3.2. Ours is the default context, and there is no other.
            self._unknown_contexts += 1
            report = {
                "oid": _UNKNOWN_CONTEXTS,
                "val": rfc1902.Counter32(self._unknown_contexts % 2**32),
                "securityLevel": level,
            }
        else:
            try:
                request = _request(pdu)
            except ValueError:
                request = Request(
                    ber.GET, int(pdu[0]), 0, 0, [], b""
                )  # a reply frees pysnmp's state
            response = _EncodedResponse(self._respond(bytes(user), request, int(level)))
        snmp.message_dispatcher.return_response_pdu(
            snmp, *context, response, largest, state, report
        )

    # What pysnmp needs of a transport dispatcher. The sockets are ours.

    def register_recv_callback(self, callback: Any, receiver: Any) -> None:
        pass

    def register_timer_callback(self, callback: Callable[[float], None]) -> None:
        self._timers.append(callback)

    def get_timer_resolution(self) -> float:
        # pysnmp keeps a note of each request for 300 s, which only a manager needs. With one tick
        # for each request, this makes the next request drop it.
        return 300

    def send_message(self, message: bytes, domain: Any, address: Any) -> None:
        self._reply = bytes(message)
