"""The agent as a process: start-up checks, signals, periodic work and an orderly end."""

import contextlib
import ctypes
import dataclasses
import fcntl
import functools
import gc
import logging
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Sequence

from proxy_agent.admin import forget
from proxy_agent.admin.backend_install import make_event_dir, tell_backends
from proxy_agent.admin.taken_ports import Port, TakenPorts
from proxy_agent.agent import wrappers
from proxy_agent.agent.pipeline import Pipeline
from proxy_agent.common.errors import JobmonError
from proxy_agent.common.names import queue_key
from proxy_agent.config.load import load
from proxy_agent.config.model import Config
from proxy_agent.mib import health_rows, host, printer_rows
from proxy_agent.mib.table import Table
from proxy_agent.snmp.agentx import Subagent
from proxy_agent.snmp.responder import Responder
from proxy_agent.snmp.udp import UdpServer
from proxy_agent.snmp.unix_server import UnixServer
from proxy_agent.sources.cups.queue_info import QueueInfo
from proxy_agent.store import database
from proxy_agent.store.records import Store
from proxy_agent.web.overview import Health

log = logging.getLogger(__name__)

_INTERFACES_SECONDS = 10.0
_STALLED_SECONDS = 60.0
_REQUESTS_SECONDS = 0.5
_WRAPPERS_SECONDS = 2.0
_M_ARENA_MAX = -8  # from malloc.h


def run(config: Config) -> None:
    """Returns on SIGTERM or SIGINT."""
    # An answer waits this long at most for a busy pipeline to give up the interpreter.
    sys.setswitchinterval(0.001)
    # glibc reserves 64 MiB of address space for each thread, which a limit on memory counts.
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    with contextlib.ExitStack() as cleanup:
        _Service(config, cleanup).serve()


