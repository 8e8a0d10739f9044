"""Sums over a part of a ledger, for each value of the groupings as it is stored."""

import math
import operator
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from proxy_agent.billing import calendar
from proxy_agent.billing.ledger_files import Table
from proxy_agent.billing.prices import Costs, Tariff
from proxy_agent.jobs.metrics import METRICS
from proxy_agent.jobs.readings import total
from proxy_agent.store.selection import Selection
from proxy_agent.store.sql import Parameters, is_set

# A job can be in several lines of these.
BY_PAGE = ("color", "media")
# It marks an owner who stands for their department, which no department's name can start with.
OWNER_MARK = "\1"

# Keys of a report by colour, beside 0 and 1.
UNKNOWN_COLOR, _MIXED = -1, 2
COUNTS = (*(metric.name for metric in METRICS), "color_impressions")

# The sums that a line of a report is made from. The last two are lists, with commas.
SUMS = {
    "jobs": "count(*)",
    "busy_seconds": "sum(busy)",
    "cost": "sum(cost) FILTER (WHERE cost >= 0)",
    "black_impressions": "sum(impressions - color_impressions)",
    "jobs_priced_by_mode": "count(*) FILTER (WHERE by_mode AND cost >= 0)",
    **{name: f"sum({name})" for name in COUNTS},
    **{f"known_{name}": f"count({name})" for name in COUNTS},
    # SQLite has no percentile, and one string of waits is far cheaper than a row for each.
    "waits": "group_concat(wait)",
    "unpriced": "group_concat(cost) FILTER (WHERE cost < 0)",
}
LISTS = ("waits", "unpriced")
# These follow, for the notes.
REMARKS = {
    "forwarded_jobs": "count(*) FILTER (WHERE forwarded)",
    "paperless_jobs": "count(*) FILTER (WHERE paperless AND NOT forwarded)",
    "paperless_impressions": "sum(impressions) FILTER (WHERE paperless)",
}
# These come last in a report by colour.
_OF_COLOR_PAGES = ("sum(color_sheets)", "sum(color_cost) FILTER (WHERE cost >= 0)")


class Part(NamedTuple):
    table: Table
    # The first and last id, and the earliest and latest time of completion.
    ids: tuple[int, int]
    times: tuple[int, int]


class _Pages(NamedTuple):
    media: str | None
    color: int | None
    impressions: int
    color_impressions: int | None
    sheets: int | None
    cost: int | None


def query(
    part: Part,
    connection: sqlite3.Connection,
    by: Sequence[str],
    selection: Selection,
    tariff: Tariff,
    fields: Sequence[str],
) -> tuple[str, Parameters]:
    """Each row has the keys, then SUMS, then REMARKS.

    Each column and each sum takes a tenth of a second for a million records, so those that are not
    needed, or cannot have a value, are left out.
    """
    table, parameters = part.table, Parameters()
    columns, costs = table.columns, table.costs(tariff, parameters)
    color, forwarded = columns["color_impressions"], is_set(columns["forwarded_to"])
    without_paper = is_set(columns["forwarded_to"], columns["paperless"])
    busy = f"coalesce({columns['busy']}, max(completed_at - started_at, 0))"
    if selection.since is not None:
        busy = f"min({busy}, completed_at - {math.ceil(selection.since)})"

    def counted(name: str) -> str:
        is_none = without_paper if name.endswith("sheets") else forwarded
        return f"CASE WHEN {is_none} THEN 0 ELSE {columns[name]} END"

    keys = {f"k{n}": _key(name, part, costs, parameters) for n, name in enumerate(by)}
    is_waived = is_set(columns["forwarded_to"], columns["paperless"], columns["free"])
    selected = {
        **keys,
        **{name: counted(name) for name in COUNTS},
        "wait": "wait",
        "busy": busy,
        "cost": costs.of_job(),
        "by_mode": f"""CASE WHEN {color} IS NULL AND {is_set(columns["color"])}
            AND impressions IS NOT 0 AND NOT {is_waived} THEN 1 END""",
    }
    sums = SUMS | dict.fromkeys(REMARKS, "NULL")
    if "black_impressions" not in fields:
        sums["black_impressions"] = "NULL"
    if "unknown_color_impressions" not in fields:
        sums["known_color_impressions"] = "0"
    if color == "NULL":
        sums |= dict.fromkeys(("color_impressions", "black_impressions"), "NULL")
    if without_paper != "0":
        selected |= {"forwarded": forwarded, "paperless": is_set(columns["paperless"])}
        sums |= REMARKS
    if "color" in by:
        is_mixed = f"{color} > 0 AND {color} < impressions"
        selected["color_cost"] = f"CASE WHEN {is_mixed} THEN {costs.of_color_pages()} END"
        selected["color_sheets"] = counted("color_sheets")
    totals = [*keys, *sums.values(), *_OF_COLOR_PAGES * ("color" in by)]
    # LIMIT keeps SQLite from folding the two queries into one, which would price each job again.
    text = f"""SELECT {", ".join(totals)} FROM (
            SELECT {", ".join(f"{value} AS {name}" for name, value in selected.items())}
            FROM {table.within(*part.ids, parameters)}
            WHERE {table.where(selection, parameters, connection)} LIMIT -1
        ) GROUP BY {", ".join(keys)}"""
    return text, parameters


