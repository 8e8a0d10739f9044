"""The job's options for its events, also from a cupsd that does not escape spaces.

CUPS 2.4.17 to 2.4.19 have that fault, and so do some older versions with a distribution's
security patches. `job-account-id=Sales North` is then either one account, or an account and the
boolean option North. Only cupsd knows which, so in that case the backend asks it.
"""

import os
import time

from cups_backend.formats import job_options
from cups_backend.formats.job_options import FREE_TEXTS, RECORDED_ATTRIBUTES, Pairs, Version

# The job waits for cupsd's reply, and a cupsd that is reloading gives none.
TIMEOUT = 2.0
_GET_JOB_ATTRIBUTES = 0x0009
_MAX_REPLY = 1024 * 1024


def read_options(argv: list[str]) -> dict[str, str]:
    """A text that may have been split is left out if cupsd does not say what it was."""
    version = job_options.version_of(os.environ.get("SOFTWARE", ""))
    options = job_options.parse(argv[5], version)
    if not _may_be_split(argv[5], version):
        return options
    certain = {name: value for name, value in options.items() if name not in FREE_TEXTS}
    try:
        return certain | job_options.recorded_attributes(_ask_cupsd(argv[1], argv[2]), version)
    except (OSError, ValueError):
        return certain


def _may_be_split(text: str, version: Version) -> bool:
    words = job_options.split_as_written(text)
    names = [name.lower() for name, _ in words]
    texts = [at for at, name in enumerate(names) if name in FREE_TEXTS]
    if any(" " in words[at][1] for at in texts):
        return False  # this cupsd escapes spaces
    # A word without "=" reads as a boolean option, and a lone "=" ends the reading.
    following = (value for at in texts for _, value in words[at + 1 : at + 2])
    if any(value in ("true", "false") for value in following) or (texts and " =" in text):
        return True
    # A word with "=" leaves no trace, so only the version tells that it can be part of a text.
    has_account = "job-account-id" in names or "job-billing" in names
    is_repeated = any(names.count(name) > 1 for name in RECORDED_ATTRIBUTES)
    return version in job_options.UNESCAPED_SPACES and (has_account or is_repeated)


def _ask_cupsd(job_id: str, owner: str) -> Pairs:
    """The job's attributes. cupsd shows the private ones to a request in the owner's name."""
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
