"""Answers an encrypted SNMPv3 read that is right in every way, without pysnmp's objects.

pysnmp takes about a millisecond for each request, which 500 desktops make an eighth of a core.
The steps here are those of RFC 3414 §3.1 and §3.2, with RFC 3826's AES and pysnmp's keys. A request
that fails any check is left to pysnmp, which judges it again and makes the report.
"""

import hmac
import itertools
import secrets
from collections.abc import Callable, Mapping
from typing import NamedTuple

from proxy_agent.snmp import old_cryptography  # noqa: F401

# isort: split
from cryptography.hazmat.decrepit.ciphers.modes import CFB
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

from proxy_agent.mib import ber
from proxy_agent.snmp import messages
from proxy_agent.snmp.operations import Request

_USM = 3
_AUTH_PRIV_FLAGS, _REPORTABLE = 0b011, 0b100
_LEAST_MAX_SIZE = 484
_TIME_WINDOW_SECONDS = 150
_LAST_BOOT = 2**31 - 1
_SALT_OCTETS = 8
# Each protocol's hash, and how many octets of its HMAC a message carries (RFC 3414, RFC 7860).
_DIGESTS = {
    "SHA": ("sha1", 12),
    "SHA-224": ("sha224", 16),
    "SHA-256": ("sha256", 24),
    "SHA-384": ("sha384", 32),
    "SHA-512": ("sha512", 48),
}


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


class Keys(NamedTuple):
    """A user's keys, localized for this engine."""

    auth_protocol: str
    auth: bytes
    priv: bytes

    @property
    def blank_digest(self) -> bytes:
        return bytes(_DIGESTS[self.auth_protocol][1])

    def digest(self, before: bytes, after: bytes) -> bytes:
        """Of a message, from the parts on each side of its digest."""
        name, size = _DIGESTS[self.auth_protocol]
        return hmac.digest(self.auth, before + bytes(size) + after, name)[:size]

    def cipher(self, boots: int, time: int, salt: bytes) -> "Cipher[CFB]":
        return Cipher(algorithms.AES(self.priv), CFB(boots.to_bytes(4) + time.to_bytes(4) + salt))


class ShortPath:
    def __init__(
        self,
        engine_id: bytes,
        boots: int,
        seconds: Callable[[], int],
        users: Mapping[bytes, Keys],
        largest: int,
    ) -> None:
        """`seconds` gives snmpEngineTime, and `users` are those with a privacy key."""
        self._engine_id, self._boots, self._seconds = engine_id, boots, seconds
        self._users = users
        self._largest = largest
        self._salts = itertools.count(secrets.randbits(63))

    def answer(
        self, data: bytes, header: Header, respond: Callable[[bytes, Request], bytes]
    ) -> bytes | None:
        """None, or ValueError, leaves the request to pysnmp."""
        if (header.flags, header.model) != (bytes([_AUTH_PRIV_FLAGS | _REPORTABLE]), _USM):
            return None
        start, end = ber.read(data, header.end, ber.OCTET_STRING)
        engine_id, position = _octets(data, ber.read(data, start, ber.SEQUENCE)[0])
        boots, position = ber.read_integer(data, position)
        time, position = ber.read_integer(data, position)
        user, position = _octets(data, position)
        digest_start, digest_end = ber.read(data, position, ber.OCTET_STRING)
        salt, position = _octets(data, digest_end)
        ciphertext, message_end = _octets(data, end)
        keys = self._users.get(user)
        is_whole = (position, message_end, len(salt)) == (end, len(data), _SALT_OCTETS)
        if not is_whole or engine_id != self._engine_id or not keys:
            return None
        digest = keys.digest(data[:digest_start], data[digest_end:])
        if not hmac.compare_digest(digest, data[digest_start:digest_end]):
            return None
        now = self._seconds()
        is_timely = time >= 0 and abs(now - time) <= _TIME_WINDOW_SECONDS
        if not (is_timely and boots == self._boots < _LAST_BOOT):
            return None
        context, request = self._read(keys.cipher(boots, time, salt).decryptor().update(ciphertext))
        scoped = ber.tlv(ber.SEQUENCE, context + ber.tlv(ber.RESPONSE, respond(user, request)))
        return self._reply(header.message_id, user, now, scoped)

    def _reply(self, message_id: int, user: bytes, now: int, scoped: bytes) -> bytes:
        keys, salt = self._users[user], next(self._salts).to_bytes(_SALT_OCTETS)
        ciphertext = keys.cipher(self._boots, now, salt).encryptor().update(scoped)
        flags = ber.octet_string(bytes([_AUTH_PRIV_FLAGS]))
        header = ber.integer(message_id) + ber.integer(self._largest) + flags + ber.integer(_USM)
        engine = ber.octet_string(self._engine_id) + ber.integer(self._boots) + ber.integer(now)
        parameters = engine + b"".join(map(ber.octet_string, (user, keys.blank_digest, salt)))
        contents = (
            ber.integer(messages.V3),
            ber.tlv(ber.SEQUENCE, header),
            ber.octet_string(ber.tlv(ber.SEQUENCE, parameters)),
            ber.octet_string(ciphertext),
        )
        unsigned = ber.tlv(ber.SEQUENCE, b"".join(contents))
        after = ber.octet_string(salt) + contents[-1]
        before = unsigned[: -len(after) - len(keys.blank_digest)]
        return before + keys.digest(before, after) + after

    def _read(self, scoped: bytes) -> tuple[bytes, Request]:
        """Our own default context, and a plain read. Raises ValueError for anything else."""
        start, end = ber.read(scoped, 0, ber.SEQUENCE)
        scoped = scoped[:end]  # some managers pad it to AES's block
        context = ber.octet_string(self._engine_id) + ber.octet_string(b"")
        if not scoped.startswith(context, start):
            raise ValueError("another context")
        return context, messages.read_plain_request(scoped, start + len(context), messages.V2C)


def _octets(data: bytes, position: int) -> tuple[bytes, int]:
    start, end = ber.read(data, position, ber.OCTET_STRING)
    return data[start:end], end
