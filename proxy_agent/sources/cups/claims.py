"""Tells cupsd's own value of a job's attribute from what a client added under its name. No I/O.

cupsd keeps a job's request much as it came. It removes one copy of each attribute that a client
may not set, appends its own, and looks names up without regard to case. So a client can repeat
any attribute, and replace one by spelling it with a capital. Here only lower case counts, and
the last copy, which is cupsd's own, or the one that a filter goes by. `_FIRST` has the exceptions.
"""

import itertools
import struct
from collections import defaultdict
from typing import Any, NamedTuple

from cups_backend.formats import ipp
from cups_backend.formats.events import as_text
from cups_backend.pages import media
from proxy_agent.common.rfc2707 import State

# cupsd puts these before the stored ones, or keeps the first copy up to date.
_FIRST = {
    "job-printer-uri",
    "job-printer-uri-actual",
    "number-of-documents",
    "printer-uri",
    "job-hold-until",
    "job-k-octets",
    "job-printer-state-message",
    "job-priority",
    "job-sheets",
    # It turns the first of these into a PPD's option.
    "media",
    "sides",
}
# cupsd overwrites the first copy, however that is spelled.
_OVERWRITTEN = ("time-at-completed", "time-at-processing")
_PER_DOCUMENT = {"document-name-supplied", "document-format-detected", "document-format-supplied"}
# cupsd passes over a copy of another type.
_INTEGERS = {"copies", "job-k-octets", "job-priority"}
_POINTS = 72 / 2540  # in a hundredth of a millimetre
_OWNER = "job-originating-user-name"


class Sifted(NamedTuple):
    values: dict[str, Any]
    # Where there are several candidates, and their order does not tell which is true.
    owners: list[str]
    states: list[int]


def sift(attributes: ipp.Attributes) -> Sifted:
    copies: defaultdict[str, list[list[ipp.Value]]] = defaultdict(list)
    values: dict[str, Any] = {}
    for tag, name, raw in attributes:
        copies[name.lower()].append(raw)
        if name == "job-uuid" and "time-at-creation" in values:
            continue  # cupsd moves an attribute to the end when a client changes it
        if (name in _FIRST and name in values) or (name in _INTEGERS and tag != ipp.INTEGER):
            continue
        # A queue's name, once escaped, can be longer than any text that we keep.
        found = [value if "printer-uri" in name else _plain(tag, value) for value in raw]
        values[name] = values.get(name, []) + found if name in _PER_DOCUMENT else found
    values |= {name: copies[name][0] for name in _OVERWRITTEN if copies[name]}
    if len(copies["job-uuid"]) > 1:
        values.pop("job-uuid", None)
    state = values.get("job-state", [None])[0]
    if len(copies["time-at-processing"]) > 1 and state not in (State.processing, State.completed):
        values.pop("time-at-processing", None)  # cupsd has yet to overwrite the client's
    if copies["print-color-mode"][:1] == [["monochrome"]]:
        values["print-color-mode"] = ["monochrome"]  # cupsd heeds the first, and filters the last
    values |= _medium(values.get("media-col", []))
    owners = [each[0] for each in copies[_OWNER] if isinstance(each[0], str) and each[0]]
    states = [each[0] for each in copies["job-state"] if isinstance(each[0], int)]
    return Sifted(
        values,
        list(dict.fromkeys(owners)) if len(copies[_OWNER]) > 1 else [],
        states if len(states) > 1 else [],
    )


def _medium(media_col: list[object]) -> dict[str, list[object]]:
    """The collection is flat: each member's value follows its name."""
    members = dict(itertools.pairwise(media_col))
    names: list[str] = ["media-type", "media-size-name"]
    found = {name: [members[name]] for name in names if name in members}
    width, height = members.get("x-dimension"), members.get("y-dimension")
    if isinstance(width, int) and isinstance(height, int):
        size = media.name_of_size(width * _POINTS, height * _POINTS)
        found["media-size-name"] = [size or "custom"]
    return found


def _plain(tag: int, value: ipp.Value) -> object:
    if isinstance(value, str):
        return as_text(value)
    if tag == ipp.RESOLUTION and isinstance(value, bytes) and len(value) == 9:
        return struct.unpack(">iiB", value)
    if tag == ipp.RANGE and isinstance(value, bytes) and len(value) == 8:
        return struct.unpack(">ii", value)
    return bool(value) if tag == ipp.BOOLEAN else value
