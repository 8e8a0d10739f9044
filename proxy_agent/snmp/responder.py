"""From a request's octets to the reply's: a short path for plain reads, pysnmp for the rest."""

import re
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from proxy_agent.common.views import View
from proxy_agent.config.model import Snmp
from proxy_agent.mib import ber
from proxy_agent.mib import host as host_rows
from proxy_agent.mib.table import Table
from proxy_agent.snmp import engine_identity, messages, operations, own_view
from proxy_agent.snmp.access import Access, Refusals
from proxy_agent.snmp.messages import V1, V2C, V3
from proxy_agent.snmp.operations import Request

if TYPE_CHECKING:
    from proxy_agent.snmp.pysnmp_path import UsmEngine

MAX_REQUEST = 8192
# No community is this long; and its length counts against the room for a reply.
_MAX_COMMUNITY = 255
# USM's parameters in a request that only asks for the engine's ID: all are empty.
_DISCOVERY = b"\4\0\2\1\0\2\1\0\4\0\4\0\4\0"
# A short GET or GETNEXT for one name: up to the PDU, its type, the request's ID, and the name.
_ONE_STEP = re.compile(
    rb"\x30[\0-\x7f](\x02\x01[\0\x01]\x04[\0-\x40].{0,64}?)"
    rb"([\xa0\xa1])[\0-\x7f](\x02(?:\x04....|\x03...|\x02..|\x01.))"
    rb"\x02\x01\0\x02\x01\0\x30.\x30.\x06.(.+)\x05\0",
    re.DOTALL,
).fullmatch
_ALWAYS_FITS = 400
_STEP = b"\x30%c%b%c%c%b\2\1\0\2\1\0\x30%c%b"


