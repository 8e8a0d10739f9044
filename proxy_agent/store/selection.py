"""Which of the ledger's records a command is about."""

import re
import sqlite3
from dataclasses import dataclass

from proxy_agent.common.names import bare_owner, person
from proxy_agent.store.sql import Parameters


def label_key(name: str) -> str:
    """The same for each spelling of one account or department."""
    return name.strip().lower()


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

        def is_same(function: str, column: str, key: str, part: str) -> str:
            # LIKE spares most rows the call. It knows the case of ASCII only.
            like = parameters.mark(f"%{re.sub('[^ -~]+', '%', part)}%")
            same = f"{function}({column}) = {parameters.mark(key)}"
            return f"CASE WHEN {column} LIKE {like} THEN {same} END"

        self._declare_functions(connection)
        if self.owner is not None:
            bare = bare_owner(self.owner, self.strip_domain)
            used.append(is_same("person", "owner", person(self.owner, self.strip_domain), bare))
        if self.account is not None:
            key = label_key(self.account)
            used.append(is_same("label_key", "account", key, self.account.strip()))
        if self.department is not None:
            key = label_key(self.department)
            used.append(
                f"""CASE WHEN {department} IS NULL THEN owner IN {parameters.among(self.members)}
                ELSE {is_same("label_key", department, key, self.department.strip())} END"""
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
