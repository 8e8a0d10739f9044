"""The read-only HTTP front end: the pages, `/metrics` and `/healthz`."""

import gzip
import ipaddress
import logging
import re
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any
from urllib.parse import parse_qs, quote, unquote

import jinja2
import prometheus_client

from proxy_agent.common import text
from proxy_agent.common.views import View
from proxy_agent.config.model import Address, Config
from proxy_agent.jobs.model import Job
from proxy_agent.printers.history import Finished
from proxy_agent.snmp.udp import listen_error
from proxy_agent.web.metrics import Metrics
from proxy_agent.web.overview import Health, Overview
from proxy_agent.web.pages import Pages
from proxy_agent.web.past import Past

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 32

_TEXT = "text/plain; charset=utf-8"
_PAGE = re.compile("/(printer|job)s/([^/]+)")
_LONGEST_SEARCH = 200
_WORTH_COMPRESSING = 1024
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
        overview: Callable[[], Overview],
        health: Callable[[], Health],
        past: Past,
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            raise listen_error(address, "TCP", error) from None
        self.view = config.http.view
        self._name = config.cups.public_name
        self._own_names = {"localhost", socket.gethostname(), address.host, self._name}
        self._overview = overview
        self._health = health
        self.past = past
        self._slots = threading.BoundedSemaphore(MAX_CONNECTIONS)
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._metrics = Metrics(overview, health)
        self._templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            auto_reload=False,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._templates.filters["segment"] = lambda name: quote(name, safe="")
        files = resources.files(__package__) / "static"
        self._static = {path: (files / path[1:]).read_bytes() for path in _STATIC}

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=(3600,), name="http", daemon=True).start()

    def record(self, job: Job) -> None:
        self._metrics.record(job)
        self.past.add(Finished.of(job))

    def reply(self, target: str, host_header: str) -> Reply:
        path, _, query = target.partition("?")
        if path == "/" or _PAGE.fullmatch(path):
            return self._page(path, query, host_header)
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
        problems = filter(None, self._health().problems.values())
        return [line for problem in problems for line in problem.splitlines()]

    def _page(self, path: str, query: str, host_header: str) -> Reply:
        # A foreign name that resolves to us is how a web page would read a loopback server.
        view = self.view if self._is_own_name(host_header) else View.anonymous
        pages = Pages(self._overview(), self.past, view, time.time())
        if named := _PAGE.fullmatch(path):
            kind, name = named[1], unquote(named[2])
            contents = pages.printer(name) if kind == "printer" else pages.job(name)
        else:
            search = parse_qs(query).get("q", [""])[0].strip()[:_LONGEST_SEARCH]
            kind, contents = "overview", pages.overview(text.printable(search))
        page = self._templates.get_template(f"{kind if contents else 'missing'}.html").render(
            contents or {"kind": kind},
            # Relative, so that a proxy can put us under any path.
            root="../" if named else "./",
            server=self._name,
            view=view.name,
            problems=self._problems(),
            updated=time.strftime("%H:%M:%S"),
        )
        code = HTTPStatus.OK if contents else HTTPStatus.NOT_FOUND
        return code, "text/html; charset=utf-8", page.encode(errors="replace")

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
        self._send(*self.server.reply(self.path, self.headers.get("Host", "")))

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
        headers = {"Content-Type": content_type, "Vary": "Accept-Encoding", **_HEADERS}
        accepted = self.headers.get("Accept-Encoding", "").replace(" ", "")
        if len(body) > _WORTH_COMPRESSING and re.search(r"\bgzip\b(?!;q=0(\.0*)?(,|$))", accepted):
            body, headers["Content-Encoding"] = gzip.compress(body, 5), "gzip"
        for name, value in {
            **headers,
            "Content-Length": str(len(body)),
            "Allow": "GET, HEAD",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
