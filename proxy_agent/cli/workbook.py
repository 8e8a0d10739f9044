"""Records as an xlsx workbook: numbers as numbers, times as dates, and text only ever as text."""

import datetime
import io
import itertools
import sys
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import xlsxwriter

from proxy_agent.cli.output import Record
from proxy_agent.common import text

# Below the header. Further rows go on in another sheet.
MAX_ROWS = 1_048_575
_WIDE = {"name": 40, "printer": 22, "owner": 18, "uuid": 44, "reasons": 26, "media": 22, "host": 18}


def write(
    records: Iterable[Record],
    fields: Sequence[str],
    title: str,
    places: int,
    about: Callable[[], Iterable[tuple[str, object]]],
) -> None:
    """To standard output. `about` fills a last sheet, once the records are through."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"constant_memory": True, "use_zip64": True}) as book:
        bold = book.add_format({"bold": True})
        formats = {
            datetime.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
            datetime.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            Decimal: book.add_format({"num_format": "#,##0." + "0" * places}),
        }
        rest = iter(records)
        for number in itertools.count(1):
            sheet = book.add_worksheet(title + f" {number}" * (number > 1))
            for column, name in enumerate(fields):
                width = _WIDE.get(name, 20 if name.endswith("_at") else max(len(name) + 3, 11))
                sheet.set_column(column, column, width)
                sheet.write_string(0, column, name, bold)
            row = 0
            for row, record in enumerate(itertools.islice(rest, MAX_ROWS), 1):
                for column, name in enumerate(fields):
                    _cell(sheet, row, column, _typed(name, record[name]), formats)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, row, len(fields) - 1)
            if (following := next(rest, None)) is None:
                break
            rest = itertools.chain([following], rest)
        sheet = book.add_worksheet("about")
        sheet.set_column(0, 1, 24)
        for row, (name, value) in enumerate(about()):
            sheet.write_string(row, 0, name, bold)
            _cell(sheet, row, 1, value, formats)
    sys.stdout.buffer.write(data.getbuffer())


def local(moment: float) -> datetime.datetime:
    """A spreadsheet has no time zones."""
    return datetime.datetime.fromtimestamp(int(moment))


def _typed(name: str, value: object) -> object:
    if name.endswith("_at") and isinstance(value, int | float):
        return local(value)
    if name == "day" and isinstance(value, str):
        return datetime.date.fromisoformat(value)
    return " ".join(value) if isinstance(value, list) else value


def _cell(
    sheet: "xlsxwriter.worksheet.Worksheet",
    row: int,
    column: int,
    value: object,
    formats: dict[type, object],
) -> None:
    if isinstance(value, str):
        words = text.printable(value).replace("\ufffe", " ").replace("\uffff", " ")
        if words.startswith("<r>") and words.endswith("</r>"):
            # XlsxWriter would take it for markup of its own, and pass it on as it is.
            sheet.write_rich_string(row, column, words[:1], words[1:2], words[2:])
        else:
            sheet.write_string(row, column, words)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, datetime.date):
        sheet.write_datetime(row, column, value, formats[type(value)])
    elif value is not None:
        sheet.write_number(row, column, value, formats.get(type(value)))
