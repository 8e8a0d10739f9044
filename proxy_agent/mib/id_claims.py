"""Decides which job a submission ID leads to, when several want it."""

from typing import NamedTuple

from proxy_agent.mib import rows
from proxy_agent.mib.table import Table
from proxy_agent.views import View


class Claim(NamedTuple):
    job_set: int
    job_index: int
    view: View
    # We made the ID from a CUPS job's id. No client can squat on those.
    ours: bool


class IdClaims:
    """A client's ID stays with its first job while that is listed; ours go to the newest job."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._claims: dict[str, dict[str, Claim]] = {}  # by ID, then job key, oldest first
        self._held: dict[str, tuple[str, ...]] = {}

    def replace(self, key: str, claims: dict[str, Claim]) -> None:
        for identifier in self._held.pop(key, ()):
            if identifier not in claims:
                del self._claims[identifier][key]
                self._publish(identifier)
        for identifier, claim in claims.items():
            rivals = self._claims.setdefault(identifier, {})
            if rivals.get(key) != claim:
                rivals[key] = claim
                self._publish(identifier)
        if claims:
            self._held[key] = tuple(claims)

    def _publish(self, identifier: str) -> None:
        rivals = self._claims[identifier].values()
        if not rivals:
            del self._claims[identifier]
            self._table.replace(identifier)
            return
        winner = next((claim for claim in reversed(rivals) if claim.ours), next(iter(rivals)))
        self._table.replace(identifier, rows.id_rows(identifier, *winner[:3]))
