"""Questions to cupsd. One object for one thread: pycups cannot share a connection."""

import contextlib
import http.client
import os
import pwd
import socket
from collections.abc import Iterator
from typing import Any

import cups

from cups_backend.formats import ipp
from proxy_agent.config.model import Address

# The make and model that cupsd gives a queue without a PPD.
RAW_MODELS = (None, "Local Raw Printer", "Remote Printer")

_GET_JOB_ATTRIBUTES, _GET_JOBS = 0x0009, 0x000A
_FIRST_ERROR = 0x0400
_TIMEOUT = 10
# Attributes that cupsd has at hand. Any other makes it load each job, and stop at 500.
_SUMMARY = ["job-id", "job-state", "job-printer-uri", "time-at-creation", "time-at-completed"]
# Unfinished first, so that a job that ends meanwhile is not missed.
_LISTINGS = {"not-completed": [*_SUMMARY, "job-priority"], "completed": _SUMMARY}
_PRIVATE = ("job-originating-user-name", "job-name", "job-originating-host-name")
_PER_DOCUMENT = ("document-name-supplied", "document-format-detected")


class CupsError(Exception):
    """cupsd is down, or refused."""


class CupsClient:
    def __init__(self, server: str) -> None:
        self._server = server
        self.user = _user_name()
        cups.setUser(self.user)
        cups.setPasswordCB(lambda prompt: "")  # never prompt
        with _translated():
            if server.startswith("/"):
                self._connection = cups.Connection(host=server)
            else:
                address = Address.parse(server)
                self._connection = cups.Connection(host=address.host, port=address.port)
        self.is_admin = self._authenticate()

    def call(self, method: str, *arguments: Any, missing: Any = None, **keywords: Any) -> Any:
        """A pycups method's result, or `missing` if cupsd says not-found."""
        with _translated():
            try:
                return getattr(self._connection, method)(*arguments, **keywords)
            except cups.IPPError as error:
                if error.args[0] == cups.IPP_NOT_FOUND:
                    return missing
                raise

    def job(self, job_id: int) -> dict[str, Any] | None:
        attributes: dict[str, Any] | None = self.call("getJobAttributes", job_id)
        if attributes and (
            attributes.get("number-of-documents") != 1
            or "media-col" in attributes
            or "job-originating-user-name" not in attributes
        ):
            # pycups keeps only the last document's values, reads no collection, and names no user.
            request: ipp.Attributes = [
                (ipp.URI, "job-uri", [f"ipp://localhost/jobs/{job_id}"]),
                (ipp.KEYWORD, "requested-attributes", [*_PRIVATE, *_PER_DOCUMENT, "media-col"]),
            ]
            for group in self._ask(_GET_JOB_ATTRIBUTES, request) or ():
                attributes |= {n: group[n] for n in (*_PRIVATE, *_PER_DOCUMENT) if n in group}
                members = group.get("media-col", [])
                if "media-type" in members[:-1]:
                    attributes["media-type"] = members[members.index("media-type") + 1]
        return attributes

    def jobs(self, with_classes: bool) -> tuple[dict[int, dict[str, Any]], bool]:
        """Every job in brief, and whether cupsd let us see them all."""
        complete = True
        jobs: dict[int, dict[str, Any]] = {}
        for which, names in _LISTINGS.items():
            jobs |= self.call("getJobs", which_jobs=which, requested_attributes=names, missing={})
            if with_classes:
                # pycups asks only for printers' jobs.
                request: ipp.Attributes = [
                    (ipp.URI, "printer-uri", ["ipp://localhost/classes/"]),
                    (ipp.KEYWORD, "which-jobs", [which]),
                    (ipp.KEYWORD, "requested-attributes", list(names)),
                ]
                groups = self._ask(_GET_JOBS, request)
                complete = complete and groups is not None
                jobs |= {int(group["job-id"][0]): dict(group) for group in groups or ()}
        return jobs, complete

    def _authenticate(self) -> bool:
        """cupsd hides owners until the connection has made one request that needs an admin."""
        with open(os.devnull, "wb") as sink:
            try:
                self._connection.getFile("/admin/conf/cupsd.conf", fd=sink.fileno())
            except (cups.HTTPError, cups.IPPError):
                return False
        return True

    def _ask(self, operation: int, attributes: ipp.Attributes) -> list[ipp.Group] | None:
        """Plain IPP, for what pycups cannot ask. None if cupsd's policy refuses."""
        user: ipp.Attributes = [(ipp.NAME, "requesting-user-name", [self.user])]
        request = ipp.encode(operation, 1, [(ipp.OPERATION, ipp.PREAMBLE + attributes + user)])
        headers = {"Content-Type": "application/ipp"}
        local = self._server.startswith("/")
        connection = http.client.HTTPConnection(
            "localhost" if local else self._server, timeout=_TIMEOUT
        )
        with _translated(), contextlib.closing(connection):
            if local:
                connection.sock = socket.socket(socket.AF_UNIX)
                connection.sock.settimeout(_TIMEOUT)
                connection.sock.connect(self._server)
                headers["Authorization"] = f"PeerCred {self.user}"
            connection.request("POST", "/", request, headers)
            response = connection.getresponse()
            answer = ipp.decode(response.read()) if response.status == 200 else None
        return answer.all(ipp.JOB) if answer and answer.code < _FIRST_ERROR else None


def _user_name() -> str:
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return "unknown"


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except cups.IPPError as error:
        # libcups reports errno's text, which is this when cupsd has hung up.
        cause = "the connection was lost" if error.args[1] == "Success" else error.args[1]
        raise CupsError(cause) from None
    except (cups.HTTPError, RuntimeError, OSError, ValueError, http.client.HTTPException) as error:
        raise CupsError(str(error)) from None