class _Service:
    def __init__(self, config: Config, cleanup: contextlib.ExitStack) -> None:
        self._config = config
        self._stopping = self._reloading = False
        self._starting = True
        self._published_problems = ""
        self._written_problems: str | None = None
        self._backend_problem: str | None = None
        self._socket_problem: str | None = None
        self._wrappers_lost: dict[str, bool] = {}
        self._wrappers_at, self._queue_count = 0.0, 0
        self._stepped_at = time.monotonic()
        _claim_state_dir(config, cleanup)
        pins = {name: p.job_set for name, p in config.printer.items() if p.job_set}
        self._store = store = Store(
            config.database, pins, config.cups.public_name, config.ledger.titles
        )
        cleanup.callback(store.close)

        self._table = table = Table()
        self._responder = Responder(table, config.snmp, config.state_dir / "snmp-engine")
        with database.explained(config.taken_ports_file):
            self._taken_ports = TakenPorts(config)
        udp = UdpServer(
            config.snmp.listen,
            self._responder.answer,
            lambda address, bind: self._taken_ports.listen(Port("UDP", address), bind),
        )
        self._places = [f"udp {address}" for address in udp.addresses]
        cleanup.callback(udp.close)
        with database.explained(config.database):
            self._pipeline = pipeline = Pipeline(config, store, table)
        self._subagent = self._web = None
        if config.http.listen:
            from proxy_agent.web.past import Past
            from proxy_agent.web.server import WebServer

            with database.explained(config.database):
                last_day = store.finished_since(time.time() - 86_400)
                past = Past(config.ledger.retention_days, last_day, store.recent())
            overview = pipeline.printers.overview
            address = config.http.listen
            self._web = self._taken_ports.listen(
                Port("TCP", address),
                lambda: WebServer(config, address, overview, self._health, past),
            )
        if self._web:
            pipeline.saving.on_recorded.append(self._web.record)
            self._places.append(f"http://{config.http.listen}/")

        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        host.declare(table)
        try:
            self._responder.announce_engine()
        except JobmonError as error:
            log.warning("%s; the snmpEngine group is not served", error)
        host.publish_system(table, config.snmp, config.cups.public_name)
        host.publish_interfaces(table)
        printer_rows.publish_strip_domain(table, config.accounting.strip_domain)
        health_rows.publish_failed_parts(table, self._problems)
        health_rows.publish_starting(table, True)
        with database.explained(config.database):
            pipeline.start()
        cleanup.callback(pipeline.stop)
        gc.freeze()
        udp.start()
        self._socket_problem = self._listen_on_unix_socket()
        if config.snmp.agentx:
            self._subagent = Subagent(
                config.snmp.agentx, table, config.snmp.agentx_view, pipeline.printers.indexes
            )
            self._subagent.start()
            cleanup.callback(self._subagent.stop)
        if self._web:
            self._web.start()

    def serve(self) -> None:
        # Less is known of a job that printed before we followed cupsd, so "ready" waits for that.
        self._pipeline.inputs.cupsd.wait_for_first_look()
        log.info("ready%s", f" on {', '.join(self._places)}" if self._places else "")
        _notify_systemd("READY=1")
        interfaces_at = time.monotonic() + _INTERFACES_SECONDS
        requests_at = 0.0
        while not self._stopping:
            # Asked before the step, which then publishes what cupsd has reported.
            has_caught_up = self._pipeline.inputs.cupsd.has_caught_up
            self._pipeline.step(longest_wait=0.1 if self._starting else 1.0)
            self._stepped_at = time.monotonic()
            self._watch_wrappers()
            self._note_problems()
            if self._starting and has_caught_up:
                self._finish_starting()
            if self._stepped_at > requests_at:
                forget.answer_requests(self._config, self._forget)
                requests_at = self._stepped_at + _REQUESTS_SECONDS
            if self._reloading:
                self._reloading = False
                self._reload()
            with contextlib.suppress(JobmonError):  # a full disk is reported by the store
                self._responder.check_clock()
            if self._stepped_at > interfaces_at and self._config.snmp.listen:
                publish = functools.partial(host.publish_interfaces, self._table)
                interfaces_at = self._stepped_at + _pause_after(publish, _INTERFACES_SECONDS)
        _notify_systemd("STOPPING=1")

    def _finish_starting(self) -> None:
        """From now on, `check` believes our rows."""
        # The first look may have come before the queues had their job sets.
        self._look_at_wrappers(self._pipeline.inputs.cupsd.queues)
        self._starting = False
        health_rows.publish_starting(self._table, False)

    def _listen_on_unix_socket(self) -> str | None:
        """Returns the problem, if there is one: the ledger goes on without the socket."""
        path = self._config.socket_file
        try:
            UnixServer(path, self._responder.answer_locally).start()
        except OSError as error:
            log.error("%s", problem := f"cannot listen on {path}: {error.strerror}")
            return problem
        self._places.append(str(path))
        return None

    def _watch_wrappers(self) -> None:
        queues = self._pipeline.inputs.cupsd.queues
        # At once for cupsd's first listing, and when a queue comes or goes.
        if self._stepped_at > self._wrappers_at or len(queues) != self._queue_count:
            pause = _pause_after(lambda: self._look_at_wrappers(queues), _WRAPPERS_SECONDS)
            self._wrappers_at, self._queue_count = self._stepped_at + pause, len(queues)

    def _look_at_wrappers(self, queues: Sequence[QueueInfo]) -> None:
        problem = wrappers.backend_problem(self._config, queues)
        if problem and problem != self._backend_problem:
            for line in problem.splitlines():
                log.error("%s", line)
        self._backend_problem = problem
        self._wrappers_lost = wrappers.lost(self._config, queues)
        lost = {queue_key(name) for name, is_lost in self._wrappers_lost.items() if is_lost}
        job_sets = self._store.job_sets.present() if lost else {}
        health_rows.publish_lost_wrappers(
            self._table, [index for index, name in job_sets.items() if queue_key(name) in lost]
        )

    def _forget(self, owner: str, strip_domain: bool) -> int:
        count = self._pipeline.forget(owner, strip_domain)
        if self._web:
            self._web.past.forget(owner, strip_domain)
        forget.from_files(self._config, owner, strip_domain)
        self._store.wipe()
        log.info("forgot the owner of %d records", count)
        return count

    def _note_problems(self) -> None:
        """In the MIB for `check`, and in a file for `doctor`. Neither can count on HTTP."""
        problems = self._problems()
        text = "".join(
            f"{part}\t{line}\n"
            for part, lines in problems.items()
            for line in (lines or "").splitlines()
        )
        if text != self._published_problems:
            health_rows.publish_problems(self._table, problems)
            self._published_problems = text
        if text != self._written_problems:
            with contextlib.suppress(OSError):
                self._config.problems_file.write_text(text, errors="replace")
                self._written_problems = text

    def _on_signal(self, number: int, frame: object) -> None:
        if number == signal.SIGHUP:
            self._reloading = True
        else:
            self._stopping = True
        self._pipeline.inputs.wake()

    def _reload(self) -> None:
        try:
            new = load(self._config.path)
            self._responder.configure(new.snmp)
        except JobmonError as error:
            log.error("%s; keeping the old settings", error)
            return
        host.publish_system(self._table, new.snmp, self._config.cups.public_name)
        if self._subagent:
            self._subagent.view = new.snmp.agentx_view
        if self._web:
            self._web.view = new.http.view
        self._pipeline.departments.configure(new)
        restart = "; other changes need a restart" if _fixed(new) != _fixed(self._config) else ""
        log.info(
            "reloaded credentials and views%s%s",
            ", and departments" * bool(new.department),
            restart,
        )

    def _problems(self) -> dict[str, str | None]:
        """By part. It is quick, takes no lock and is safe from any thread."""
        inputs = self._pipeline.inputs
        stalled = time.monotonic() - self._stepped_at > _STALLED_SECONDS
        problems = {
            "cupsd": inputs.cupsd.problem or inputs.cupsd.job_problem,
            "database": self._pipeline.saving.problem,
            "events": inputs.event_files.problem,
            "pipeline": "job updates have stalled" if stalled else None,
            "backends": self._backend_problem,
            "ports": self._taken_ports.problem,
            "socket": self._socket_problem,
        }
        if self._subagent:
            problems["agentx"] = self._subagent.problem
        return problems

    def _health(self) -> Health:
        inputs, responder = self._pipeline.inputs, self._responder
        return Health(
            self._problems(),
            {p.name: p.answering for p in inputs.printers if p.answering is not None},
            inputs.event_files.backlog,
            inputs.event_files.rejected,
            responder.requests,
            responder.refusals.total,
            responder.malformed,
            self._wrappers_lost,
        )