class Responder:
    def __init__(self, table: Table, settings: Snmp, engine_file: Path) -> None:
        self._table = table
        self._engine_file = engine_file
        self._usm: UsmEngine | None = None
        self._pysnmp_lock = threading.Lock()
        self.requests = 0
        self.malformed = 0
        self.refusals = Refusals()
        self._has_booted = False
        own_view.publish(table)
        self.configure(settings)

    def configure(self, settings: Snmp) -> None:
        """If this raises, the old credentials stay."""
        usm = self._usm
        if not settings.user:
            usm = None
        elif (
            not usm
            or usm.clock_has_jumped
            or self._v3_settings != (settings.user, settings.max_response)
        ):
            # Only now: pysnmp takes 15 MB, and most agents never need it.
            from proxy_agent.snmp.pysnmp_path import UsmEngine

            engine_id, boots = engine_identity.next_boot(self._engine_file)
            usm = UsmEngine(
                engine_id, boots, settings.user, settings.max_response, self._answer_user
            )
            self._publish_engine(engine_id, boots, usm.seconds, settings)
        with self._pysnmp_lock:
            self._usm, self._access, self._settings = usm, Access(settings), settings
            self._v3_settings: object = (settings.user, settings.max_response)

    def announce_engine(self) -> None:
        """Pollers read the snmpEngine group over v2c too. Raises JobmonError."""
        if not self._has_booted:
            started = time.monotonic()
            engine_id, boots = engine_identity.next_boot(self._engine_file)
            self._publish_engine(
                engine_id, boots, lambda: int(time.monotonic() - started), self._settings
            )

    def _publish_engine(
        self, engine_id: bytes, boots: int, seconds: Callable[[], int], settings: Snmp
    ) -> None:
        host_rows.publish_engine(
            self._table, engine_id, boots, seconds, min(settings.max_response, MAX_REQUEST)
        )
        self._has_booted = True

    def check_clock(self) -> None:
        """After a jump, a new boot count makes managers synchronise again."""
        if self._usm and self._usm.clock_has_jumped:
            self.configure(self._settings)

    def answer(self, data: bytes, host: str, short_path: bool = True) -> bytes | None:
        self.requests += 1
        if (
            short_path
            and (step := _ONE_STEP(data))
            and (reply := self._step(data, host, *step.groups()))
        ):
            return reply
        try:
            if len(data) > MAX_REQUEST:
                raise ValueError("request too large")
            version, position = messages.read_version(data)
            if version == V3:
                return self._answer_v3(data, host, short_path)
            if version not in (V1, V2C):
                raise ValueError("unknown version")
            community, position = messages.read_community(data, position)
            view = None
            if len(community) <= _MAX_COMMUNITY:
                view = self._access.community_view(community, host)
            if view is None:
                self.refusals.note(host, "unknown community, or not allowed from there")
                return None
            request = self._read(data, position, version, short_path)
        except ValueError:
            self.malformed += 1
            return None
        return self._respond(view, version, community, request)

    def answer_locally(self, data: bytes, sees_everything: bool) -> bytes | None:
        """For the Unix socket. Nobody sees less there than `public` shows them on loopback."""
        try:
            version, position = messages.read_version(data[:MAX_REQUEST])
            community, position = messages.read_community(data, position)
            if version != V2C or community != b"public":
                return None
            request = messages.read_plain_request(data, position, version)
        except ValueError:
            return None
        over_udp = self._settings.listen and self._access.community_view(community, "127.0.0.1")
        view = View.full if sees_everything else over_udp or View.anonymous
        return self._respond(view, version, community, request)

    def _respond(self, view: View, version: int, community: bytes, request: Request) -> bytes:
        room = self._settings.max_response - messages.overhead(community) - operations.PDU_OVERHEAD
        pdu = operations.respond(self._table, view, request, room, version == V1)
        return messages.message(version, community, ber.RESPONSE, pdu)

    def _step(
        self, data: bytes, host: str, head: bytes, kind: bytes, request_id: bytes, name: bytes
    ) -> bytes | None:
        """One row, or a walk's next, in as few steps as can be. None leaves it to the usual way."""
        size, outside, inside = len(name), len(head) + 2, len(request_id) + 8
        binding = b"\x30%c\6%c%b\5\0" % (size + 4, size, name)
        size += 6
        asked = (
            outside + inside + size,
            head,
            kind[0],
            inside + size,
            request_id,
            size,
            binding,
        )
        # With every length as it must be, and the ID in its shortest form.
        if (
            data != _STEP % asked
            or head[4] != outside - 7
            or request_id[2] in b"\0\xff"
            or not ber.is_oid(name)
        ):
            return None
        view = self._access.community_view(head[5:], host)
        if view is None:
            return None
        with self._table.lock:
            found = (self._table.get if kind[0] == ber.GET else self._table.next)(view, name)
        if not found:
            return None
        if (size := len(found)) + outside + inside > 0x7F:
            pdu = request_id + b"\2\1\0\2\1\0" + ber.tlv(ber.SEQUENCE, found)
            reply = ber.tlv(ber.SEQUENCE, head + ber.tlv(ber.RESPONSE, pdu))
            return reply if len(reply) < _ALWAYS_FITS else None
        return _STEP % (
            outside + inside + size,
            head,
            ber.RESPONSE,
            inside + size,
            request_id,
            size,
            found,
        )

    def _read(self, data: bytes, position: int, version: int, short_path: bool) -> Request:
        if short_path:
            try:
                return messages.read_plain_request(data, position, version)
            except ValueError:
                pass
        from proxy_agent.snmp import pysnmp_path

        return pysnmp_path.read_request(data, version)

    def _answer_v3(self, data: bytes, host: str, short_path: bool) -> bytes | None:
        with self._pysnmp_lock:
            if not self._usm:
                self.refusals.note(host, "no SNMPv3 user is configured")
                return None
            reply, passed = self._usm.answer(data, host, short_path)
        if not passed and _DISCOVERY not in data:
            self.refusals.note(host, "SNMPv3 user, password, security level or time is wrong")
        return reply if reply and len(reply) <= self._settings.max_response else None

    def _answer_user(
        self, name: bytes, level: int, host: str, request: Request, room: int
    ) -> bytes:
        view = self._access.user_view(name, level, host)
        if view is None:
            self.refusals.note(host, "this SNMPv3 user is not allowed from there, or at that level")
            return operations.failure(request, operations.AUTHORIZATION_ERROR, 0, room)
        return operations.respond(self._table, view, request, room)
