"""Which queues to wrap, and the URI that each gets. No I/O."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from cups_backend.formats import device_uri, events
from cups_backend.run.main import OFF, PJL_SCHEMES
from proxy_agent.sources.cups.queue_info import QueueInfo

# The values of flags that need no option in the URI.
_DEFAULTS = ("auto", "ipp", "on", 0)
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


class Flags(NamedTuple):
    """Those of `jobmon wrap`. An option whose flag is not given stays as it is."""

    track: str | None = None
    stamp: str | None = None
    timeout: int | None = None

    def applied_to(self, options: Mapping[str, str]) -> dict[str, str]:
        changed = dict(options)
        for name, value in self._asdict().items():
            if value in _DEFAULTS:
                changed.pop(name, None)
            elif value is not None:
                changed[name] = str(value)
        return changed


def wrapped(uri: str, flags: Flags, remembered: Mapping[str, str]) -> str:
    """`remembered` are the options that the queue had before it lost its wrapper."""
    is_wrapped = device_uri.is_wrapped(uri)
    original, options = device_uri.unwrap(uri) if is_wrapped else (uri, _suited(uri, remembered))
    if flags.track == "pjl" and not can_track_by_pjl(uri):
        flags = flags._replace(track=None)
    return device_uri.wrap(original, flags.applied_to(options))


def flags(queue: QueueInfo, options: Mapping[str, str]) -> list[str]:
    """The words for `jobmon wrap` that give the queue these options."""
    pairs = [(f"--{name}", value) for name, value in _suited(queue.uri, options).items()]
    return [word for pair in pairs for word in pair] + ["--force"] * bool(harmful(queue))


def _suited(uri: str, options: Mapping[str, str]) -> dict[str, str]:
    """As `wrap` writes them, without those that mean nothing for this URI."""
    track, stamp, timeout = (options.get(name, "") for name in Flags._fields)
    found = {
        "track": "off" if track in OFF else "pjl" * (track == "pjl" and can_track_by_pjl(uri)),
        "stamp": "off" * (stamp in OFF),
        "timeout": timeout * (events.count(timeout) > 0),
    }
    return {name: value for name, value in found.items() if value}


def lacked_its_wrapper(state_message: str) -> bool:
    """When cupsd starts without a queue's backend, it stops the queue with this English text."""
    return bool(re.fullmatch(r"Backend .*/jobmon\+[^/]+ does not exist!", state_message))


def unwrapped(uri: str) -> str:
    return device_uri.unwrap(uri)[0] if device_uri.is_wrapped(uri) else uri
