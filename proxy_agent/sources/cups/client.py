"""Requests to cupsd. Each thread needs its own client, as pycups cannot share a connection."""

import contextlib
import http.client
import os
import pwd
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import cups

from cups_backend.formats import ipp, job_options
from cups_backend.formats.events import as_text
from proxy_agent.common.rfc2707 import State
from proxy_agent.config.model import Address, Cups
from proxy_agent.sources.cups import authentication, claims, listeners
from proxy_agent.sources.cups.plain_ipp import ADMIN_ONLY, FIRST_ERROR, NOT_FOUND, PlainIpp, Refused

# The make and model that cupsd gives a queue without a PPD.
RAW_MODELS = (None, "Local Raw Printer", "Remote Printer")

_PRINT_JOB, _GET_JOB_ATTRIBUTES, _GET_JOBS, _GET_PRINTER_ATTRIBUTES = 0x0002, 0x0009, 0x000A, 0x000B
_RESUME_PRINTER, _GET_PRINTERS, _MODIFY_PRINTER = 0x0011, 0x4002, 0x4003
# Attributes that cupsd has at hand. Any other makes it load each job, and stop at 500.
_SUMMARY = ["job-id", "job-state", "job-printer-uri", "time-at-creation", "time-at-completed"]
# Unfinished first, so that a job that ends meanwhile is not missed.
_LISTINGS = {"not-completed": [*_SUMMARY, "job-priority", "job-k-octets"], "completed": _SUMMARY}
_WHICH_JOBS = {
    State.pending: "pending",
    State.pendingHeld: "pending-held",
    State.processing: "processing",
    State.processingStopped: "processing-stopped",
    State.canceled: "canceled",
    State.aborted: "aborted",
    State.completed: "completed",
}
_MAX_CANDIDATES = 20


class CupsError(Exception):
    """cupsd is down, or refused."""


class CupsRefusal(CupsError):
    """cupsd is up, but refuses this request."""


