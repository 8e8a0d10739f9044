"""Reads a printer's status, supplies and counter. Any row may be missing, or of the wrong type."""

from collections import defaultdict

from proxy_agent.common import printer_mib as mib
from proxy_agent.common.rfc2707 import MAX_INTEGER, UNKNOWN, Oid
from proxy_agent.jobs.queues import Supply
from proxy_agent.manager.remote_job import as_count, as_text
from proxy_agent.printers.model import Device
from proxy_agent.snmp.client import Client, NoAnswer, SnmpError, Value
from proxy_agent.sources.character_sets import decoded

_MAX_ROWS, _MAX_SUPPLIES = 1000, 64
_STEP = 20
_CONSOLE_LOCALIZATION = (*mib.PRINTER_MIB, 5, 1, 1, 10)

Rows = dict[Oid, Value]


class NotOnePrinter(SnmpError):
    pass


def read(client: Client, place: str, index: int | None) -> Device:
    """`place` is where it answers. Raises SnmpError."""
    status = _rows(client, mib.PRINTER_ENTRY)
    if _rows(client, (*mib.PRIVATE, mib.Private.state), 1):
        raise NotOnePrinter("that is a print server with cups-jobmon, and no printer")
    supplies = _rows(client, mib.SUPPLIES_ENTRY)
    counts = _rows(client, mib.LIFE_COUNT)
    if not index:
        found = {key[1] for key in (*status, *supplies) if len(key) > 1} | {
            k[0] for k in counts if k
        }
        if len(found) > 1:
            raise NotOnePrinter("it has several printers: give `index` in `device`")
        index = min(found, default=1)
    marker = min((key for key in counts if key[:1] == (index,)), default=(index, 1))
    model, device_status, serial, language, panel_language = client.get(
        [
            (*column, index)
            for column in (
                mib.DEVICE_DESCR,
                mib.DEVICE_STATUS,
                mib.SERIAL_NUMBER,
                mib.CURRENT_LOCALIZATION,
                _CONSOLE_LOCALIZATION,
            )
        ]
    )
    languages = (as_count(language) or 1, as_count(panel_language) or as_count(language) or 1)
    unit, *charsets = client.get(
        [
            (*mib.COUNTER_UNIT, *marker),
            *((*mib.CHARACTER_SET, index, each) for each in dict.fromkeys(languages)),
        ]
    )
    charset, panel_charset = charsets[0], charsets[-1] or charsets[0]
    panel = _rows(client, (*mib.PANEL_TEXT, index)).values()
    lines = (decoded(line, panel_charset) or "" for line in panel)
    errors, count = status.get((2, index)), counts.get(marker)
    return Device(
        f"{place} {index} {as_text(serial) or ''}",
        _words(decoded(model, charset)),
        as_count(device_status),
        as_count(status.get((1, index))),
        errors[:2] if isinstance(errors, bytes) else b"",
        _words(" ".join(lines)),
        _supplies(supplies, index, charset),
        # Some send an INTEGER.
        count if isinstance(count, int) and 0 <= count < 2**32 else None,
        as_count(unit),
    )


def _rows(client: Client, prefix: Oid, most: int = _MAX_ROWS) -> Rows:
    """As far as it makes sense: one broken table does not cost the others."""
    rows: Rows = {}
    try:
        for key, value in client.walk(prefix, most, min(most, _STEP)):
            rows[key] = value
    except NoAnswer:
        raise
    except SnmpError:
        pass
    return rows


def _supplies(rows: Rows, device: int, charset: Value) -> tuple[Supply, ...]:
    by_index: defaultdict[int, Rows] = defaultdict(dict)
    for key, value in rows.items():
        if len(key) == 3 and key[1] == device and 0 < key[2] <= MAX_INTEGER:
            by_index[key[2]][(*mib.SUPPLIES_ENTRY, key[0])] = value
    return tuple(
        Supply(
            _words(decoded(row.get(mib.SUPPLY_NAME), charset)) or f"supply {index}",
            as_count(row.get(mib.SUPPLY_TYPE)) or 2,
            as_count(row.get(mib.SUPPLY_CLASS)) or 1,
            as_count(row.get(mib.SUPPLY_UNIT)) or 2,
            _amount(row.get(mib.SUPPLY_CAPACITY), UNKNOWN),
            _amount(row.get(mib.SUPPLY_LEVEL), mib.SOME_LEFT),
            index,
        )
        for index, row in sorted(by_index.items())[:_MAX_SUPPLIES]
    )


def _amount(value: Value, lowest: int) -> int:
    return value if isinstance(value, int) and lowest <= value <= MAX_INTEGER else UNKNOWN


def _words(value: str | None) -> str | None:
    return " ".join((value or "").split()) or None
