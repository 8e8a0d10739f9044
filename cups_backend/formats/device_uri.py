"""`jobmon+<scheme>:` device URIs, and the `jobmon-*` options in their query."""

PREFIX = "jobmon+"
MAX_LENGTH = 4096
IPP_SCHEMES = ("ipp", "ipps", "http", "https")
NETWORK_SCHEMES = ("socket", "lpd", *IPP_SCHEMES)
CABLE_SCHEMES = ("usb", "parallel", "serial")

_OPTION_PREFIX = "jobmon-"
_SCHEME_CHARACTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-._"
# CUPS wants a slash before a query, so wrap() may add one. This marks a slash that was there.
_OWN_SLASH = "slash"
# The backend that dnssd hands each kind of service to. Any other kind is taken for IPP.
_SERVICES = {"_pdl-datastream": "socket", "_printer": "lpd", "_riousbprint": "riousbprint"}


class BadUri(ValueError):
    """The message never quotes the URI, which may hold a password."""


def scheme_of(uri: str) -> str:
    return uri.partition(":")[0]


def service_of(uri: str) -> str:
    """The DNS-SD type, such as `_ipp`, where the host is a service's name."""
    host = uri.partition("://")[2].partition("/")[0].partition("?")[0].lower()
    name, found, _ = host.rpartition("._tcp")
    return name.rpartition(".")[2] if found else ""


def protocol_of(uri: str) -> str:
    """The backend that ends up speaking to the printer, wrapped or not."""
    scheme = scheme_of(uri).removeprefix(PREFIX)
    return _SERVICES.get(service_of(uri), "ipp") if scheme in ("dnssd", "mdns") else scheme


def protocol_behind(uri: str) -> str:
    """As protocol_of, but also through beh, whose URI is `beh:/DD/ATTEMPTS/DELAY/URI`."""
    return protocol_of(uri.split("/", 4)[-1] if protocol_of(uri) == "beh" else uri)


def is_wrapped(uri: str) -> bool:
    return uri.startswith(PREFIX)


def check_scheme(scheme: str) -> None:
    """Refuse a scheme that could name anything but a plain backend beside ours."""
    if scheme.lower().startswith("jobmon"):
        raise BadUri("the device URI wraps another jobmon backend")
    if not scheme[:1].isalpha() or scheme.strip(_SCHEME_CHARACTERS):
        raise BadUri(f"the device URI has no backend's name after {PREFIX}")


def split(uri: str) -> tuple[str, dict[str, str]]:
    """The real backend's URI, and our options without their prefix."""
    if len(uri) > MAX_LENGTH:
        raise BadUri(f"the device URI is longer than {MAX_LENGTH} characters")
    if not is_wrapped(uri) or ":" not in uri:
        raise BadUri(f"the device URI does not start with {PREFIX}<scheme>:")
    inner = uri[len(PREFIX) :]
    check_scheme(scheme_of(inner))
    base, mark, query = inner.partition("?")
    options = {}
    kept = []
    # CUPS's backends take both & and + between options.
    for item in ("&" + query).replace("&", "\0&").replace("+", "\0+").split("\0")[1:]:
        if item[1:].lower().startswith(_OPTION_PREFIX):
            name, _, value = item[1 + len(_OPTION_PREFIX) :].partition("=")
            options[name.lower()] = value.lower()
        else:
            kept.append(item)
    return (base + mark + "".join(kept)[1:] if kept else base), options


def wrap(uri: str, options: dict[str, str]) -> str:
    check_scheme(scheme_of(uri))
    query = "&".join(f"{_OPTION_PREFIX}{name}={value}" for name, value in options.items())
    if not query:
        return PREFIX + uri
    if "?" in uri:
        return f"{PREFIX}{uri}&{query}"
    if _path(uri) == "":
        return f"{PREFIX}{uri}/?{query}"
    if _path(uri) == "/":
        query += f"&{_OPTION_PREFIX}{_OWN_SLASH}=keep"
    return f"{PREFIX}{uri}?{query}"


def unwrap(uri: str) -> tuple[str, dict[str, str]]:
    """Exactly what was given to wrap()."""
    inner, options = split(uri)
    own_slash = options.pop(_OWN_SLASH, None)
    if options and not own_slash and "?" not in inner and _path(inner) == "/":
        inner = inner[:-1]
    return inner, options


def without_userinfo(uri: str) -> str:
    """The same place, with no user name and no password."""
    head, mark, rest = uri.partition("://")
    authority, slash, path = rest.partition("/")
    return head + mark + authority.rpartition("@")[2] + slash + path


def plain_host(written: str) -> str:
    """The name or address as the resolver takes it.

    An IPv6 address may name its interface: CUPS writes `[v1.fe80::7+eth0]`, and RFC 6874 writes
    `[fe80::7%25eth0]`. Both become `fe80::7%eth0`. An interface's name keeps its letter case.
    """
    import re
    from urllib.parse import unquote

    host = written.strip("[]")
    if ":" not in host:
        return unquote(host).lower()
    address, *zone = re.split(r"\+|%25(?=.)|%", re.sub(r"(?i)^v1\.", "", host), maxsplit=1)
    return "%".join([address.lower(), *map(unquote, zone)])


def address_of(uri: str) -> tuple[str, int | None]:
    """The host as the resolver takes it, and the port. Raises BadUri."""
    from urllib.parse import unquote

    authority = without_userinfo(uri).partition("://")[2].partition("/")[0].partition("?")[0]
    if authority.startswith("["):
        host, bracket, rest = authority[1:].partition("]")
        if not bracket or rest[:1] not in ("", ":"):
            raise BadUri("the device URI has a malformed IPv6 address")
        host, port = plain_host(host), rest[1:]
    else:
        host, _, port = authority.partition(":")
        host = unquote(host)  # This may be the path of a socket, whose letter case counts.
    if port and not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise BadUri("the device URI has a malformed port")
    return host, int(port) if port else None


def path_of(uri: str) -> str:
    """Without the query."""
    return _path(uri.partition("?")[0]) or ""


def as_cups_shows(uri: str) -> str:
    """cupsd looks for a password only before the path, and so misses one in `beh:/1/3/5/…`."""
    scheme, colon, rest = uri.partition(":")
    place = rest.lstrip("/")
    _, at, after = place.partition("@")
    hides = at and "/" not in place[: -len(after) - 1]
    return scheme + colon + rest[: -len(place)] + after if hides else uri


def without_secrets(uri: str) -> str:
    """For showing: wherever a password may be, even at the cost of some of the path."""
    base, mark, query = uri.partition("?")
    if "@" in base:
        head, slashes, _ = base.partition("@")[0].rpartition("://")
        start = head + slashes if slashes else scheme_of(base) + ":"
        hidden, _, place = base[len(start) :].rpartition("@")
        if ":" in hidden or "/" not in hidden.lstrip("/"):
            base = start + place
    items = query.replace("&", "\0&").replace("+", "\0+").split("\0")
    words = ("pass", "secret", "token")
    names = (item.partition("=")[0] for item in items)
    kept = (
        f"{name}=..." if any(word in name.lower() for word in words) else item
        for name, item in zip(names, items, strict=True)
    )
    return base + mark + "".join(kept)


def _path(uri: str) -> str | None:
    """All that follows the host; None if the URI names no host."""
    _, mark, rest = uri.partition("://")
    return "".join(rest.partition("/")[1:]) if mark else None