def _key(name: str, part: Part, costs: Costs, parameters: Parameters) -> str:
    """It is never NULL, as SQLite sorts keys of one type much faster. "" stands for none."""
    columns = part.table.columns
    if name in calendar.GROUPINGS:
        return calendar.sql(name, part.times[0], part.times[1] + 86_400)
    if name not in BY_PAGE:
        made = {
            "device": "device, printer",
            "department": f"{columns['department']}, {parameters.mark(OWNER_MARK)} || owner",
            "server": part.table.server(parameters),
        }
        return f"coalesce({made.get(name, name)}, '')"
    color, forwarded = columns["color_impressions"], is_set(columns["forwarded_to"])
    plain = f"coalesce({columns['media']}, '')"
    if name == "color":
        mode = f"coalesce({columns['color']}, {UNKNOWN_COLOR})"
        plain = f"""CASE WHEN {color} IS NULL OR impressions = 0 THEN {mode} WHEN {color} = 0 THEN 0
            WHEN {color} = impressions OR {forwarded} THEN 1 ELSE {_MIXED} END"""
    # A varied job's key is a JSON list of its `_Pages`, so only equal jobs are summed together.
    pages = f"""json_array(kind_media, kind_color, kind_impressions,
        CASE WHEN {color} NOT NULL THEN kind_color * kind_impressions END,
        CASE WHEN {columns["paperless"]} THEN 0 ELSE kind_sheets END, cost)"""
    return f"""CASE WHEN {is_set(columns["varied"])} AND NOT {forwarded}
        THEN (SELECT json_group_array({pages}) FROM {costs.kinds()}) ELSE {plain} END"""


def lines(rows: Sequence[Any], by: Sequence[str]) -> Iterator[Sequence[Any]]:
    """The keys and SUMS of the query's rows. A row of mixed jobs becomes one for each key."""
    width = len(by) + len(SUMS)
    if not set(by) & set(BY_PAGE):
        yield from (row[:width] for row in rows)
        return
    place = by.index("color" if "color" in by else "media")
    others = [number for number, name in enumerate(by) if name not in BY_PAGE]
    # Varied jobs that differ only in their figures are added up first, and divided once.
    alike = defaultdict(list)
    for row in rows:
        if isinstance(key := row[place], str) and key.startswith("["):
            kinds = msgspec.json.decode(key)
            shape = [(*kind[:2], kind[3] is None, kind[4] is None, kind[5] < 0) for kind in kinds]
            alike[(*map(row.__getitem__, others), *shape)].append((row, kinds))
        elif key == _MIXED:
            keys, sums = dict(zip(by, row, strict=False)), joined([row], by)
            yield from _split(keys, sums, _black_and_color(keys.get("media"), sums, *row[-2:]))
        else:
            yield row[:width]
    for pairs in alike.values():
        some, kinds = zip(*pairs, strict=True)
        jobs = [row[len(by)] for row in some]
        pages = [_added(each, jobs) for each in zip(*kinds, strict=True)]
        yield from _split(dict(zip(by, some[0], strict=False)), joined(some, by), pages)


def joined(rows: Sequence[Any], by: Sequence[str], names: Iterable[str] = SUMS) -> dict[str, Any]:
    """The sums of several of the query's rows together."""
    found: dict[str, Any] = {}
    for name, values in zip(names, list(zip(*rows, strict=True))[len(by) :], strict=False):
        if not (known := [value for value in values if value is not None]):
            found[name] = None
        else:
            found[name] = ",".join(known) if name in LISTS else sum(known)
    return found


def _added(kinds: Sequence[list[Any]], jobs: Sequence[int]) -> _Pages:
    """One kind of page of several rows, each of which stands for so many jobs."""
    media, color, *figures = zip(*kinds, strict=True)
    sums: list[Any] = [
        None if each[0] is None else sum(map(operator.mul, each, jobs)) for each in figures
    ]
    return _Pages(media[0], color[0], *sums)


def _black_and_color(
    media: str | None, sums: dict[str, Any], sheets: int | None, cost: int | None
) -> list[_Pages]:
    """`sheets` and `cost` are those of the colour pages."""

    def rest(name: str, color: int | None) -> Any:
        return None if sums[name] is None else sums[name] - (color or 0)

    color = sums["color_impressions"]
    return [
        _Pages(media, 0, rest("impressions", color), 0, rest("sheets", sheets), rest("cost", cost)),
        _Pages(media, 1, color, color, sheets, cost),
    ]


def _split(
    keys: dict[str, Any], sums: dict[str, Any], kinds: Iterable[_Pages]
) -> Iterator[Sequence[Any]]:
    by_key = defaultdict(list)
    for kind in kinds:
        own = {name: getattr(kind, name) for name in BY_PAGE if name in keys}
        by_key[tuple((keys | own).values())].append(kind)
    for key, some in by_key.items():
        figures = {
            name: total([getattr(kind, name) for kind in some])
            for name in ("impressions", "color_impressions", "sheets", "cost")
        }
        color = figures["color_impressions"]
        figures["black_impressions"] = total([figures["impressions"], color and -color])
        if sums["cost"] is None:
            figures["cost"] = None
        if figures["sheets"] is None:
            figures["known_sheets"] = 0
        elif not sums["known_sheets"]:
            figures["known_sheets"] = sums["jobs"]
        yield (*key, *(sums | figures).values())
