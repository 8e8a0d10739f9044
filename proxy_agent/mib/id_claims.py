"""Decides which job a submission ID leads to, when several want it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cups_backend.formats import submission_id
from proxy_agent.common.views import View
from proxy_agent.jobs.model import Job
from proxy_agent.mib import rows
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.table import Table


class Claim(NamedTuple):
    job_set: int
    job_index: int
    view: View
    # We made the ID from a CUPS job's id. No client can squat on those.
    ours: bool


class IdClaims:
    """A client's ID stays with its first job while that is listed; ours go to the newest job."""

    def __init__(self, table: Table, columns: Sequence[bytes]) -> None:
        self._table = table
        self._columns = columns
        self._claims: dict[str, tuple[Claim, ...]] = {}  # oldest first

    def change(self, old: Mapping[str, Claim], new: Mapping[str, Claim]) -> None:
        """From one job's earlier claims to its present ones, each by its ID."""
        for identifier in old.keys() | new.keys():
            before, after = old.get(identifier), new.get(identifier)
            if before == after:
                continue
            rivals = self._claims.pop(identifier, ())
            if before:
                changed = (after if claim == before else claim for claim in rivals)
                rivals = tuple(claim for claim in changed if claim)
            elif after:
                rivals += (after,)
            self._publish(identifier, rivals)

    def _publish(self, identifier: str, rivals: tuple[Claim, ...]) -> None:
        key = self._columns[0] + identifier.encode()
        if rivals:
            self._claims[identifier] = rivals
            winner = next((claim for claim in reversed(rivals) if claim.ours), rivals[0])
            self._table.replace(key, rows.id_rows(identifier, *winner[:3], self._columns))
        else:
            self._table.replace(key)


def claims_of(job: Job, job_set: int, site: Site) -> dict[str, Claim]:
    claims = {text: Claim(job_set, job.index, _view_of(text), False) for text in job.client_ids}
    for text, view in rows.own_ids(job, site).items():
        claims[text] = Claim(job_set, job.index, view, not job.mirrored)
    return claims


def person_claims_of(job: Job, job_set: int, site: Site) -> dict[str, Claim]:
    text = rows.person_id(job, site)
    return {text: Claim(job_set, job.index, View.owners, not job.mirrored)} if text else {}


def _view_of(client_id: str) -> View:
    """The narrowest that shows what its field holds."""
    holds_owner = client_id[0] in (submission_id.OWNER, submission_id.CLIENTS_OWNER)
    return View.owners if holds_owner else View.full
