"""A job's attributes as cupsd and its filters go by them, whatever a client has added. No I/O.

A client can repeat any attribute, or spell it with capitals. `job_options` has the rules for
choosing among the copies. This module adds what depends on an attribute's IPP type, and writes the
options as cupsd does for the filters (get_options in scheduler/job.c).
"""

import itertools
import re
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from cups_backend.formats import ipp, job_options
from cups_backend.formats.events import as_text
from cups_backend.formats.job_options import Version
from cups_backend.pages import media
from proxy_agent.common.rfc2707 import State
from proxy_agent.sources.cups import sent_documents

_NO_VALUE, _OCTET_STRING, _COLLECTION, _URI_SCHEME = 0x13, 0x30, 0x34, 0x46
# cupsd passes over a copy of another type.
_TYPES = {
    "copies": ipp.INTEGER,
    "job-k-octets": ipp.INTEGER,
    "job-priority": ipp.INTEGER,
    "media-col": _COLLECTION,
    "sides": ipp.KEYWORD,
}
# The filters get no attribute of these types, and few whose names start with "job-".
_NOT_PASSED = {
    *(_NO_VALUE, _COLLECTION, _URI_SCHEME),
    *(ipp.URI, ipp.MIME_TYPE, ipp.NAME_WITH_LANGUAGE, ipp.TEXT_WITH_LANGUAGE),
}
_PASSED = {"job-account-id", "job-accounting-user-id", "job-billing", "job-originating-host-name"}
_ESCAPED = re.compile(r"""[\\'" \t\n]""")
_ESCAPED_BUT_SPACES = re.compile(r"""[\\'"]""")
_POINTS = 72 / 2540  # in a hundredth of a millimetre
_OWNER = "job-originating-user-name"


class Sifted(NamedTuple):
    # The attributes, and the marked options under the names in `job_options.OPTIONS`.
    values: dict[str, Any]
    # The candidates, where there are several and their order does not tell which is true.
    owners: list[str]
    states: list[int]


def sift(attributes: ipp.Attributes, version: Version) -> Sifted:
    def copies(wanted: str) -> list[list[ipp.Value]]:
        """The values of each copy that cupsd would find under this name."""
        return by_lookup_name.get(job_options.lookup_name(wanted, version), [])

    by_lookup_name: dict[str, list[list[ipp.Value]]] = {}
    for _, name, raw in attributes:
        by_lookup_name.setdefault(job_options.lookup_name(name, version), []).append(raw)
    values = _cupsds_own(attributes, version)
    state = values.get("job-state", [None])[0]
    if len(copies("time-at-processing")) > 1 and state not in (State.processing, State.completed):
        values.pop("time-at-processing", None)  # cupsd has yet to overwrite the client's
    options = job_options.split(_argument(attributes, version)) + _mapped(values, copies)
    values = {name: value for name, value in values.items() if name not in job_options.OPTIONS}
    owners = [each[0] for each in copies(_OWNER) if isinstance(each[0], str) and each[0]]
    states = [each[0] for each in copies("job-state") if isinstance(each[0], int)]
    return Sifted(
        values | job_options.marked(options, version),
        list(dict.fromkeys(owners)) if len(copies(_OWNER)) > 1 else [],
        states if len(states) > 1 else [],
    )


def _cupsds_own(attributes: ipp.Attributes, version: Version) -> dict[str, Any]:
    typed = [each for each in attributes if _TYPES.get(each[1].lower(), each[0]) == each[0]]
    positions = job_options.positions([name for _, name, _ in typed], version)
    # cupsd moves an attribute to the end when a client changes it.
    if positions.get("job-uuid", -1) > positions.get("time-at-creation", len(typed)):
        del positions["job-uuid"]
    values = {name: _decoded(*typed[at]) for name, at in positions.items()}
    for name in values.keys() & sent_documents.IN_ORDER:
        values[name] = [value for each in typed if each[1] == name for value in _decoded(*each)]
    return values | sent_documents.described(typed, values)


def _decoded(tag: int, name: str, raw: list[ipp.Value]) -> list[object]:
    if tag == ipp.BOOLEAN:
        return [bool(value) for value in raw]
    if "printer-uri" in name.lower():
        return list(raw)  # a queue's name, once escaped, can be longer than any text that we keep
    return [as_text(value) if isinstance(value, str) else value for value in raw]


def _argument(attributes: ipp.Attributes, version: Version) -> str:
    """The filters' fifth argument, without the options that cupsd appends."""
    escaped = _ESCAPED_BUT_SPACES if version in job_options.UNESCAPED_SPACES else _ESCAPED
    words = []
    for tag, name, raw in attributes:
        is_withheld = tag in _NOT_PASSED or (name.startswith("job-") and name not in _PASSED)
        if is_withheld or (tag, name) == (ipp.INTEGER, "copies"):
            continue
        if tag == ipp.BOOLEAN:
            words.append(",".join(name if value else f"no{name}" for value in raw))
        else:
            text = ",".join(_written(tag, value) for value in raw)
            words.append(f"{name}=" + escaped.sub(lambda found: "\\" + found[0], text))
    return " ".join(words)


def _written(tag: int, value: ipp.Value) -> str:
    if not isinstance(value, bytes):
        return str(value)
    if tag == ipp.RANGE and len(value) == 8:
        return "{}-{}".format(*struct.unpack(">ii", value))
    if tag == ipp.RESOLUTION and len(value) == 9:
        across, feed, unit = struct.unpack(">iiB", value)
        return f"{across}x{feed}{'dpi' if unit == 3 else 'dpcm'}"
    return value.decode("latin-1") if tag == _OCTET_STRING else ""


def _mapped(
    values: dict[str, Any], copies: Callable[[str], list[list[ipp.Value]]]
) -> job_options.Pairs:
    """The options that cupsd makes of the first copies of IPP's attributes, and appends."""
    options = []
    duplex = job_options.DUPLEX.get(values.get("sides", [""])[0])
    if duplex and not copies("Duplex"):
        options.append(("Duplex", duplex))
    if copies("print-color-mode")[:1] == [["monochrome"]]:
        options.append(("print-color-mode", "monochrome"))
    # The collection is flat: each member's value follows its name.
    members = dict(itertools.pairwise(values.get("media-col", [])))
    size = _size(str(copies("media")[0][0]) if copies("media") else "", members)
    if size and not (copies("PageSize") or copies("PageRegion")):
        options.append(("PageSize", size))
    if "media-type" in members:
        options.append(("media-type", str(members["media-type"])))
    return options


def _size(first_medium: str, media_col: dict[object, object]) -> str | None:
    if media.name_of(first_medium):
        return first_medium
    width, height = media_col.get("x-dimension"), media_col.get("y-dimension")
    if isinstance(width, int) and isinstance(height, int):
        return media.name_of_page(width * _POINTS, height * _POINTS) or "custom"
    name = media_col.get("media-size-name")
    return name if isinstance(name, str) else None
