"""One last question to an IPP printer, for when the ipp backend left without the final count."""

import http.client
import ssl
import threading

from cups_backend.formats import device_uri, ipp
from cups_backend.track.ipp_tracker import JOB_STATES, WANTED

TIMEOUT = 3.0
FORGOTTEN = ("", "", "", "")
_GET_JOB_ATTRIBUTES, _NOT_FOUND = 0x0009, 0x0406
_MAX_RESPONSE = 64 * 1024


def ask(uri: str, job_id: int, user: str) -> tuple[str, str, str, str] | None:
    """The job's WANTED attributes; FORGOTTEN; or None. It never sends a password."""
    responses: list[ipp.Message] = []

    def attempt() -> None:
        try:
            plain = device_uri.without_userinfo(uri).partition("?")[0]
            responses.append(_exchange(plain, job_id, user))
        except (OSError, ValueError, http.client.HTTPException):
            pass

    # A socket's own time-out bounds neither the name lookup nor a response that trickles in.
    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(TIMEOUT)
    if not responses:
        return None
    if responses[0].code == _NOT_FOUND:
        return FORGOTTEN
    job = next(iter(responses[0].all(ipp.JOB)), {})
    state, impressions, sheets = (job.get(name, [""])[0] for name in WANTED[:3])
    if not isinstance(state, int) or state not in JOB_STATES:
        return None
    reasons = ",".join(map(str, job.get("job-state-reasons", [])))
    return JOB_STATES[state], str(impressions), str(sheets), reasons


def _exchange(uri: str, job_id: int, user: str) -> ipp.Message:
    scheme, path = device_uri.scheme_of(uri).lower(), device_uri.path_of(uri) or "/"
    host, port = device_uri.address_of(uri)
    port = port or {"http": 80, "https": 443}.get(scheme, 631)
    connection = http.client.HTTPConnection(host, port, timeout=TIMEOUT)
    if scheme in ("ipps", "https"):
        # Printers sign their own certificates, and the ipp backend has just vetted this one.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        connection = http.client.HTTPSConnection(host, port, timeout=TIMEOUT, context=context)
    attributes: ipp.Attributes = [
        *ipp.PREAMBLE,
        (ipp.URI, "printer-uri", [uri]),
        (ipp.INTEGER, "job-id", [job_id]),
        (ipp.NAME, "requesting-user-name", [user]),
        (ipp.KEYWORD, "requested-attributes", list(WANTED)),
    ]
    request = ipp.encode(_GET_JOB_ATTRIBUTES, 1, [(ipp.OPERATION, attributes)])
    try:
        connection.request("POST", path, request, {"Content-Type": "application/ipp"})
        return ipp.decode(connection.getresponse().read(_MAX_RESPONSE))
    finally:
        connection.close()
