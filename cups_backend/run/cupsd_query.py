"""Asks cupsd about the job, for the rare cases in which a backend's arguments do not tell."""

import os
import time

from cups_backend.formats.job_options import Pairs

# The job waits for cupsd's reply, and a cupsd that is reloading gives none.
TIMEOUT = 2.0
_GET_JOB_ATTRIBUTES = 0x0009
_MAX_REPLY = 1024 * 1024


def job_attributes(job_id: str, owner: str) -> Pairs:
    """cupsd shows the private ones to a request in the owner's name."""
    from cups_backend.formats import ipp

    operation: ipp.Attributes = [
        *ipp.PREAMBLE,
        (ipp.URI, "job-uri", [f"ipp://localhost/jobs/{job_id}"]),
        (ipp.NAME, "requesting-user-name", [owner]),
    ]
    reply = ipp.decode(_post(ipp.encode(_GET_JOB_ATTRIBUTES, 1, [(ipp.OPERATION, operation)])))
    return [
        (name, ",".join(map(str, values)))
        for _, name, values in reply.attributes
        if not isinstance(values[0], bytes)
    ]


def _post(request: bytes) -> bytes:
    """By HTTP 1.0, whose reply ends with the connection; http.client takes long to import."""
    import socket

    server = os.environ.get("CUPS_SERVER", "")
    if server.startswith("/"):
        connection = socket.socket(socket.AF_UNIX)
    elif server == "localhost" and "IPP_PORT" in os.environ:
        connection = socket.create_connection((server, int(os.environ["IPP_PORT"])), TIMEOUT)
    else:
        raise ValueError("CUPS_SERVER does not name a local cupsd")
    deadline = time.monotonic() + TIMEOUT
    with connection:
        connection.settimeout(TIMEOUT)
        if server.startswith("/"):
            connection.connect(server)
        connection.sendall(
            b"POST / HTTP/1.0\r\nHost: localhost\r\nContent-Type: application/ipp\r\n"
            b"Content-Length: %d\r\n\r\n%s" % (len(request), request)
        )
        reply = b""
        while piece := connection.recv(65536):
            reply += piece
            if len(reply) > _MAX_REPLY or time.monotonic() >= deadline:
                raise ValueError("cupsd's reply is too long or too slow")
    head, _, body = reply.partition(b"\r\n\r\n")
    if head.split()[1:2] != [b"200"]:
        raise ValueError("cupsd refused the request")
    return body