class CupsClient:
    def __init__(self, server: str, server_root: Path = Cups.server_root) -> None:
        self.user = user_name()
        self._plain = PlainIpp(server, self.user, server_root)
        # cupsd's version, from the last listing of the queues.
        self._version: job_options.Version = ()
        cups.setUser(self.user)
        cups.setPasswordCB(lambda prompt: "")  # Never ask for a password.
        with translated():
            if socket_path := listeners.reachable_socket(server, server_root):
                self._connection = cups.Connection(host=socket_path)
            else:
                address = Address.parse(server)
                self._connection = cups.Connection(host=address.host, port=address.port)
            self.is_admin = self._plain.admin_refusal() is None
            if self._plain.scheme == authentication.PEER_CRED:
                self._authenticate_pycups()

    def call(self, method: str, *arguments: Any, missing: Any = None, **keywords: Any) -> Any:
        """A pycups method's result, or `missing` if cupsd says not-found."""
        with translated():
            try:
                return getattr(self._connection, method)(*arguments, **keywords)
            except cups.IPPError as error:
                if error.args[0] == cups.IPP_NOT_FOUND:
                    return missing
                raise

    def job(self, job_id: int) -> dict[str, Any] | None:
        """The job's attributes. Where a client has repeated one, the value that cupsd uses."""
        return self.job_and_response(job_id)[0]

    def job_and_response(self, job_id: int) -> tuple[dict[str, Any] | None, bytes]:
        response = self._ask(_GET_JOB_ATTRIBUTES, [_job_uri(job_id)])
        if not response:
            return None, b""
        job = claims.sift(response.attributes, self._version)
        # If a client has sent a state or an owner too, Get-Jobs shows which is cupsd's own.
        if job.states or "job-state" not in job.values:
            states = (s for s in _WHICH_JOBS if s in job.states or not job.states)
            listed = (s for s in states if self._is_listed(job_id, _WHICH_JOBS[s]))
            job.values["job-state"] = next(listed, job.states[-1] if job.states else None)
        if job.owners:
            job.values["job-originating-user-name"] = self._owner(job_id, job.owners)
        return job.values, response.octets

    def jobs_undecoded(self, job_ids: Sequence[int]) -> bytes | None:
        """cupsd's response with all their attributes. None if it lacks one of the jobs."""
        ids: Attribute = (ipp.INTEGER, "job-ids", [*job_ids])
        request = [_destination(""), ids, _requested("all")]
        with translated():
            response = self._plain.ask_undecoded(_GET_JOBS, request)
        return None if int.from_bytes(response[2:4]) == NOT_FOUND else response

    def queues(self, wanted: Sequence[str]) -> list[ipp.Group]:
        """Printers and classes. A name is as cupsd has it, even if that is not UTF-8."""
        response = self._ask(_GET_PRINTERS, [_requested("printer-name", "cups-version", *wanted)])
        queues = response.all(ipp.PRINTER) if response else []
        if queues:
            self._version = job_options.version_of(str(queues[0].get("cups-version", [""])[0]))
        return queues

    def queue(self, name: str, wanted: Sequence[str]) -> ipp.Group | None:
        response = self._ask(_GET_PRINTER_ATTRIBUTES, [_printer_uri(name), _requested(*wanted)])
        return next(iter(response.all(ipp.PRINTER)), {}) if response else None

    def ppd(self, name: str) -> bytes | None:
        with contextlib.suppress(CupsRefusal), translated():
            return self._plain.get(f"/printers/{quote(name, errors='surrogateescape')}.ppd")
        return None

    def print(self, name: str, title: str, data: bytes, document_format: str) -> int:
        attributes: ipp.Attributes = [
            _printer_uri(name),
            (ipp.NAME, "job-name", [title]),
            (ipp.MIME_TYPE, "document-format", [document_format]),
            # cupsd takes a job's options from any group.
            (ipp.INTEGER, "copies", [1]),
            (ipp.INTEGER, "number-up", [1]),
            (ipp.KEYWORD, "sides", ["one-sided"]),
            (ipp.NAME, "job-sheets", ["none", "none"]),
        ]
        response = self._ask(_PRINT_JOB, attributes, data=data)
        if not response:
            raise CupsRefusal("the queue has been deleted")
        return int(response.all(ipp.JOB)[0]["job-id"][0])

    def set_device_uri(self, name: str, uri: str) -> None:
        self._ask(_MODIFY_PRINTER, [_printer_uri(name)], printer=[(ipp.URI, "device-uri", [uri])])

    def enable(self, name: str) -> None:
        self._ask(_RESUME_PRINTER, [_printer_uri(name)])

    def stopped_jobs(self) -> list[int]:
        request = [_which(_WHICH_JOBS[State.processingStopped]), _requested("job-id")]
        responses = (
            self._ask(_GET_JOBS, [_destination(kind), *request]) for kind in ("", "classes/")
        )
        jobs = (job for response in responses if response for job in response.all(ipp.JOB))
        return sorted({int(job["job-id"][-1]) for job in jobs})

    def processing_job(self, name: str) -> tuple[int, int] | None:
        """The id of the job that this printer is working on, and when that began."""
        wanted = _requested("job-id", "time-at-processing")
        response = self._ask(_GET_JOBS, [_printer_uri(name), _which("processing"), wanted])
        for job in response.all(ipp.JOB) if response else ():
            # A client can add a time of its own. The earliest leaves out no run of the backend.
            if times := [t for t in job.get("time-at-processing", ()) if isinstance(t, int)]:
                return int(job["job-id"][-1]), min(times)
        return None

    def jobs(self, with_classes: bool) -> tuple[dict[int, dict[str, Any]], bool]:
        """Every job in brief, and whether cupsd let us see them all."""
        complete = True
        jobs: dict[int, dict[str, Any]] = {}
        for which, names in _LISTINGS.items():
            jobs |= self.call("getJobs", which_jobs=which, requested_attributes=names, missing={})
            if with_classes:
                request = [_destination("classes/"), _which(which), _requested(*names)]
                try:
                    response = self._ask(_GET_JOBS, request)
                except CupsRefusal:
                    complete, response = False, None
                for group in response.all(ipp.JOB) if response else ():
                    # Of a repeated attribute, pycups keeps the last value, and so do we.
                    jobs[int(group["job-id"][-1])] = {n: each[-1] for n, each in group.items()}
        return jobs, complete

    def _authenticate_pycups(self) -> None:
        """Once it has been challenged, libcups sends PeerCred with every request."""
        with open(os.devnull, "wb") as sink, contextlib.suppress(cups.HTTPError, cups.IPPError):
            self._connection.getFile(ADMIN_ONLY, fd=sink.fileno())

    def _owner(self, job_id: int, candidates: list[str]) -> str | None:
        try:
            owners = (s for s in candidates[:_MAX_CANDIDATES] if self._is_listed(job_id, "all", s))
            return next(map(as_text, owners), None)
        except CupsRefusal:
            return as_text(candidates[0])  # This is right for every client that CUPS ships.

    def _is_listed(self, job_id: int, which: str, owner: str | None = None) -> bool:
        request: ipp.Attributes = [
            _which(which),
            (ipp.INTEGER, "first-job-id", [job_id]),
            (ipp.BOOLEAN, "my-jobs", [owner is not None]),
            _requested("job-id"),
        ]
        responses = (
            self._ask(_GET_JOBS, [_destination(kind), *request], as_user=owner)
            for kind in ("", "classes/")
        )
        return any(
            job.get("job-id", [0])[-1] == job_id
            for response in responses
            for job in (response.all(ipp.JOB) if response else ())
        )

    def _ask(self, operation: int, attributes: ipp.Attributes, **how: Any) -> ipp.Message | None:
        """None if cupsd says not-found."""
        with translated():
            response = self._plain.ask(operation, attributes, **how)
        if response.code == NOT_FOUND:
            return None
        if response.code >= FIRST_ERROR:
            cause = response.groups[0][1].get("status-message", [f"status {response.code:#06x}"])
            raise CupsRefusal(str(cause[0]))
        return response


Attribute = tuple[int, str, list[ipp.Value]]


def _job_uri(job_id: int) -> Attribute:
    return ipp.URI, "job-uri", [f"ipp://localhost/jobs/{job_id}"]


def _destination(path: str) -> Attribute:
    return ipp.URI, "printer-uri", [f"ipp://localhost/{path}"]


def _printer_uri(name: str) -> Attribute:
    return _destination(f"printers/{quote(name, errors='surrogateescape')}")


def _which(jobs: str) -> Attribute:
    return ipp.KEYWORD, "which-jobs", [jobs]


def _requested(*names: str) -> Attribute:
    return ipp.KEYWORD, "requested-attributes", list(names)


def user_name() -> str:
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return "unknown"


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except Refused as error:
        raise CupsRefusal(str(error)) from None
    except cups.IPPError as error:
        # libcups reports errno's text, which is this when cupsd has hung up.
        cause = "the connection was lost" if error.args[1] == "Success" else error.args[1]
        raise CupsError(cause) from None
    except (cups.HTTPError, RuntimeError, OSError, ValueError, http.client.HTTPException) as error:
        raise CupsError(str(error)) from None
