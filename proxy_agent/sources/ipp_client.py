"""Asks a printer one thing by IPP. It never sends a password."""

import contextlib
import http.client
import itertools
import time
from http import HTTPStatus
from urllib.parse import urljoin

from cups_backend.formats import ipp
from proxy_agent.config import uris
from proxy_agent.sources import ipp_http
from proxy_agent.sources.device_targets import IppTarget
from proxy_agent.sources.ipp_http import BadAnswer, IppError, NoAnswer

__all__ = ["FIRST_ERROR", "BadAnswer", "IppClient", "IppError", "NoAnswer", "Refused"]

FIRST_ERROR = 0x0400
_BAD_REQUEST, _VERSION_NOT_SUPPORTED = 0x0400, 0x0503
# Every printer should have IPP 1.1, so that comes first.
_VERSIONS = (b"\1\1", b"\2\0", b"\1\0")
_REDIRECTS = (301, 302, 303, 307, 308)
_MAX_DETOURS = 4
_SECONDS = 10.0


class Refused(BadAnswer):
    """The printer will not take the request in any version of IPP."""


class IppClient:
    """It remembers the version of IPP that the printer takes. Each thread needs its own."""

    def __init__(self, target: IppTarget, seconds: float = _SECONDS) -> None:
        self._target = target
        self._seconds = seconds
        self._version = _VERSIONS[0]
        self._request_ids = itertools.count(1)

    def request(self, operation: int, attributes: ipp.Attributes) -> ipp.Message:
        """`attributes` follow the preamble and printer-uri. Raises NoAnswer or BadAnswer.

        A reply with an IPP error, such as client-error-not-found, is returned like any other.
        """
        deadline = time.monotonic() + self._seconds
        refusal = None
        for version in dict.fromkeys((self._version, *_VERSIONS)):
            try:
                reply = self._exchange(operation, attributes, version, deadline)
            except NoAnswer:
                if version == self._version:
                    raise
                break
            if reply and reply.code not in (_BAD_REQUEST, _VERSION_NOT_SUPPORTED):
                self._version = version
                return reply
            # Some old printers call a version that they lack a bad request.
            if reply and reply.code == _BAD_REQUEST:
                refusal = reply
        if refusal:
            return refusal
        raise Refused(f"{self._target} refuses the request in every version of IPP")

    def _exchange(
        self, operation: int, attributes: ipp.Attributes, version: bytes, deadline: float
    ) -> ipp.Message | None:
        """None if the printer refuses it in HTTP, as a bad request."""
        uri = self._target
        for _ in range(_MAX_DETOURS):
            printer_uri = str(ipp_http.as_the_printer_knows_it(uri))
            named: ipp.Attributes = [(ipp.URI, "printer-uri", [printer_uri])]
            group = ipp.PREAMBLE + named + attributes
            request_id = next(self._request_ids)
            body = ipp.encode(operation, request_id, [(ipp.OPERATION, group)], version)
            try:
                with ipp_http.post(uri, body, deadline) as response:
                    if response.status == HTTPStatus.OK:
                        return _message(response)
                    if response.status == HTTPStatus.BAD_REQUEST:
                        return None
                    uri = _detour(uri, response)
            except NoAnswer as error:
                if uri == self._target:
                    raise
                raise BadAnswer(f"{self._target} asks for TLS or redirects, but: {error}") from None
        raise BadAnswer(f"{self._target} redirects without end")


def _detour(uri: IppTarget, response: http.client.HTTPResponse) -> IppTarget:
    """Where, or how, the printer wants to be asked instead."""
    is_encrypted = ipp_http.starts_with_tls(uri) or uri.encryption == "required"
    if response.status == HTTPStatus.UPGRADE_REQUIRED and not is_encrypted:
        return uri._replace(encryption="required")
    if response.status in _REDIRECTS:
        here = uri._replace(scheme="https" if is_encrypted else "http")
        there = uris.parse(urljoin(str(here), response.getheader("Location", "")))
        # A printer must not be able to point the agent at another machine, or take TLS away.
        hosts = (uri.host, ipp_http.as_the_printer_knows_it(uri).host)
        if not (there and there.is_ipp and there.host in hosts):
            raise BadAnswer(f"{uri} redirects to another host")
        if is_encrypted and not ipp_http.starts_with_tls(there):
            raise BadAnswer(f"{uri} redirects to a place without TLS")
        scheme = "ipps" if ipp_http.starts_with_tls(there) else "ipp"
        return there._replace(scheme=scheme, host=uri.host)
    if response.status == HTTPStatus.UNAUTHORIZED:
        raise BadAnswer(f"{uri} asks for a password, and a poll never sends one")
    raise BadAnswer(f"{uri} answers with HTTP status {response.status}")


def _message(response: http.client.HTTPResponse) -> ipp.Message:
    """Stops at IPP's own end, since some printers give no length and never hang up."""
    data = bytearray()
    try:
        while piece := response.read1(256 * 1024):
            data += piece
            if data[-1] == ipp.END:
                with contextlib.suppress(ValueError):
                    return _decoded(data)
    except (OSError, http.client.HTTPException):
        # The message may be whole, and followed by padding.
        with contextlib.suppress(ValueError):
            return _decoded(data)
        raise
    return _decoded(data)


def _decoded(data: bytearray) -> ipp.Message:
    if not data or data[0] not in (1, 2):
        raise ValueError("it has no version of IPP")
    return ipp.decode(bytes(data))
