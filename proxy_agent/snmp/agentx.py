"""Serves jobs and printers through another agent, such as snmpd, as its AgentX subagent."""

import contextlib
import logging
import select
import socket
import threading
import time
from collections.abc import Callable, Iterable, Set

from proxy_agent.common import printer_mib
from proxy_agent.common.rfc2707 import JOBMON_MIB, Oid
from proxy_agent.common.views import View
from proxy_agent.config.model import Address
from proxy_agent.mib import ber
from proxy_agent.mib.table import Table
from proxy_agent.snmp import agentx_pdu as pdu
from proxy_agent.snmp.agentx_pdu import Header, SearchRange

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
_PING_SECONDS = 15.0
# For new printers.
_LOOK_SECONDS = 0.5
_MAX_BINDINGS = 1000
# The master has its own System and Interfaces groups, and its own rows in these columns.
_SHARED_COLUMNS = (*printer_mib.DEVICE_COLUMNS, *printer_mib.PRINTER_COLUMNS)
_PRINTER_TREES = (printer_mib.PRINTER_MIB, printer_mib.PRIVATE)
_TREES = sorted((*_SHARED_COLUMNS, *_PRINTER_TREES, JOBMON_MIB))


class _Refusal(ValueError):
    pass


def answer(table: Table, view: View, header: Header, payload: bytes) -> bytes | None:
    if header.type == pdu.TEST_SET:
        return pdu.response(header, error=pdu.NOT_WRITABLE, index=1)
    if header.type not in (pdu.GET, pdu.GET_NEXT, pdu.GET_BULK):
        return None
    try:
        ranges, once, repetitions = pdu.read_query(header, payload)
    except ValueError:
        return pdu.response(header, error=pdu.PARSE_ERROR)
    with table.lock:
        if header.type == pdu.GET:
            return pdu.response(header, b"".join(_get(table, view, each.start) for each in ranges))
        once = once if header.type == pdu.GET_BULK else len(ranges)
        found = [_next(table, view, each)[1] for each in ranges[:once]]
        repeaters = ranges[once:]
        for _ in range(repetitions):
            steps = [_next(table, view, each) for each in repeaters]
            found += [binding for _, binding in steps]
            moved = [each for each, _ in steps]
            if moved == repeaters or len(found) >= _MAX_BINDINGS:
                break
            repeaters = moved
    return pdu.response(header, b"".join(found))


def _get(table: Table, view: View, name: Oid) -> bytes:
    ours = _is_ours(name)
    if ours and (found := table.get(view, ber.oid(name))):
        return pdu.binding(name, *ber.read_varbind(found)[1:3])
    known = ours and table.has_object(ber.oid(name))
    return pdu.binding(name, ber.NO_SUCH_INSTANCE if known else ber.NO_SUCH_OBJECT)


def _next(table: Table, view: View, search: SearchRange) -> tuple[SearchRange, bytes]:
    """The binding, and the range that goes on from it."""
    start, include = search.start, search.include
    if not _is_ours(start):
        start = next((tree for tree in _TREES if tree > start), ())
    if start:
        name = ber.oid(start)
        found = (include and table.get(view, name)) or table.next(view, name)
        if found:
            name, tag, value, _ = ber.read_varbind(found)
            arcs = ber.decode_oid(name)
            if _is_ours(arcs) and (not search.end or arcs < search.end):
                return SearchRange(arcs, False, search.end), pdu.binding(arcs, tag, value)
    return search, pdu.binding(search.start, ber.END_OF_MIB_VIEW)


def _is_ours(name: Oid) -> bool:
    return any(name[: len(tree)] == tree for tree in reversed(_TREES))


class Subagent:
    def __init__(
        self, master: str, table: Table, view: View, devices: Callable[[], Set[int]]
    ) -> None:
        """`devices` gives the hrDeviceIndex of each printer."""
        self._devices = devices
        self.view = view
        self.problem: str | None = None
        self._master = master
        self._table = table
        self._stopping = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="agentx", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with contextlib.closing(self._connect()) as connection:
                    self._serve(connection)
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                if not self.problem:
                    log.warning("AgentX master at %s: %s; trying again", self._master, cause)
                self.problem = f"AgentX master at {self._master}: {cause}"
                self._stopping.wait(_RETRY_SECONDS)

    def _connect(self) -> socket.socket:
        if not self._master.startswith("/"):
            return socket.create_connection(Address.parse(self._master), _PING_SECONDS)
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_PING_SECONDS)
        try:
            connection.connect(self._master)
        except OSError:
            connection.close()
            raise
        return connection

    def _serve(self, connection: socket.socket) -> None:
        identity = bytes(4) + pdu.oid(JOBMON_MIB) + pdu.octets(b"cups-jobmon")
        session = self._demand(connection, pdu.pdu(pdu.OPEN, 0, identity))
        self._demand(connection, pdu.pdu(pdu.REGISTER, session, pdu.registration(JOBMON_MIB)))
        log.info("serving the Job MIB through the AgentX master at %s", self._master)
        self.problem = None
        self._offer(connection, session, _PRINTER_TREES)
        registered: set[int] = set()
        readable = select.poll()
        readable.register(connection, select.POLLIN)
        heard_at, look_at = time.monotonic(), 0.0
        while not self._stopping.is_set():
            if time.monotonic() > look_at:
                for index in self._devices() - registered:
                    self._offer(connection, session, [(*c, index) for c in _SHARED_COLUMNS])
                    registered.add(index)
                look_at = time.monotonic() + _LOOK_SECONDS
            if readable.poll(_LOOK_SECONDS * 1000):
                self._handle_one(connection)
            elif time.monotonic() - heard_at > _PING_SECONDS:
                self._demand(connection, pdu.pdu(pdu.PING, session, b""))
            else:
                continue
            heard_at = time.monotonic()

    def _offer(self, connection: socket.socket, session: int, trees: Iterable[Oid]) -> None:
        """Another subagent may have one of these. The jobs are served all the same."""
        for tree in trees:
            try:
                self._demand(connection, pdu.pdu(pdu.REGISTER, session, pdu.registration(tree)))
            except _Refusal as error:
                log.warning("AgentX master, for %s: %s", ".".join(map(str, tree)), error)

    def _demand(self, connection: socket.socket, request: bytes) -> int:
        """Send a request of ours, and wait for it to be granted. Returns the session's ID."""
        connection.sendall(request)
        while True:
            header, payload = self._handle_one(connection)
            if header.type == pdu.RESPONSE:
                if error := pdu.read_error(header, payload):
                    raise _Refusal(f"it refused us with error {error}")
                return header.session

    def _handle_one(self, connection: socket.socket) -> tuple[Header, bytes]:
        header = pdu.read_header(_receive(connection, pdu.HEADER_SIZE))
        payload = _receive(connection, header.size)
        if header.type == pdu.CLOSE:
            raise ValueError("it closed the session")
        if reply := answer(self._table, self.view, header, payload):
            connection.sendall(reply)
        return header, payload


def _receive(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        piece = connection.recv(size - len(data))
        if not piece:
            raise ValueError("it closed the connection")
        data += piece
    return data
