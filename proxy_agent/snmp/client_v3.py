"""The client's transport for SNMPv3, by pysnmp."""

import asyncio
import socket
from collections.abc import Sequence
from typing import Any

from proxy_agent.snmp import old_cryptography  # noqa: F401

# isort: split
from pyasn1.codec.ber import encoder
from pysnmp.hlapi.v3arch import asyncio as hlapi
from pysnmp.proto import errind
from pysnmp.proto.api import v2c

from proxy_agent.common.rfc2707 import Oid
from proxy_agent.config.model import Address, User
from proxy_agent.mib import ber
from proxy_agent.snmp.client import NoAnswer, Response, SnmpError, read_bindings, resolve
from proxy_agent.snmp.pysnmp_path import AUTH_PROTOCOLS, PRIV_PROTOCOLS


class UserTransport:
    has_bulk = True

    def __init__(self, agent: Address, user: User, timeout: float = 1.0, tries: int = 3) -> None:
        self._agent = agent
        self._patience = {"timeout": timeout, "retries": tries - 1}
        self._user = hlapi.UsmUserData(
            user.name.encode(),
            user.auth_password.encode(),
            user.priv_password.encode() or None,
            AUTH_PROTOCOLS[user.auth],
            PRIV_PROTOCOLS[user.priv],
        )
        self._runner = asyncio.Runner()
        self._engine = hlapi.SnmpEngine()
        self._target: Any = None

    def exchange(self, kind: int, names: Sequence[Oid], repetitions: int = 0) -> Response:
        try:
            error, status, index, found = self._runner.run(self._exchange(kind, names, repetitions))
        except (OSError, UnicodeError) as failure:
            raise NoAnswer(f"{self._agent}: {getattr(failure, 'strerror', failure)}") from None
        if isinstance(error, errind.RequestTimedOut):
            raise NoAnswer(f"no answer from {self._agent}")
        if error:
            raise SnmpError(
                f"{self._agent} refused the SNMPv3 credentials: {error}; "
                "check the user's name, passwords and protocols"
            )
        encoded = (
            ber.varbind(ber.oid(tuple(name)), encoder.encode(value)) for name, value in found
        )
        return Response(int(status), int(index), read_bindings(b"".join(encoded)))

    def close(self) -> None:
        async def close_sockets() -> None:
            self._engine.close_dispatcher()

        self._runner.run(close_sockets())
        self._runner.close()

    async def _exchange(self, kind: int, names: Sequence[Oid], repetitions: int) -> Any:
        if not self._target:
            family, target = resolve(self._agent)
            udp = (
                hlapi.Udp6TransportTarget if family == socket.AF_INET6 else hlapi.UdpTransportTarget
            )
            self._target = await udp.create(target[:2], **self._patience)
        session = (self._engine, self._user, self._target, hlapi.ContextData())
        bindings = [hlapi.ObjectType(hlapi.ObjectIdentity(name), v2c.null) for name in names]
        if kind == ber.GET_BULK:
            return await hlapi.bulk_cmd(*session, 0, repetitions, *bindings, lookupMib=False)
        return await hlapi.get_cmd(*session, *bindings, lookupMib=False)
