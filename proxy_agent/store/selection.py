"""Which of the ledger's records a command is about."""

import re
import sqlite3
from dataclasses import dataclass

from proxy_agent.common.names import bare_owner, person
from proxy_agent.store.sql import Parameters


@dataclass(frozen=True)
class Selection:
    """By time of completion: `since` is included, `until` is not."""

    since: float | None = None
    until: float | None = None
    printer: str | None = None
    owner: str | None = None
    account: str | None = None
    strip_domain: bool = False

    def sql(self, connection: sqlite3.Connection, parameters: Parameters) -> str:
        tests = {
            "completed_at >= {}": self.since,
            "completed_at < {}": self.until,
            "printer = {} COLLATE NOCASE": self.printer,
            "account = {}": self.account,
        }
        used = [
            test.format(parameters.mark(value))
            for test, value in tests.items()
            if value is not None
        ]
        if self.owner is not None:
            wanted = person(self.owner, self.strip_domain)
            connection.create_function(
                "is_owner",
                1,
                lambda name: person(name, self.strip_domain) == wanted,
                deterministic=True,
            )
            # LIKE spares most rows the call. It knows the case of ASCII only.
            like = re.sub("[^ -~]+", "%", bare_owner(self.owner, self.strip_domain))
            used.append(
                f"CASE WHEN owner LIKE {parameters.mark(f'%{like}%')} THEN is_owner(owner) END"
            )
        return " AND ".join(used) or "1"
