"""A simulated printer's TCP ports on loopback: raw socket and IPP."""

import contextlib
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from typing import Any, ClassVar

from cups_backend.formats import ipp
from proxy_agent.common.rfc2707 import State
from proxy_agent.demo.printer import PrintedJob, Printer


class Port(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 128

    def __init__(self, printer: Printer, protocol: str, port: int = 0) -> None:
        handler, path = PROTOCOLS[protocol]
        super().__init__(("127.0.0.1", port), handler)
        self.printer = printer
        self.port = self.server_address[1]
        self.uri = f"{protocol}://127.0.0.1:{self.port}{path}"
        self.ipp_requests: list[ipp.Message] = []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.printer.switch_off()
        self.shutdown()
        self.server_close()

    def shutdown_request(self, request: Any) -> None:
        # Hang up with FIN: closing over unread data would send a reset instead.
        with contextlib.suppress(OSError):
            request.shutdown(socket.SHUT_WR)
            request.settimeout(5)
            while request.recv(65536):
                pass
        request.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Socket(socketserver.BaseRequestHandler):
    server: Port

    def handle(self) -> None:
        printer = self.server.printer
        if printer.behaviour.spools:
            data = b"".join(self._chunks())
            printer.print_later(printer.new_job(), data)
        else:
            printer.print(printer.new_job(), self._chunks(), self._reply)

    def _chunks(self) -> Iterator[bytes]:
        with contextlib.suppress(OSError):
            while chunk := self.request.recv(65536):
                yield chunk

    def _reply(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self.request.sendall(data)


class IppHandler(BaseHTTPRequestHandler):
    server: Port
    protocol_version = "HTTP/1.1"

    PRINT_JOB, VALIDATE_JOB, CANCEL_JOB, GET_JOB, GET_JOBS, GET_PRINTER = 2, 4, 8, 9, 10, 11
    NOT_FOUND = 0x0406
    FORMATS: ClassVar[list[ipp.Value]] = [
        "application/octet-stream",
        "application/pdf",
        "application/postscript",
    ]

    def do_POST(self) -> None:
        request = ipp.decode(self._body())
        if self.server.printer.silent:
            self.close_connection = True
            return
        status, groups = self._respond(request)
        response = ipp.encode(status, request.request_id, [(ipp.OPERATION, ipp.PREAMBLE), *groups])
        self.send_response(200)
        self.send_header("Content-Type", "application/ipp")
        self.send_header("Content-Length", str(len(response)))
        self.end_headers()
        self.wfile.write(response)

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _respond(self, request: ipp.Message) -> tuple[int, list[tuple[int, ipp.Attributes]]]:
        """The response's status and its groups of attributes."""
        printer = self.server.printer
        operation = request.all(ipp.OPERATION)[0]
        number = int(operation.get("job-id", [0])[0])
        if request.code == self.GET_PRINTER:
            return 0, [(ipp.PRINTER, self._printer_attributes())]
        if request.code == self.PRINT_JOB:
            self.server.ipp_requests.append(request)
            job = printer.new_job(
                *(str(operation.get(key, [""])[0]) for key in ("job-name", "requesting-user-name"))
            )
            copies = next((int(g["copies"][0]) for _, g in request.groups if "copies" in g), 1)
            attributes = self._job_attributes(job)
            printer.print_later(job, request.data * copies)
            return 0, [(ipp.JOB, attributes)]
        if request.code in (self.GET_JOB, self.CANCEL_JOB) and not self._has_job(number):
            return self.NOT_FOUND, []
        if request.code == self.GET_JOB:
            return 0, [(ipp.JOB, self._job_attributes(printer.jobs[number - 1]))]
        if request.code == self.CANCEL_JOB:
            printer.set_state(printer.jobs[number - 1], State.canceled)
        return 0, []

    def _has_job(self, number: int) -> bool:
        return 0 < number <= len(self.server.printer.jobs)

    def _body(self) -> bytes:
        if "Content-Length" in self.headers:
            return self.rfile.read(int(self.headers["Content-Length"]))
        chunks = []
        while size := int(self.rfile.readline() or b"0", 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        self.rfile.readline()
        return b"".join(chunks)

    def _job_attributes(self, job: PrintedJob) -> ipp.Attributes:
        return [
            (ipp.INTEGER, "job-id", [job.number]),
            (ipp.ENUM, "job-state", [job.state]),
            (ipp.KEYWORD, "job-state-reasons", ["none"]),
            (ipp.INTEGER, "job-impressions-completed", [job.impressions]),
            (ipp.INTEGER, "job-media-sheets-completed", [job.impressions]),
        ]

    def _printer_attributes(self) -> ipp.Attributes:
        mishap, toners = self.server.printer.mishap, self.server.printer.behaviour.toners
        reason = f"{mishap.keyword}-error" if mishap else "none"
        markers: ipp.Attributes = [
            (ipp.NAME, "marker-names", [*toners]),
            (ipp.KEYWORD, "marker-types", ["toner"] * len(toners)),
            (ipp.INTEGER, "marker-levels", [*toners.values()]),
        ]
        operations = [self.PRINT_JOB, self.VALIDATE_JOB, self.CANCEL_JOB, self.GET_JOB]
        return [
            (ipp.TEXT, "printer-make-and-model", ["Jobmon Simulated Printer"]),
            (ipp.ENUM, "printer-state", [5 if mishap else 3]),
            (ipp.KEYWORD, "printer-state-reasons", [reason]),
            (ipp.TEXT, "printer-state-message", [mishap.panel if mishap else ""]),
            (ipp.BOOLEAN, "printer-is-accepting-jobs", [True]),
            (ipp.ENUM, "operations-supported", [*operations, self.GET_JOBS, self.GET_PRINTER]),
            (ipp.KEYWORD, "ipp-versions-supported", ["1.1", "2.0"]),
            (ipp.MIME_TYPE, "document-format-supported", self.FORMATS),
            (0x33, "copies-supported", [bytes([0, 0, 0, 1, 0, 0, 0, 99])]),  # a range
            (ipp.KEYWORD, "media-supported", ["iso_a4_210x297mm"]),
            (ipp.KEYWORD, "media-default", ["iso_a4_210x297mm"]),
            (ipp.KEYWORD, "sides-supported", ["one-sided", "two-sided-long-edge"]),
            *(markers if toners else ()),
        ]


PROTOCOLS: dict[str, tuple[type[socketserver.BaseRequestHandler], str]] = {
    "socket": (_Socket, ""),
    "ipp": (IppHandler, "/ipp/print"),
}
