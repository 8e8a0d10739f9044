"""Names and numbers of the Host Resources MIB (RFC 2790) and the Printer MIB (RFC 3805), and of
our own table for what they have no place for."""

from collections.abc import Iterable
from enum import IntEnum

from proxy_agent.common.rfc2707 import Oid

_MIB_2: Oid = (1, 3, 6, 1, 2, 1)

DEVICE_ENTRY = (*_MIB_2, 25, 3, 2, 1)
DEVICE_COLUMNS = [(*DEVICE_ENTRY, column) for column in range(1, 7)]
DEVICE_INDEX, DEVICE_TYPE, DEVICE_DESCR, DEVICE_ID, DEVICE_STATUS, DEVICE_ERRORS = DEVICE_COLUMNS
DEVICE_PRINTER = (*_MIB_2, 25, 3, 1, 5)

PRINTER_ENTRY = (*_MIB_2, 25, 3, 5, 1)
PRINTER_COLUMNS = [(*PRINTER_ENTRY, 1), (*PRINTER_ENTRY, 2)]
PRINTER_STATUS, DETECTED_ERROR_STATE = PRINTER_COLUMNS

PRINTER_MIB = (*_MIB_2, 43)
CURRENT_LOCALIZATION = (*PRINTER_MIB, 5, 1, 1, 2)
PRINTER_NAME = (*PRINTER_MIB, 5, 1, 1, 16)
MAX_NAME_OCTETS = 127
SERIAL_NUMBER = (*PRINTER_MIB, 5, 1, 1, 17)
CHARACTER_SET = (*PRINTER_MIB, 7, 1, 1, 4)
COUNTER_UNIT = (*PRINTER_MIB, 10, 2, 1, 3)
LIFE_COUNT = (*PRINTER_MIB, 10, 2, 1, 4)
MARKER_STATUS = (*PRINTER_MIB, 10, 2, 1, 15)
SUPPLIES_ENTRY = (*PRINTER_MIB, 11, 1, 1)
SUPPLIES_COLUMNS = [(*SUPPLIES_ENTRY, column) for column in range(2, 10)]
SUPPLY_CLASS, SUPPLY_TYPE, SUPPLY_NAME, SUPPLY_UNIT, SUPPLY_CAPACITY, SUPPLY_LEVEL = (
    SUPPLIES_COLUMNS[2:]
)
PANEL_TEXT = (*PRINTER_MIB, 16, 5, 1, 2)

COUNTER_UNITS = {7: "impressions", 8: "sheets"}
CONSUMED, RECEPTACLE = 3, 4
PERCENT = 19
SOME_LEFT = -3
# PrtMarkerSuppliesTypeTC from 1 upward, as IPP spells it in marker-types.
SUPPLY_TYPES = """other unknown toner waste-toner ink ink-cartridge ink-ribbon waste-ink opc
    developer fuser-oil solid-wax ribbon-wax waste-wax fuser corona-wire fuser-oil-wick
    cleaner-unit fuser-cleaning-pad transfer-unit toner-cartridge fuser-oiler water waste-water
    glue-water-additive waste-paper binding-supply banding-supply stitching-wire shrink-wrap
    paper-wrap staples inserts covers matte-toner matte-ink""".split()  # noqa: SIM905


class DeviceStatus(IntEnum):
    unknown = 1
    running = 2
    warning = 3
    down = 5


class PrinterStatus(IntEnum):
    other = 1
    unknown = 2
    idle = 3
    printing = 4
    warmup = 5


class PrinterState(IntEnum):
    idle = 1
    printing = 2
    stopped = 3
    unreachable = 4


# The project has no enterprise number. net-snmp keeps this tree for private tables.
PRIVATE = (1, 3, 6, 1, 4, 1, 8072, 9999, 9999, 2707)
# There only if the setting is true.
STRIP_DOMAIN = (*PRIVATE, 100, 0)
# By job set, and there only if prtGeneralPrinterName has no room for the name.
LONG_NAME = (*PRIVATE, 101)
# The agent's health. The Zabbix template reads FAILED_PARTS, so its OID must stay.
# The names of the parts that have failed, with spaces between them. Empty when all is well.
FAILED_PARTS = (*PRIVATE, 102, 0)
# A row for each line of /healthz, as "PART: LINE". Only the full view has these.
PROBLEM = (*PRIVATE, 103)
# There only until the agent has heard what cupsd has.
STARTING = (*PRIVATE, 104, 0)
# By job set, and there only if the queue should be wrapped and is not.
WRAPPER_LOST = (*PRIVATE, 105)
# As jmJobIDTable, for the jobs whose owner is not spelt as `names.person` has it. Each has the ID
# of format 0 with that spelling, so that one walk finds the rest of a person's jobs.
PERSON_ID_COLUMNS = [(*PRIVATE, 120, 1), (*PRIVATE, 120, 2)]


class Private(IntEnum):
    """Columns under PRIVATE, indexed by job set and instance."""

    state = 1
    accepting = 2
    stale = 3
    read_at = 4
    estimated_wait = 5
    life_count = 6
    counter_unit = 7
    message = 8
    stopping_condition = 9
    warning_condition = 10
    member = 11
    supply_name = 12
    supply_percent = 13
    location = 14
    model = 15
    wrapped = 16
    supply_days_left = 17


BROKEN_FILTER = ("cups-missing-filter", "cups-insecure-filter")
_NO_WORK = {"hold-new-jobs", *BROKEN_FILTER}


def takes_work(state: PrinterState | None, accepting: bool | None, names: Iterable[str]) -> bool:
    """Whether a job that is sent now will print without anyone's help. `names` are conditions."""
    is_down = state in (PrinterState.stopped, PrinterState.unreachable)
    return not is_down and accepting is not False and _NO_WORK.isdisjoint(names)


# Percent. The alert rules and the templates that we ship have the same.
LOW_SUPPLY = 10

# These conditions are the server's own, and say nothing of the machine behind a queue.
_OF_THE_SERVER = (
    *("paused", "moving-to-paused", "hold-new-jobs", "deleted", "spooler-down"),
    *("members-stopped", *BROKEN_FILTER),
)


def of_the_machine(names: Iterable[str]) -> list[str]:
    """Those of the conditions that can hold up a job that has left the server."""
    return [name for name in names if name not in _OF_THE_SERVER]
