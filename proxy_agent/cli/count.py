"""`jobmon count`."""

import sys
from collections.abc import Iterator

import click

from cups_backend.pages.reader import Reader
from cups_backend.pages.reading import Reading
from cups_backend.render.ghostscript import Ghostscript
from proxy_agent.cli import common, output
from proxy_agent.cli.fitting import Column
from proxy_agent.cli.output import Record, known, known_field
from proxy_agent.common.errors import JobmonError
from proxy_agent.documents.pdf import PdfLanguage

_CHUNK = 1 << 18
_NUMBERS = ("pages", "copies", "impressions", "sheets", "sides")
_READ = (*_NUMBERS, "color", "media")
_FIELDS = ("file", "language", *_READ, "doubt", "color_impressions")


_COLUMNS = (
    Column("FILE", known_field("file"), least=14, keeps_end=True),
    Column("LANGUAGE", known_field("language"), spare=2, least=10),
    *(
        Column(
            name.upper(), known_field(name), right=True, spare=name not in ("impressions", "sheets")
        )
        for name in _NUMBERS
    ),
    Column(
        "COLOR",
        lambda record: known(record["color"], lambda color: "yes" if color else "no"),
        spare=3,
    ),
    Column("IN COLOR", known_field("color_impressions"), right=True, spare=1),
    Column("MEDIA", known_field("media"), spare=4),
    Column("DOUBT", lambda record: record["doubt"] or "", least=16),
)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@common.format_option
@common.config_option
def count(files: tuple[str, ...], output_format: str) -> None:
    """Count the pages in print files; - is standard input."""
    unreadable, may_draw = [], _may_draw()

    def records() -> Iterator[Record]:
        for path in files:
            try:
                reading = _read(path, may_draw)
            except OSError as error:
                common.complain(f"cannot read {path}: {error.strerror}")
                unreadable.append(path)
            else:
                yield _record(path, reading)

    output.emit(records(), output_format, _FIELDS, _COLUMNS, "No file was read.")
    if unreadable:
        sys.exit(1)


def _may_draw() -> bool:
    """Counting needs no configuration, so one that cannot be read is no error."""
    try:
        return common.config().documents.render
    except JobmonError:
        return True


def _read(path: str, may_draw: bool) -> Reading:
    reader = Reader(PdfLanguage, new_copy=Ghostscript().new_copy if may_draw else lambda: None)
    with click.open_file(path, "rb") as file:
        while data := file.read(_CHUNK):
            reader.feed(data)
    return reader.finish()


def _record(path: str, reading: Reading) -> Record:
    return {
        "file": click.format_filename(path),
        "language": ", ".join(reading.languages) or None,
        **{name: getattr(reading, name) for name in _READ},
        "doubt": reading.doubt or None,
        "color_impressions": reading.color_impressions,
    }
