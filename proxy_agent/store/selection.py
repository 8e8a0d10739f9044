"""Which of the ledger's records a command is about."""

import re
import sqlite3
import unicodedata
from dataclasses import dataclass

from proxy_agent.common.names import person
from proxy_agent.store.sql import Parameters


def label(name: str) -> str:
    """An account or department with plain spaces, and with each accent as part of its letter."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def label_key(name: str) -> str:
    """The same for each spelling of one account or department."""
    return label(name).casefold()


@dataclass(frozen=True)
class Selection:
    """By time of completion: `since` is included, `until` is not."""

    since: float | None = None
    until: float | None = None
    printer: str | None = None
    owner: str | None = None
    account: str | None = None
    strip_domain: bool = False
    department: str | None = None
    # The owners who are in that department today, for the records that have none.
    members: frozenset[str] = frozenset()

    def sql(
        self, connection: sqlite3.Connection, parameters: Parameters, department: str = "department"
    ) -> str:
        """`department` is that column's expression."""
        tests = {
            "completed_at >= {}": self.since,
            "completed_at < {}": self.until,
            "printer = {} COLLATE NOCASE": self.printer,
        }
        used = [
            test.format(parameters.mark(value))
            for test, value in tests.items()
            if value is not None
        ]

        def is_same(function: str, column: str, key: str) -> str:
            # LIKE spares most rows the call, but it can only rule out a name that is all ASCII.
            like = parameters.mark(f"%{re.sub('[^!-~]+', '%', key)}%")
            is_ascii = f"length({column}) = length(CAST({column} AS BLOB))"
            same = f"{function}({column}) = {parameters.mark(key)}"
            return f"CASE WHEN {column} LIKE {like} OR NOT {is_ascii} THEN {same} END"

        self._declare_functions(connection)
        if self.owner is not None:
            used.append(is_same("person", "owner", person(self.owner, self.strip_domain)))
        if self.account is not None:
            used.append(is_same("label_key", "account", label_key(self.account)))
        if self.department is not None:
            used.append(
                f"""CASE WHEN {department} IS NULL THEN owner IN {parameters.among(self.members)}
                ELSE {is_same("label_key", department, label_key(self.department))} END"""
            )
        return " AND ".join(used) or "1"

    def _declare_functions(self, connection: sqlite3.Connection) -> None:
        if self.owner is not None:
            strip_domain = self.strip_domain
            connection.create_function(
                "person", 1, lambda name: person(name, strip_domain), deterministic=True
            )
        if self.account is not None or self.department is not None:
            connection.create_function("label_key", 1, label_key, deterministic=True)
