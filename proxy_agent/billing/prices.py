"""What a job costs: the `[[price]]` rules as SQL expressions, in whole numbers.

Each page costs what the first rule that matches it says. A page is unpriced if none does, if an
earlier one asks about something that is unknown, or if it lacks a count that its rule charges for.
Its cost is then a negative number, which says why. A job with an unpriced page is unpriced.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from cups_backend.pages import media
from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Price
from proxy_agent.store import paper
from proxy_agent.store.sql import Parameters, is_set, stepped, when

NO_PRICES, NO_COUNT, NO_SHEETS, NO_COLOR, NO_SIZE, NO_SIDES, NO_RULE = range(-7, 0)
# Where a job has several reasons, the first of these is given.
UNPRICED_BECAUSE = {
    NO_PRICES: "no prices are set",
    NO_COUNT: "the impressions are unknown",
    NO_SHEETS: "the sheets are unknown",
    NO_COLOR: "the color is unknown",
    NO_SIZE: "the paper size is unknown",
    NO_SIDES: "the number of sides is unknown",
    NO_RULE: "no price rule matches",
}


class Tariff:
    def __init__(self, rules: Sequence[Price] = ()) -> None:
        self.rules = rules
        amounts = (amount for rule in rules for amount in (rule.per_impression, rule.per_sheet))
        exponents = (int(amount.normalize().as_tuple().exponent) for amount in amounts)
        self.places = max(2, -min(exponents, default=0))

    def amount(self, units: int | None) -> Decimal | None:
        return None if units is None or units < 0 else Decimal(units).scaleb(-self.places)

    def units(self, amount: Decimal) -> int:
        return int(amount.scaleb(self.places))


class _Pages(NamedTuple):
    """The expressions for some pages of one kind. Their colour may be known beforehand."""

    media: str
    color: str | bool
    sides: str
    impressions: str
    sheets: str


class Costs:
    """The expressions for one table, given its columns' expressions and the sizes that it has."""

    def __init__(
        self,
        tariff: Tariff,
        columns: Mapping[str, str],
        sizes: Collection[str],
        parameters: Parameters,
    ) -> None:
        self._tariff, self._columns, self._mark = tariff, columns, parameters.mark
        self._names = {
            size: sorted({size, *(other for other in sizes if media.is_same(size, other))})
            for rule in tariff.rules
            for size in rule.media
        }
        self._is_waived = is_set(columns["forwarded_to"], columns["free"])
        self._is_paperless = is_set(columns["paperless"])

    def of_job(self) -> str:
        if not self._tariff.rules:
            return str(NO_PRICES)
        c = self._columns
        color = c["color_impressions"]
        whole = _Pages(c["media"], c["color"], c["sides"], "impressions", "sheets")
        black_pages = whole._replace(
            color=False,
            impressions=f"(impressions - {color})",
            sheets=f"(sheets - {c['color_sheets']})",
        )
        # LIMIT keeps SQLite from folding two queries into one, which would repeat the work.
        varied = f"""(SELECT CASE WHEN min(cost) < 0 THEN min(cost) ELSE sum(cost) END
            FROM {self.kinds()})"""
        by_color = f"""CASE {color}
                WHEN 0 THEN {self._cost(whole._replace(color=False))}
                WHEN impressions THEN {self._cost(whole._replace(color=True))}
                ELSE (
                    SELECT CASE WHEN a < 0 OR b < 0 THEN min(a, b) ELSE a + b END FROM (
                        SELECT {self._cost(black_pages)} AS a, {self.of_color_pages()} AS b LIMIT -1
                    )
                ) END"""
        return f"""CASE {when(self._is_waived, "0")} {when(is_set(c["varied"]), varied)}
            WHEN impressions = 0 AND coalesce(sheets, 0) = 0 THEN 0
            {when(is_set(color), by_color)}
            WHEN impressions IS NULL AND sheets IS NULL AND NOT {self._is_paperless} THEN {NO_COUNT}
            ELSE {self._cost(whole)} END"""

    def of_color_pages(self) -> str:
        """Only for a job that is not varied, and whose pages were read."""
        c = self._columns
        pages = _Pages(c["media"], True, c["sides"], c["color_impressions"], c["color_sheets"])
        return self._unless_waived(pages)

    def kinds(self) -> str:
        """A table of a record's kinds of page: `cost`, and `kind_NAME` for each of their fields."""
        values = {name: f"json_extract(value, '$[{n}]')" for n, name in enumerate(paper.FIELDS)}
        values["color"] = f"coalesce({values['color']}, {self._columns['color']})"
        selected = ", ".join(f"{value} AS kind_{name}" for name, value in values.items())
        pages = _Pages(**{name: f"kind_{name}" for name in paper.FIELDS})
        return f"""(SELECT *, {self._unless_waived(pages)} AS cost
            FROM (SELECT {selected} FROM json_each({self._columns["paper"]}) LIMIT -1) LIMIT -1)"""

    def _unless_waived(self, pages: _Pages) -> str:
        if not self._tariff.rules:
            return str(NO_PRICES)
        return f"CASE WHEN {self._is_waived} THEN 0 ELSE {self._cost(pages)} END"

    def _cost(self, pages: _Pages) -> str:
        rules = [
            rule
            for rule in self._tariff.rules
            if isinstance(pages.color, str) or rule.color in (None, pages.color)
        ]
        named = [rule for rule in rules if rule.printer]
        general = self._first([rule for rule in rules if not rule.printer], pages, NO_RULE)
        if not named:
            return f"CASE WHEN {self._is_paperless} THEN 0 ELSE {general} END"
        queues = ", ".join({self._mark(name): 1 for rule in named for name in rule.printer})
        return f"""CASE {when(self._is_paperless, self._first(named, pages, 0, True))}
            WHEN device NOT NULL THEN {self._first(rules, pages, NO_RULE, True)}
            WHEN printer COLLATE NOCASE IN ({queues})
                THEN coalesce({self._by_queue(rules, pages)}, {general})
            ELSE {general} END"""

    def _by_queue(self, rules: Sequence[Price], pages: _Pages) -> str:
        """A queue's own rules, with the general ones that come before them. A site may have a
        rule for each of hundreds of queues, so these are not tried in turn."""
        own: dict[str, list[int]] = {}
        for number, rule in enumerate(rules):
            for name in rule.printer:
                own.setdefault(queue_key(name), []).append(number)
        general = [number for number, rule in enumerate(rules) if not rule.printer]
        steps = []
        for name, numbers in sorted(own.items()):
            tried = sorted({*numbers, *(number for number in general if number < numbers[-1])})
            steps.append((self._mark(name), self._first([rules[n] for n in tried], pages, "NULL")))
        return stepped("printer COLLATE NOCASE", steps)

    def _first(
        self, rules: Sequence[Price], pages: _Pages, otherwise: int | str, tests_queue: bool = False
    ) -> str:
        clauses = [self._clause(rule, pages, tests_queue) for rule in rules]
        return f"CASE {' '.join(clauses)} ELSE {otherwise} END" if clauses else str(otherwise)

    def _clause(self, rule: Price, pages: _Pages, tests_queue: bool) -> str:
        tests = [] if rule.since is None else [f"completed_at >= {rule.since:.0f}"]
        if tests_queue and rule.printer:
            names = ", ".join(map(self._mark, rule.printer))
            tests.append(
                f"(printer COLLATE NOCASE IN ({names}) OR device COLLATE NOCASE IN ({names}))"
            )
        # The value that the rule asks about, its test, and the reason if the value is unknown.
        asked: list[tuple[str, str, int]] = []
        if rule.color is not None and isinstance(pages.color, str):
            asked.append((pages.color, f"= {rule.color:d}", NO_COLOR))
        if rule.media:
            marks = (self._mark(name) for size in rule.media for name in self._names[size])
            asked.append((pages.media, f"IN ({', '.join(marks)})", NO_SIZE))
        if rule.sides:
            asked.append((pages.sides, f"= {rule.sides}", NO_SIDES))
        tests += [f"({value} {test}) IS NOT FALSE" for value, test, _ in asked]
        charged = [
            (count, self._tariff.units(rate), reason)
            for count, rate, reason in (
                (pages.impressions, rule.per_impression, NO_COUNT),
                (pages.sheets, rule.per_sheet, NO_SHEETS),
            )
            if rate
        ]
        cost = " + ".join(f"{count} * {units}" for count, units, _ in charged) or "0"
        if charged:
            cost = f"coalesce({cost}, CASE {_if_unknown(charged)} END)"
        if asked:
            cost = f"CASE {_if_unknown(asked)} ELSE {cost} END"
        return f"WHEN {' AND '.join(tests) or 1} THEN {cost}"


