"""From a printer to its rows in the Host Resources MIB, the Printer MIB and our own table."""

from collections.abc import Callable, Iterator, Sequence

from proxy_agent.common import printer_mib as mib
from proxy_agent.common import text
from proxy_agent.common.printer_mib import DeviceStatus, PrinterState, PrinterStatus, Private
from proxy_agent.common.rfc2707 import UNKNOWN, Oid
from proxy_agent.common.views import View
from proxy_agent.mib import ber, rows
from proxy_agent.mib.table import EVERY_VIEW, Row, Table, at_least, row
from proxy_agent.printers import conditions
from proxy_agent.printers.model import Printer

_TRUE, _FALSE = 1, 2
# PrtSubUnitStatusTC
_IDLE, _ON_REQUEST, _ACTIVE, _NOT_KNOWN, _WARNING, _CRITICAL = 0, 1, 4, 5, 8, 16


def declare(table: Table) -> None:
    table.declare([*mib.DEVICE_COLUMNS, *mib.PRINTER_COLUMNS, *mib.SUPPLIES_COLUMNS])
    table.declare([mib.PRINTER_NAME, mib.COUNTER_UNIT, mib.LIFE_COUNT, mib.MARKER_STATUS])
    table.declare((*mib.PRIVATE, column) for column in Private)


def publish(
    table: Table, index: int, printer: Printer, errors: int, wait: Callable[[str], int | None]
) -> None:
    """`errors` is how often it has gone down."""
    name = ber.oid((*mib.PRIVATE, Private.estimated_wait, index, 1))
    estimate = table.computed(name, lambda queue: rows.integer(wait(queue)), printer.name)
    standard = (row(ber.oid(name), value) for name, value in _standard(index, printer, errors))
    table.replace(("printer", index), [estimate, *standard, *_private(index, printer)])


def publish_strip_domain(table: Table, strip_domain: bool) -> None:
    """So that `--mine` means on a desktop what it means on the server."""
    table.replace(
        "strip_domain", [row(ber.oid(mib.STRIP_DOMAIN), ber.integer(_TRUE))] * strip_domain
    )


def withdraw(table: Table, index: int) -> None:
    table.replace(("printer", index))


def _standard(index: int, printer: Printer, errors: int) -> Iterator[tuple[Oid, bytes]]:
    device_status, printer_status, marker_status = _statuses(printer)
    description = f"{printer.name}: {printer.model}" if printer.model else printer.name
    yield (*mib.DEVICE_INDEX, index), ber.integer(index)
    yield (*mib.DEVICE_TYPE, index), _oid(mib.DEVICE_PRINTER)
    yield (*mib.DEVICE_DESCR, index), _text(description, 64)
    yield (*mib.DEVICE_ID, index), _oid((0, 0))
    yield (*mib.DEVICE_STATUS, index), ber.integer(device_status)
    yield (*mib.DEVICE_ERRORS, index), ber.integer(errors % 2**32, ber.COUNTER32)
    yield (*mib.PRINTER_STATUS, index), ber.integer(printer_status)
    yield (*mib.DETECTED_ERROR_STATE, index), ber.octet_string(_error_state(printer))
    if printer.members:
        return
    yield (*mib.MARKER_STATUS, index, 1), ber.integer(marker_status)
    if printer.counter_unit is not None:
        yield (*mib.COUNTER_UNIT, index, 1), ber.integer(printer.counter_unit)
    if printer.life_count is not None:
        yield (*mib.LIFE_COUNT, index, 1), ber.integer(printer.life_count, ber.COUNTER32)
    # A standard manager has no way to tell an old level from a new one.
    is_old = printer.silent and printer.stale
    for supply in printer.supplies:
        values = (
            *map(ber.integer, (1, 0, supply.supply_class, supply.type)),
            _text(supply.name, 255),
            *map(ber.integer, (supply.unit, supply.capacity, UNKNOWN if is_old else supply.level)),
        )
        for column, value in zip(mib.SUPPLIES_COLUMNS, values, strict=True):
            yield (*column, index, supply.index), value


def _statuses(printer: Printer) -> tuple[DeviceStatus, PrinterStatus, int]:
    """As RFC 3805 §2.2.13.2 has them."""
    if printer.state >= PrinterState.stopped:
        if any(each == ("timed-out", True) for each in printer.conditions[:1]):
            return DeviceStatus.unknown, PrinterStatus.unknown, _NOT_KNOWN
        return DeviceStatus.down, PrinterStatus.other, _ON_REQUEST + _CRITICAL
    device = None if printer.silent else printer.device
    its_own, reports = (device.device_status, device.reports) if device else (None, ())
    has_conditions = any(each.name not in reports for each in printer.conditions)
    warns = has_conditions or not printer.accepting or its_own == DeviceStatus.warning
    is_busy = printer.state == PrinterState.printing
    return (
        DeviceStatus.warning if warns else DeviceStatus.running,
        PrinterStatus.printing if is_busy else PrinterStatus.idle,
        (_ACTIVE if is_busy else _IDLE) + _WARNING * warns,
    )


def _error_state(printer: Printer) -> bytes:
    """The printer's own bits as they are, and one for each condition that it has not given."""
    device = None if printer.silent else printer.device
    own = {each.name for each in conditions.from_error_state(device)} if device else set()
    mask = conditions.error_state(each for each in printer.conditions if each.name not in own)
    theirs = (device.error_state if device else b"")[:2].ljust(2, b"\0")
    return bytes(a | b for a, b in zip(mask, theirs, strict=True))


def _private(index: int, printer: Printer) -> Iterator[Row]:
    def big(number: float | None) -> list[bytes]:
        return [] if number is None else [ber.integer(int(number) % 2**32, ber.GAUGE32)]

    def texts(found: Sequence[str | None]) -> list[bytes]:
        return [_text(each, 255) for each in found if each is not None]

    def truth(value: bool | None) -> list[bytes]:
        return [] if value is None else [ber.integer(_TRUE if value else _FALSE)]

    columns = {
        Private.state: [ber.integer(printer.state)],
        Private.accepting: truth(printer.accepting),
        Private.stale: truth(printer.stale),
        Private.read_at: big(printer.read_at),
        Private.life_count: big(printer.life_count),
        Private.counter_unit: big(printer.counter_unit),
        Private.message: texts([printer.message]),
        Private.stopping_condition: texts([c.name for c in printer.conditions if c.stops]),
        Private.warning_condition: texts([c.name for c in printer.conditions if not c.stops]),
        Private.member: texts(printer.members),
        Private.supply_name: texts([supply.name for supply in printer.supplies]),
        Private.supply_percent: [rows.integer(supply.percent) for supply in printer.supplies],
        Private.location: texts([printer.location]),
        Private.model: texts([printer.model]),
        Private.wrapped: truth(printer.wrapped),
        Private.supply_days_left: [rows.integer(each.days_left) for each in printer.supplies],
    }
    for column, values in columns.items():
        views = at_least(View.full) if column == Private.message else EVERY_VIEW
        for instance, value in enumerate(values, 1):
            yield row(ber.oid((*mib.PRIVATE, column, index, instance)), value, views)


def _text(value: str, limit: int) -> bytes:
    return ber.octet_string(text.octets(value, limit))


def _oid(value: Oid) -> bytes:
    return ber.tlv(ber.OBJECT_IDENTIFIER, ber.oid(value))
