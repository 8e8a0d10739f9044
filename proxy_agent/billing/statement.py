"""A report as one HTML file, to be mailed or printed. It has no script and fetches nothing."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, BinaryIO, NamedTuple

import jinja2
from markupsafe import Markup

from proxy_agent.billing import charts, statement_table
from proxy_agent.billing.charts import Amount, Date, Row
from proxy_agent.common.text import printable

# Idle time before the first job or after the last is charted, unless there is more than this.
_MOST_IDLE_SECONDS = 366 * 86_400
_PIECES_PER_WRITE = 2000
_THOUSANDS = re.compile(r"(?<=\d)(?=(?:\d{3})+$)")


class Statement(NamedTuple):
    """A row has the report's fields, and a key for each of its groupings.

    `overall` and `days` also need `black_impressions`: the sum of `impressions` less
    `color_impressions`, over the jobs that have both. The report's fields cannot tell black pages
    from those whose colour is unknown, so without it no page is shown as black.

    Every row needs `unknown_color_impressions`, the jobs that lack that count, for its "In colour"
    to say what it leaves out.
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
        trim_blocks=True,
        lstrip_blocks=True,
        # Escaping leaves control characters in. Markup is ours, and is no plain `str`.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "figure": _figure,
        "spaced": _spaced,
        "percent": charts.percent,
        "at": lambda length: f"{length:.2f}%",
    }
    stream = environment.get_template("statement.html").stream(_contents(statement))
    stream.enable_buffering(_PIECES_PER_WRITE)
    for piece in stream:
        out.write(piece.encode())


def _contents(statement: Statement) -> dict[str, Any]:
    days = {Date.fromisoformat(row["day"]): row for row in statement.days}
    overall, made = statement.overall, datetime.datetime.fromtimestamp(statement.made_at)
    ends = _ends(statement, days) if days else None
    return statement._asdict() | {
        "dates": _in_words(*ends) if ends else "",
        "made": made.strftime("%Y-%m-%d %H:%M"),
        "is_unfinished": (statement.until or 0) > statement.made_at,
        "keys": statement_table.keys(statement.by),
        "figures": statement_table.figures(statement.by, statement.currency),
        "page_kinds": charts.PAGE_KINDS,
        "shares": charts.shares(charts.pages_by_kind(overall)) if overall else [],
        "charts": [charts.over_time(each, days, *ends) for each in _measures(overall)]
        if ends and overall
        else [],
    }


def _measures(overall: Row) -> list[charts.Measure]:
    use = charts.PAGES if overall["impressions"] else charts.JOBS
    return [use, charts.COST] if overall["cost"] else [use]


def _ends(statement: Statement, days: Mapping[Date, Row]) -> tuple[Date, Date]:
    """The first and the last day to chart. Days that are still to come are not idle."""
    found = [min(days), max(days)]
    ends = (statement.since, statement.until and min(statement.until - 1, statement.made_at))
    for day, moment in zip(tuple(found), ends, strict=True):
        midnight = datetime.datetime.combine(day, datetime.time()).timestamp()
        if moment is not None and abs(moment - midnight) <= _MOST_IDLE_SECONDS:
            found.append(Date.fromtimestamp(moment))
    return min(found), max(found)


def _in_words(first: Date, last: Date) -> str:
    if first == last:
        return f"{first:%-d %B %Y}"
    if first == last.replace(day=1) and (last + datetime.timedelta(1)).day == 1:
        return f"{first:%B %Y}"
    start = f"{first:%-d %B}" if first.year == last.year else f"{first:%-d %B %Y}"
    return f"{start} to {last:%-d %B %Y}"


def _figure(amount: Amount) -> Markup:
    """Thousands are set apart by style alone, so that a figure is copied as a plain number."""
    whole, point, fraction = f"{Decimal(amount):f}".partition(".")
    first, *groups = _THOUSANDS.split(whole)
    return Markup(first + "".join(f"<span>{group}</span>" for group in groups) + point + fraction)


def _spaced(amount: Amount | str) -> str:
    """For a chart or a sentence. A comma or a point would mean a fraction in some countries."""
    whole, point, fraction = f"{Decimal(amount):f}".partition(".")
    return _THOUSANDS.sub("\u2009", whole) + point + fraction
