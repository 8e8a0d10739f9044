"""The read-only HTTP front end: `/`, `/metrics` and `/healthz`."""

import ipaddress
import logging
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any

import jinja2
import prometheus_client

from proxy_agent.common.views import View
from proxy_agent.config.model import Address, Config
from proxy_agent.jobs.model import Job
from proxy_agent.mib.publisher import Snapshot
from proxy_agent.snmp.udp import listen_error
from proxy_agent.web import status
from proxy_agent.web.metrics import Metrics

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 32

_TEXT = "text/plain; charset=utf-8"
_STATIC = {"/style.css": "text/css", "/live.js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:"
    ),
}

Reply = tuple[HTTPStatus, str, bytes]


class WebServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 64

    def __init__(
        self,
        config: Config,
        address: Address,
        snapshot: Callable[[], Snapshot],
        health: Callable[[], status.Health],
        last_day: Iterable[tuple[float, int | None]],
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise listen_error(address, "TCP", error) from None
        self.view = config.http.view
        self._name = config.cups.public_name
        self._own_names = {"localhost", socket.gethostname(), address.host, self._name}
        self._snapshot = snapshot
        self._health = health
        self._usage = status.Usage(last_day)
        self._slots = threading.BoundedSemaphore(MAX_CONNECTIONS)
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._metrics = Metrics(snapshot, health)
        templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
        self._template = templates.get_template("status.html")
        files = resources.files(__package__) / "static"
        self._static = {path: (files / path[1:]).read_bytes() for path in _STATIC}

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=(3600,), name="http", daemon=True).start()

    def record(self, job: Job) -> None:
        self._metrics.record(job)
        self._usage.add(job.completed_at or time.time(), job.counts.impressions.value)

    def reply(self, path: str, host_header: str) -> Reply:
        if path == "/":
            return HTTPStatus.OK, "text/html; charset=utf-8", self._page(host_header).encode()
        if path == "/metrics":
            body = prometheus_client.generate_latest(self._metrics.registry)
            return HTTPStatus.OK, "text/plain; version=0.0.4; charset=utf-8", body
        if path == "/healthz":
            problems = "\n".join(self._problems())
            code = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
            return code, _TEXT, f"{problems or 'ok'}\n".encode(errors="replace")
        if path in _STATIC:
            return HTTPStatus.OK, _STATIC[path], self._static[path]
        return HTTPStatus.NOT_FOUND, _TEXT, b"not found\n"

    def process_request(self, request: Any, client_address: Any) -> None:
        if self._slots.acquire(blocking=False):
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._slots.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):
            log.exception("failed to answer an HTTP request")

    def _problems(self) -> list[str]:
        return [problem for problem in self._health().problems.values() if problem]

    def _page(self, host_header: str) -> str:
        # A foreign name that resolves to us is how a web page would read a loopback server.
        view = self.view if self._is_own_name(host_header) else View.anonymous
        now = time.time()
        return self._template.render(
            server=self._name,
            view=view.name,
            problems=self._problems(),
            printers=status.cards(self._snapshot(), view, now),
            hours=self._usage.hours(now),
            updated=time.strftime("%H:%M:%S"),
        )

    def _is_own_name(self, host_header: str) -> bool:
        try:
            host = Address.parse(host_header, 80).host
            if host.lower() not in {name.lower() for name in self._own_names}:
                ipaddress.ip_address(host)
        except ValueError:
            return False
        return True


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def do_GET(self) -> None:
        self._send(*self.server.reply(self.path.partition("?")[0], self.headers.get("Host", "")))

    def _refuse(self) -> None:
        self._send(HTTPStatus.METHOD_NOT_ALLOWED, _TEXT, b"read-only\n")

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def version_string(self) -> str:
        return "cups-jobmon"

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _send(self, code: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(code)
        headers = {"Content-Type": content_type, "Content-Length": str(len(body)), **_HEADERS}
        for name, value in {**headers, "Allow": "GET, HEAD"}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
