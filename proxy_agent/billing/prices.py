"""What a job costs: the `[[price]]` rules as one SQL expression, in whole numbers.

The first rule that matches decides. A job is unpriced (NULL) if none does, if an earlier one asks
about a colour or a size that is unknown, or if it lacks a count that its rule charges for. One that
used no paper costs nothing.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from proxy_agent.common.names import queue_key
from proxy_agent.config.model import Price
from proxy_agent.store.sql import Parameters, stepped


class Tariff:
    def __init__(self, rules: Sequence[Price] = ()) -> None:
        self.rules = rules
        amounts = (amount for rule in rules for amount in (rule.per_impression, rule.per_sheet))
        exponents = (int(amount.normalize().as_tuple().exponent) for amount in amounts)
        self.places = max(2, -min(exponents, default=0))

    def amount(self, units: int | None) -> Decimal | None:
        return None if units is None else Decimal(units).scaleb(-self.places)

    def sql(self, parameters: Parameters, color: str, media: str) -> str:
        """`color` and `media` are those columns' expressions."""
        if not self.rules:
            return "NULL"
        names = sorted({queue_key(name) for rule in self.rules for name in rule.printer})
        marks = {name: parameters.mark(name) for name in names}
        general: list[tuple[int, str]] = []
        own: dict[str, list[tuple[int, str]]] = {name: [] for name in names}
        with_member = []
        for number, rule in enumerate(self.rules):
            tests = [] if rule.since is None else [f"completed_at >= {rule.since:.0f}"]
            tests += [] if rule.color is None else [f"{color} = {rule.color:d}"]
            tests += [f"{media} IN ({', '.join(map(parameters.mark, rule.media))})"] * bool(
                rule.media
            )
            clause = (number, self._clause(rule, tests))
            for each in [own[queue_key(name)] for name in rule.printer] or [general]:
                each.append(clause)
            if named := ", ".join(marks[queue_key(name)] for name in rule.printer):
                tests = [
                    f"(printer COLLATE NOCASE IN ({named}) OR device COLLATE NOCASE IN ({named}))",
                    *tests,
                ]
            with_member.append((number, self._clause(rule, tests)))
        other = _case(general)
        steps = [
            (
                marks[name],
                f"CASE WHEN printer = {marks[name]} COLLATE NOCASE "
                f"THEN {_case(own[name] + general)} ELSE {other} END",
            )
            for name in names
        ]
        return f"""CASE WHEN impressions = 0 AND coalesce(sheets, 0) = 0 THEN 0
            WHEN device IS NULL THEN {stepped("printer COLLATE NOCASE", steps) if steps else other}
            ELSE {_case(with_member)} END"""

    def _clause(self, rule: Price, tests: list[str]) -> str:
        rates = {"impressions": rule.per_impression, "sheets": rule.per_sheet}
        terms = [
            f"{name} * {int(rate.scaleb(self.places))}" for name, rate in rates.items() if rate
        ]
        cost = " + ".join(terms) or "0 * coalesce(impressions, sheets)"
        # SQL's NULL is our "unknown": such a job stops here, and costs NULL.
        # Separate tests, unlike one value, stop at the first that fails.
        possible = " AND ".join(f"({test}) IS NOT 0" for test in tests) or "1"
        certain = " AND ".join(tests) or "1"
        return f"WHEN {possible} THEN CASE WHEN {certain} THEN {cost} END"


def unreachable(rules: Sequence[Price]) -> Iterator[tuple[int, int]]:
    """The number of each rule that an earlier one leaves no job for, and of that one."""
    for number, rule in enumerate(rules, 1):
        earlier = (n for n, other in enumerate(rules[: number - 1], 1) if _covers(other, rule))
        if first := next(earlier, None):
            yield number, first


def _covers(wide: Price, narrow: Price) -> bool:
    def includes(many: Sequence[str], few: Sequence[str]) -> bool:
        return not many or (bool(few) and set(map(queue_key, few)) <= set(map(queue_key, many)))

    return (
        wide.color in (None, narrow.color)
        and (wide.since or 0) <= (narrow.since or 0)
        and includes(wide.printer, narrow.printer)
        and includes(wide.media, narrow.media)
    )


def _case(clauses: list[tuple[int, str]]) -> str:
    return f"CASE {' '.join(text for _, text in sorted(clauses))} END" if clauses else "NULL"