def _pause_after(work: Callable[[], None], shortest: float) -> float:
    """Does it, and returns the seconds to wait so that it takes at most 0.1% of a core."""
    started = time.thread_time()
    work()
    return max(shortest, (time.thread_time() - started) * 1000)


def _fixed(config: Config) -> object:
    """The settings that SIGHUP does not reload."""
    places = (config.snmp.listen, config.snmp.agentx, config.http.listen)
    return places, dataclasses.replace(
        config, path=None, snmp=Config.snmp, http=Config.http, price=(), department=()
    )


def _claim_state_dir(config: Config, cleanup: contextlib.ExitStack) -> None:
    try:
        if not config.event_dir.is_dir():
            make_event_dir(config)
        if not os.access(config.event_dir, os.R_OK | os.W_OK | os.X_OK):
            raise JobmonError(f"cannot use {config.event_dir}: Permission denied, or read-only")
        lock = os.open(config.lock_file, os.O_RDWR | os.O_CREAT, 0o600)
        cleanup.callback(os.close, lock)
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        tell_backends(config)
    except BlockingIOError:
        raise JobmonError(f"another agent is already using {config.state_dir}") from None
    except OSError as error:
        raise JobmonError(
            f"cannot use {error.filename or config.state_dir}: {error.strerror}"
        ) from None


def _notify_systemd(state: str) -> None:
    if target := os.environ.get("NOTIFY_SOCKET"):
        with (
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender,
            contextlib.suppress(OSError),
        ):
            sender.sendto(state.encode(), "\0" + target[1:] if target[0] == "@" else target)
