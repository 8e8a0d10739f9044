"""Zebra's ZPL: a label is a format, ^XA to ^XZ, that has a field, times its ^PQ."""

import re

from cups_backend.pages import text
from cups_backend.pages.document import Document
from cups_backend.pages.source import CUT_SHORT, Doubt, Source, Steps
from cups_backend.pages.tally import Setup

SIGNATURE = re.compile(
    rb"(?:%b\s*)?" % text.BOM
    + rb"(?:(?:\x10?CT~~CD,~CC\^~CT~\s*)?\^XA|~(?:D[GYUB]|SD\d|TA[-\d]|J[AS]|EG))",
    re.IGNORECASE,
)

_WINDOW = 96
_PREFIX = re.compile(rb"[\^~]")
_MAX_PARAMETERS = 80
_COMMAND = re.compile(rb"[\^~]([A-Za-z][A-Za-z0-9@]?)([^\^~]{0,%d})" % _MAX_PARAMETERS)
_FIELDS = (b"FD", b"FV", b"SN", b"GB", b"GC", b"GD", b"GE", b"GF", b"GS", b"XG", b"IM", b"IL")
# They print a report or a blank label, repeat a label, or change the syntax or the language.
_UNCOUNTABLE = (b"WC", b"WD", b"WL", b"PH", b"HG", b"JI")
_DEFAULT_SYNTAX = {b"CC": b"^", b"CT": b"~", b"CD": b","}
_BINARY = {
    b"GF": re.compile(rb"[BC],(\d{1,9}),\d*,\d*,", re.IGNORECASE),
    b"DY": re.compile(rb"[^,]*,[BC],[^,]*,(\d{1,9}),\d*,", re.IGNORECASE),
}


class _Format:
    def __init__(self) -> None:
        self.has_field = False
        self.recalls = False
        self.only_stores = False
        self.quantity: int | None = None


def read(source: Source, document: Document) -> Steps[None]:
    document.language("ZPL")
    label: _Format | None = None
    awaits_format = True
    while command := (yield from _next_command(source)):
        name, parameters = command
        if name == b"XA":
            label = label or _Format()
        elif name in (b"DG", b"DY"):
            awaits_format = True
        elif label and name == b"XZ":
            # Zebra's printers also take EPL and CPCL, between one format and the next.
            if text.COMMAND_LINE.search(parameters):
                raise Doubt(text.UNKNOWN)
            _end_format(label, document)
            label, awaits_format = None, False
        elif label:
            _obey(label, name, parameters)
    # Drivers send a label's picture first, and the format that prints it afterwards.
    if label or awaits_format:
        raise Doubt(CUT_SHORT)


def _next_command(source: Source) -> Steps[tuple[bytes, bytes] | None]:
    while (yield from source.need(_WINDOW)):
        prefix = _PREFIX.search(source.data, source.at)
        source.at = prefix.start() if prefix else len(source.data)
        if not (yield from source.need(_WINDOW)) or not prefix:
            continue
        command = _COMMAND.match(source.data, source.at)
        if not command:
            source.at += 1
            continue
        name, parameters = command[1].upper(), command[2]
        source.at = command.end(1)
        if name in _DEFAULT_SYNTAX:
            if (yield from source.take(1)) != _DEFAULT_SYNTAX[name]:
                raise Doubt("it changes the syntax of ZPL")
        elif name in _UNCOUNTABLE:
            raise Doubt("a ZPL command that may print labels of its own")
        elif name in _BINARY and (binary := _BINARY[name].match(parameters)):
            yield from source.skip(binary.end() + int(binary[1]))
        return name, parameters
    return None


def _obey(label: _Format, name: bytes, parameters: bytes) -> None:
    values = [value.strip().upper() for value in parameters.split(b",")]
    if name in _FIELDS:
        label.has_field = True
    elif name == b"XF":
        label.recalls = True
    elif name == b"DF" or (name == b"IS" and values[1:2] == [b"N"]):
        label.only_stores = True
    elif name == b"PQ":
        quantity = int(values[0]) if values[0].isdigit() else 0
        replicates = values[2].lstrip(b"0") if len(values) > 2 else b""
        is_cut_off = len(parameters) == _MAX_PARAMETERS
        if is_cut_off or (values[0] and not quantity) or replicates not in (b"", b"1"):
            raise Doubt("the quantity of a label is unclear")
        label.quantity = quantity or 1


def _end_format(label: _Format, document: Document) -> None:
    if label.only_stores:
        return
    if label.recalls and not label.quantity:
        raise Doubt("a stored format may set the quantity")
    if label.has_field or label.recalls:
        document.page(Setup(copies=label.quantity), has_color=False)
    elif label.quantity:
        raise Doubt("a label may or may not be blank")
