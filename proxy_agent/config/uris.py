"""A printer's place on the network, from a URI as CUPS writes it. No I/O."""

import re
from typing import NamedTuple
from urllib.parse import quote

from cups_backend.formats import device_uri

_USUAL_PORTS = {"ipp": 631, "ipps": 631, "http": 80, "https": 443, "lpd": 515, "socket": 9100}
_URI = re.compile(
    r"(?P<scheme>\w+)://(?P<host>\[[^]/]+]|[^][:/?]+)(?::(?P<port>[0-9]{0,5}))?"
    r"(?P<path>/[^?]*)?(?:\?(?P<query>.*))?"
)
_ENCRYPTION = re.compile(r"(?i)(?:^|[&+])encryption=(always|required)(?:$|[&+])")
# A queue of another CUPS server may be named `lobby@annex`.
_QUEUE_PATH = re.compile(r"/(printers|classes)/[^/]+")


class NetworkUri(NamedTuple):
    """It has no user name and no password, so it is safe to send and to show."""

    scheme: str
    # As `device_uri.plain_host` gives it.
    host: str
    port: int
    path: str
    # CUPS's option: "always" starts with TLS, and "required" upgrades the connection to it.
    encryption: str | None = None

    @property
    def is_ipp(self) -> bool:
        return self.scheme in device_uri.IPP_SCHEMES

    @property
    def authority(self) -> str:
        host = f"[{self.host.replace('%', '%25')}]" if ":" in self.host else self.host
        return f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}{self.path}"


def parse(uri: str) -> NetworkUri | None:
    """None unless it names a host. A DNS-SD service and a domain socket are not hosts."""
    uri = device_uri.without_userinfo(uri)
    found = _URI.fullmatch(uri)
    if not found or (scheme := found["scheme"].lower()) not in _USUAL_PORTS:
        return None
    host, port = device_uri.plain_host(found["host"]), int(found["port"] or _USUAL_PORTS[scheme])
    if device_uri.service_of(uri) or not re.fullmatch(r"[\w.:%-]+", host) or not 0 < port < 65536:
        return None
    path, query = found["path"] or "/", found["query"] or ""
    # In `ipp://ann:12/34@host/`, what looks like a port and a path is a password with a slash.
    may_be_password = found["port"] is not None and "@" in path and not _QUEUE_PATH.fullmatch(path)
    if may_be_password and scheme in device_uri.IPP_SCHEMES:
        return None
    encryption = _ENCRYPTION.search(query)
    path = quote(path, safe="/%@:+,;=&!$'()*", errors="surrogateescape")
    return NetworkUri(scheme, host, port, path, encryption[1].lower() if encryption else None)
