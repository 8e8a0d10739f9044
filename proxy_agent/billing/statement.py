"""A report as one HTML file, to be mailed or printed. It has no script and fetches nothing."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple

import jinja2

from proxy_agent.common.text import printable

Row = Mapping[str, Any]


class Statement(NamedTuple):
    """A row has the report's fields, and a key for each of its groupings.

    `overall` and `days` also need `black_impressions`: the sum of `impressions` less
    `color_impressions`, over the jobs that have both. The report's fields cannot tell black pages
    from those whose colour is unknown, so without it no page is shown as black.
    """

    # In words: "from 2026-03-01 to the end of 2026-03-31".
    period: str
    time_zone: str
    # None where there are no prices, and "" where they have no currency.
    currency: str | None
    # What the jobs were chosen by, such as {"owner": "ann"}.
    selected: Mapping[str, str]
    by: Sequence[str]
    # They are read once, and none is kept.
    rows: Iterable[Row]
    # It is empty if no job matches. It is read before the rows, since it is shown above them.
    overall: Row
    # The same jobs by "day" alone, for the charts. They are read once, before the rows.
    days: Iterable[Row]
    made_at: float
    # The period's ends, where they were given, so that the charts show its idle days too.
    since: float | None = None
    until: float | None = None
    # The servers whose jobs these are.
    servers: Sequence[str] = ()
    # Whole sentences. Warnings come first in the statement, and notes last. The statement itself
    # says how many jobs are unpriced, priced by mode, or without a count.
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def write(statement: Statement, out: BinaryIO) -> None:
    """Writes UTF-8, whatever the locale."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    for piece in environment.get_template("statement.html").generate(statement._asdict()):
        out.write(piece.encode())
