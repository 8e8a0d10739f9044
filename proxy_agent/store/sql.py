"""Builds SQL expressions. Text goes in only as parameters."""

import json
from collections.abc import Iterable, Sequence

# With fewer, a tree of a thousand steps would be too deep for SQLite's parser.
_BRANCHES = 8


class Parameters(dict[str, object]):
    def __init__(self, **named: object) -> None:
        super().__init__(named)
        self._names: dict[object, str] = {}

    def mark(self, value: object) -> str:
        name = self._names.setdefault(value, f"p{len(self)}")
        self[name] = value
        return f":{name}"

    def among(self, values: Iterable[object]) -> str:
        """What follows IN. There may be more values than a statement can have parameters."""
        return f"(SELECT value FROM json_each({self.mark(json.dumps(list(values)))}))"


def is_set(*columns: str) -> str:
    """Whether any of these columns has a value. It is "0" if a table lacks them all, for which
    SQLite leaves out the test."""
    tests = [f"{column} NOT NULL" for column in columns if column != "NULL"]
    return f"({' OR '.join(tests)})" if tests else "0"


def when(condition: str, result: str) -> str:
    """A branch of a CASE. One that `is_set` has ruled out is not even parsed."""
    return "" if condition == "0" else f"WHEN {condition} THEN {result}"


def stepped(subject: str, steps: Sequence[tuple[str, str]]) -> str:
    """The result of the last step that starts at or below `subject`; else of the first.

    It is a tree: a plain CASE would try each step for each of a million rows.
    """
    if len(steps) == 1:
        return steps[0][1]
    size = -(-len(steps) // _BRANCHES)
    *lower, last = (stepped(subject, steps[n : n + size]) for n in range(0, len(steps), size))
    tests = (
        f"WHEN {subject} < {start} THEN {result}"
        for (start, _), result in zip(steps[size::size], lower, strict=True)
    )
    return f"CASE {' '.join(tests)} ELSE {last} END"
