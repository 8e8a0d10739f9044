"""What the database keeps of people and titles: in its facts, its printers' jobs and its ledger."""

import contextlib
import sqlite3

import pytest
from msgspec.structs import replace

from proxy_agent.agent.jobs import Registries
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs import facts_json, privacy
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import DeviceStatus, FollowedJob, Now
from proxy_agent.jobs.queues import Queues
from proxy_agent.mirror.model import DeviceJob
from proxy_agent.store.records import Store
from tests.support.builders import KEY, T0, event, spooled
from tests.support.world import WRAPPED

NOW = Now(T0 + 2, 100)
# Each text occurs nowhere else, and is named for what it is.
TITLES = {"Title", "DocumentName", "FileName", "Comment", "PjlName", "PanelText", "SpoolerText"}
PERSON = {"user1", "UserHost", "PjlOwner", "ClientId"}
ALL = TITLES | PERSON | {"Account"}
ID = f"1{'ClientId':<39}00000001"


class Agent:
    """The jobs and their store."""

    def __init__(self, path, titles=True):
        self.path, self.store = path, Store(path, {}, titles=titles)
        self.jobs = Registries(self.store, {"lobby": 60}, ["lobby"])
        self.jobs.observe_queues(Queues((WRAPPED,), True), NOW)

    def observe(self, *news):
        for each in news:
            self.jobs.observe(each, NOW)
        return self.commit()

    def commit(self):
        self.store.commit(self.jobs.unsaved())
        self.jobs.mark_saved()
        return self

    def retire(self):
        for update in self.jobs.take_updates():
            self.jobs.retire(update.job, NOW)
        return self.commit()

    def texts_in(self, table):
        with contextlib.closing(sqlite3.connect(self.path)) as connection:
            rows = repr(connection.execute(f"SELECT * FROM {table}").fetchall())
        return {text for text in ALL if text in rows}


def printing(state, began=T0):
    options = {"document-name-supplied": "DocumentName", "job-account-id": "Account"}
    options |= {"job-originating-host-name": "UserHost"}
    pjl = {"owner": "PjlOwner", "name": "PjlName", "file_name": "FileName", "comment": "Comment"}
    run = event(run=f"r{began}", began=began, pjl_attributes=pjl, client_ids=(ID,))
    run = run.replace(options=run.options | options, device_message="PanelText")
    names = {"name": "Title", "host": "UserHost", "account": "Account", "submission_id": ID}
    job = spooled("processing", began=began, document_names=("DocumentName",), **names)
    in_printer = DeviceStatus(1, int(began - T0) + 7, State[state], message="PanelText")
    last = spooled(state, 3, began=began, **names)
    last = replace(last, status=replace(last.status, message="SpoolerText"))
    return run, job, FollowedJob(KEY, 1 + (began > T0), in_printer), last


def walk_up(state):
    status = DeviceStatus(1, 9, State[state], message="PanelText")
    ticket = Ticket("user1", "PjlName copy", "UserHost", comment="Comment")
    return DeviceJob("lobby", "lobby/device", ticket, status, (ID.replace("001", "002"),))


@pytest.fixture(params=["processing", "completed"])
def state(request):
    return request.param


def test_by_default_a_listed_job_has_everything(tmp_path, state):
    assert Agent(tmp_path / "db").observe(*printing(state)).texts_in("jobs") == ALL


def test_without_titles_none_is_stored(tmp_path, state):
    agent = Agent(tmp_path / "db", titles=False).observe(*printing(state), walk_up(state))
    assert agent.texts_in("jobs") == ALL - TITLES
    assert agent.texts_in("ledger") == (
        {"user1", "UserHost", "Account"} if state == "completed" else set()
    )


def test_a_forgotten_person_is_in_no_record_even_after_more_news(tmp_path, state):
    agent = Agent(tmp_path / "db").observe(*printing(state), walk_up(state))
    _, changed = agent.store.forget("user1", False, NOW.wall)
    assert agent.texts_in("jobs") == {"Account"}
    agent.jobs.forget_person(changed, NOW)
    agent.observe(*printing("completed"), walk_up("completed"), *printing("completed", T0 + 9))
    assert agent.texts_in("jobs") == agent.texts_in("ledger") == {"Account"}


@pytest.mark.parametrize(("seconds", "owner"), [(-1, None), (0, None), (1, "user1")])
def test_only_jobs_sent_before_the_forgetting_are_forgotten(tmp_path, seconds, owner):
    agent = Agent(tmp_path / "db")
    agent.jobs.forget_person(agent.store.forget("user1", False, T0)[1], NOW)
    agent.jobs.observe(spooled("canceled", began=None, created_at=T0 + seconds), NOW)
    assert [job.ticket.owner for job in agent.jobs.unsaved().finished] == [owner]


def test_an_event_that_forget_has_been_through_keeps_its_job_without_an_owner(tmp_path):
    agent = Agent(tmp_path / "db").observe(event(user="", title="", anonymous=True))
    assert agent.observe(spooled("completed", 3)).texts_in("ledger") == set()


def test_forgetting_another_person_changes_nothing(tmp_path):
    agent = Agent(tmp_path / "db").observe(*printing("completed"), walk_up("completed"))
    assert agent.store.forget("user2", False, NOW.wall) == (0, [])
    assert agent.texts_in("jobs") == ALL


def test_a_job_that_has_left_the_mib_has_no_name_and_is_still_forgotten(tmp_path):
    agent = Agent(tmp_path / "db").observe(*printing("completed"), walk_up("completed")).retire()
    assert agent.texts_in("jobs") == set()
    agent.store.forget("user1", False, NOW.wall)
    assert agent.observe(*printing("completed", T0 + 9)).texts_in("ledger") == {"Account"}


def test_the_listing_of_facts_has_no_name(tmp_path, state):
    listing = facts_json.listing(Agent(tmp_path / "db").observe(*printing(state)).store.record(KEY))
    assert [text for text in ALL if text in listing] == []


@pytest.mark.parametrize(("days", "kept"), [(0, 1), (40, 1), (20, 0)])
def test_retention_takes_the_facts_of_a_job_that_cups_still_has(tmp_path, days, kept):
    agent = Agent(tmp_path / "db").observe(*printing("completed")).retire()
    agent.store.prune(T0 + 30 * 86_400, frozenset({1}), days)
    facts = agent.store.record(KEY).facts
    assert (len(facts.runs), len(facts.in_printer), facts.request is not None) == (kept,) * 3
    for each in (printing("completed")[-1], *printing("completed", T0 + 9)):
        agent.jobs.observe(each, NOW)
    assert [job.printing for job in agent.jobs.unsaved().finished] == [2]


@pytest.mark.parametrize(("account", "kept"), [("Sales", "Sales"), ("OFFICE\\User1", None)])
def test_an_account_outlasts_its_owner_unless_it_is_their_name(account, kept):
    assert privacy.anonymous(Ticket(owner="user1", account=account)) == Ticket(account=kept)


def test_a_tombstone_that_a_release_stored_still_knows_its_person():
    stored = privacy.Tombstone("salt", "585d932b27ac", T0, strip_domain=False)
    assert [stored.is_for(name) for name in ("user1", "USER1", "user2")] == [True, True, False]
