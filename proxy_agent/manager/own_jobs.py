"""Follows all of one user's jobs, at little cost to the agent.

Each poll is one request, which asks for the row that follows each of some names. Those rows show
whether the user has a new submission ID, and whether a job or its printer has changed. A job is
read in full only then. So a user without jobs costs one request of four names.
"""

import random
import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from cups_backend.formats import submission_id
from proxy_agent.common import printer_mib, rfc2707, text
from proxy_agent.common.names import person
from proxy_agent.common.printer_mib import Private
from proxy_agent.common.rfc2707 import Attribute, Oid
from proxy_agent.common.views import View
from proxy_agent.manager import situations
from proxy_agent.manager.listings import OwnersHidden, is_owner
from proxy_agent.manager.manager import Manager, Place
from proxy_agent.manager.news import JobNews, Notice
from proxy_agent.manager.remote_job import RemoteJob, as_text
from proxy_agent.manager.situations import Situation
from proxy_agent.snmp.client import Value
from proxy_agent.snmp.own_view import OWN_VIEW

# Between polls: while no job can have news, while one can, and while the rules wait to see whether
# something lasts. The first and the last together must stay under the 15 s that we promise.
IDLE_SECONDS, FOLLOWING_SECONDS, UNDECIDED_SECONDS = 8.0, 5.0, 2.0
# For how long we remember what was told of a job that the agent no longer lists.
_MEMORY_SECONDS = 3600.0
# Of a printer's conditions, this many are watched for a change.
_CONDITIONS = 3

_ID_TABLES = (rfc2707.ID_COLUMNS, printer_mib.PERSON_ID_COLUMNS)

Rows = dict[Oid, Value]


@dataclass
class _Followed:
    situation: Situation
    # The watched rows, as they were just before the job was read.
    rows: Rows
    news: JobNews = field(default_factory=JobNews)
    listed_at: float = 0.0


class OwnJobs:
    """Outlives its connections, so that nothing is told twice. Methods raise SnmpError."""

    def __init__(self, user: str) -> None:
        self._user = user
        self._started_at = time.time()
        self._has_looked = False
        served = text.octets(user).decode()
        spellings = {served, person(served, False), person(served, True)}
        # An ID of this format is the owner's name and then the job's number.
        self._starts = sorted(
            {submission_id.make(submission_id.OWNER, name, 0)[:-8] for name in spellings}
        )
        self._prefixes = [_id_row(table, each) for table in _ID_TABLES for each in self._starts]
        # By the name of the ID's row that gives the job set.
        self._ids: dict[Oid, Place] = {}
        # An ID holds only the end of a name, and only its ASCII, so it can be another user's.
        self._not_ours: set[Place] = set()
        self._jobs: dict[Hashable, _Followed] = {}
        self._listed: dict[Place, _Followed] = {}
        self._untold: list[Notice] = []

    def interval(self) -> float:
        """The seconds until the next poll."""
        if any(each.news.is_undecided for each in self._jobs.values()):
            return spread(UNDECIDED_SECONDS)
        is_following = any(e.news.follows_printer(e.listed_at) for e in self._listed.values())
        return spread(FOLLOWING_SECONDS if is_following else IDLE_SECONDS)

    def poll(self, manager: Manager, now: float) -> list[Notice]:
        """`now` is steady seconds. Raises OwnersHidden."""
        watched = {at: _watched(each, now) for at, each in self._listed.items()}
        exact = {OWN_VIEW, printer_mib.STARTING}.union(*watched.values())
        # A new ID follows either the start of the user's IDs or an ID that we know.
        rows = dict(manager.successors([*self._prefixes, *self._ids, *map(_before, exact)]))
        if printer_mib.STARTING in rows:
            return []
        places = self._places(manager, rows)
        self._not_ours &= places
        self._listed = {at: each for at, each in self._listed.items() if at in places}
        for place in sorted(places - self._not_ours, key=lambda place: place[::-1]):
            self._look(
                manager, place, {name: rows.get(name) for name in watched.get(place, ())}, now
            )
        self._has_looked = True
        self._untold += self._of_the_missing(now)
        # They are kept until here, so that a poll that breaks off loses none.
        notices, self._untold = self._untold, []
        return notices

    def _places(self, manager: Manager, rows: Rows) -> set[Place]:
        """Those of the jobs that may be the user's."""
        view = as_text(rows.get(OWN_VIEW))
        if view is None and (sample := _any_job(manager)):
            if not sample.is_from_jobmon:
                # Another maker's agent need not have IDs of owners. A printer lists few jobs.
                owners = manager.owners().items()
                return {place for place, name in owners if is_owner(name, self._user, False)}
            view = sample.text(Attribute.restrictedView)
        if view == View.anonymous.name:
            raise OwnersHidden
        ours = {n: v for n, v in rows.items() if any(n[: len(p)] == p for p in self._prefixes)}
        if ours != {name: place[0] for name, place in self._ids.items()}:
            self._ids = {
                _id_row(table, identifier): place
                for table in _ID_TABLES
                for start in self._starts
                for identifier, place in manager.ids(start, table).items()
            }
        return set(self._ids.values())

    def _look(self, manager: Manager, place: Place, rows: Rows, now: float) -> None:
        followed = self._listed.get(place)
        if not followed or followed.rows != rows or followed.news.is_undecided:
            followed = self._read(manager, place, rows)
        if followed:
            followed.listed_at = now
            self._untold += filter(None, [followed.news.of(followed.situation, now)])

    def _read(self, manager: Manager, place: Place, rows: Rows) -> _Followed | None:
        known = self._listed.get(place)
        queue = known.situation.record["printer"] if known else manager.job_set_name(place[0])
        if not (situation := situations.read(manager, place, queue)):
            return None
        job = situation.job
        if not is_owner(job.owner, self._user, False) and not (
            is_owner(job.owner, self._user, True) and manager.strips_domain()
        ):
            self._not_ours.add(place)
            return None
        # lpmove keeps a job's number, but each printer numbers its own jobs.
        key = job.index if situations.is_of_cups(job, queue) else place
        if key not in self._jobs:
            self._jobs[key] = _Followed(situation, rows)
            if self._is_old_news(job):
                self._jobs[key].news.take_as_told(situation)
        followed = self._listed[place] = self._jobs[key]
        followed.situation, followed.rows = situation, rows
        return followed

    def _is_old_news(self, job: RemoteJob) -> bool:
        """Only the first look needs the clocks, which may differ between the two machines."""
        if self._has_looked or not job.state.is_final:
            return False
        return not self._started_at <= (job.time(Attribute.jobCompletionTime) or 0) <= time.time()

    def _of_the_missing(self, now: float) -> Iterator[Notice]:
        for key, followed in list(self._jobs.items()):
            if followed.listed_at != now and (notice := followed.news.of_absence(now)):
                yield notice
            if now - followed.listed_at > _MEMORY_SECONDS and not followed.news.is_undecided:
                del self._jobs[key]