def _if_unknown(values: Sequence[tuple[str, object, int]]) -> str:
    return " ".join(f"WHEN {value} IS NULL THEN {reason}" for value, _, reason in values)


def unreachable(
    rules: Sequence[Price], paperless: Collection[str] = ()
) -> Iterator[tuple[int, int]]:
    """The number of each rule that an earlier one leaves no page for, and of that one.

    `paperless` has the keys of the queues that no general rule applies to.
    """
    for number, rule in enumerate(rules, 1):
        is_apart = any(queue_key(name) in paperless for name in rule.printer)
        earlier = (
            n
            for n, other in enumerate(rules[: number - 1], 1)
            if _covers(other, rule) and (other.printer or not is_apart)
        )
        if first := next(earlier, None):
            yield number, first


def _covers(wide: Price, narrow: Price) -> bool:
    return (
        wide.color in (None, narrow.color)
        and wide.sides in (None, narrow.sides)
        and (wide.since or 0) <= (narrow.since or 0)
        and _includes(wide.printer, narrow.printer, lambda a, b: queue_key(a) == queue_key(b))
        and _includes(wide.media, narrow.media, media.is_same)
    )


def _includes(many: Sequence[str], few: Sequence[str], is_same: Callable[[str, str], bool]) -> bool:
    """An empty list stands for all."""
    return not many or (bool(few) and all(any(is_same(a, b) for a in many) for b in few))
