"""From a request's octets to the reply's: a short path for plain reads, pysnmp for the rest."""

import threading
from pathlib import Path

from proxy_agent.config.model import Snmp
from proxy_agent.mib import ber
from proxy_agent.mib.table import Table
from proxy_agent.snmp import engine_identity, messages, operations, pysnmp_path
from proxy_agent.snmp.access import Access, Refusals
from proxy_agent.snmp.messages import V1, V2C, V3
from proxy_agent.snmp.operations import Request

MAX_REQUEST = 8192
# No community is this long; and its length counts against the room for a reply.
_MAX_COMMUNITY = 255
# USM's parameters in a request that only asks for the engine's ID: all are empty.
_DISCOVERY = b"\4\0\2\1\0\2\1\0\4\0\4\0\4\0"


class Responder:
    def __init__(self, table: Table, settings: Snmp, engine_file: Path) -> None:
        self._table = table
        self._engine_file = engine_file
        self._usm: pysnmp_path.UsmEngine | None = None
        self._pysnmp_lock = threading.Lock()
        self.requests = 0
        self.malformed = 0
        self.refusals = Refusals()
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
            engine_id, boots = engine_identity.next_boot(self._engine_file)
            usm = pysnmp_path.UsmEngine(
                engine_id, boots, settings.user, settings.max_response, self._answer_user
            )
        with self._pysnmp_lock:
            self._usm, self._access, self._settings = usm, Access(settings), settings
            self._v3_settings: object = (settings.user, settings.max_response)

    def check_clock(self) -> None:
        """After a jump, a new boot count makes managers synchronise again."""
        if self._usm and self._usm.clock_has_jumped:
            self.configure(self._settings)

    def answer(self, data: bytes, host: str, short_path: bool = True) -> bytes | None:
        self.requests += 1
        try:
            if len(data) > MAX_REQUEST:
                raise ValueError("request too large")
            version, position = messages.read_version(data)
            if version == V3:
                return self._answer_v3(data, host)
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
        room = self._settings.max_response - messages.overhead(community) - operations.PDU_OVERHEAD
        pdu = operations.respond(self._table, view, request, room, version == V1)
        return messages.message(version, community, ber.RESPONSE, pdu)

    def _read(self, data: bytes, position: int, version: int, short_path: bool) -> Request:
        if short_path:
            try:
                return messages.read_plain_request(data, position, version)
            except ValueError:
                pass
        return pysnmp_path.read_request(data, version)

    def _answer_v3(self, data: bytes, host: str) -> bytes | None:
        with self._pysnmp_lock:
            if not self._usm:
                self.refusals.note(host, "no SNMPv3 user is configured")
                return None
            reply, passed = self._usm.answer(data, host)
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