def spread(seconds: float) -> float:
    """Desktops that start together, or that find the agent again together, drift apart."""
    return seconds * random.uniform(1.0, 1.2)


def _watched(followed: _Followed, now: float) -> list[Oid]:
    """The rows of which one changes whenever there can be news of the job."""
    job = followed.situation.job
    place = (job.job_set, job.index)
    names = [rfc2707.JOB_STATE + place]
    if job.state.is_final:
        names.append((*rfc2707.VALUE_AS_OCTETS, *place, Attribute.jobCompletionTime, 1))
    else:
        names.append(rfc2707.JOB_STATE_REASONS_1 + place)
        names.append((*rfc2707.VALUE_AS_INTEGER, *place, Attribute.jobStateReasons2, 1))
        texts = (Attribute.ippStateReason, Attribute.physicalDevice)
        names += [(*rfc2707.VALUE_AS_OCTETS, *place, kind, 1) for kind in texts]
    if followed.news.follows_printer(now):
        names += [
            (*printer_mib.PRIVATE, Private.stopping_condition, job_set, instance)
            for job_set in {job.job_set, job.device_set}
            for instance in range(1, _CONDITIONS + 1)
        ]
    return names


def _id_row(table: Sequence[Oid], identifier: str) -> Oid:
    return table[0] + tuple(identifier.encode())


def _before(name: Oid) -> Oid:
    """A name that this one follows, if its row exists."""
    return (*name[:-1], name[-1] - 1) if name[-1] else name[:-1]


def _any_job(manager: Manager) -> RemoteJob | None:
    """An agent that does not name the view shows it, and its maker, only in a job's attributes."""
    ((name, _),) = manager.successors([rfc2707.JOB_STATE])
    if name[:-2] != rfc2707.JOB_STATE:
        manager.require_job_mib()
        return None
    wanted = (Attribute.restrictedView, Attribute.impressionsSource)
    return manager.job((name[-2], name[-1]), wanted)
