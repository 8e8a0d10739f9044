"""Which queues to wrap, and the URI that each gets. No I/O."""

from collections.abc import Collection

from cups_backend.formats import device_uri
from cups_backend.run.main import PJL_SCHEMES
from proxy_agent.sources.queue_info import QueueInfo

_CHANGED_BY_WRAPPING = {
    "implicitclass": "cups-browsed would abandon the queue",
    "hp": "HPLIP's tools would no longer know the device",
    "hpfax": "HPLIP's tools would no longer know the device",
}


def impossible(queue: QueueInfo, schemes: Collection[str]) -> str | None:
    if queue.is_class:
        return "it is a class: wrap its members"
    scheme = inner_scheme(queue.uri)
    return None if scheme in schemes else f"there is no {scheme} backend to wrap"


def harmful(queue: QueueInfo) -> str | None:
    if device_uri.is_wrapped(queue.uri):
        return None
    if queue.is_remote and not queue.has_ppd:
        return "it is a raw queue for a remote server, whose documents would be joined into one"
    if queue.temporary:
        return "it is a temporary queue, which would become permanent"
    if queue.port_monitor != "none":
        return "its port monitor is chosen by the URI's scheme"
    return _CHANGED_BY_WRAPPING.get(inner_scheme(queue.uri))


def inner_scheme(uri: str) -> str:
    return device_uri.scheme_of(uri).removeprefix(device_uri.PREFIX)


def can_track_by_pjl(uri: str) -> bool:
    return device_uri.protocol_of(uri) in PJL_SCHEMES


def wrapped(uri: str, track: str | None, stamp: str | None) -> str:
    """An option that is not given stays as it is."""
    original, options = device_uri.unwrap(uri) if device_uri.is_wrapped(uri) else (uri, {})
    if track in ("auto", "ipp"):
        options.pop("track", None)
    elif track == "off" or (track == "pjl" and can_track_by_pjl(uri)):
        options["track"] = track
    if stamp == "on":
        options.pop("stamp", None)
    elif stamp:
        options["stamp"] = stamp
    return device_uri.wrap(original, options)


def unwrapped(uri: str) -> str:
    return device_uri.unwrap(uri)[0] if device_uri.is_wrapped(uri) else uri
