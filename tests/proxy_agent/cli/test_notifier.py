"""The words of notifications, and the saved agent."""

import click
import pytest

from proxy_agent.cli import connection, notifier, saved_agent
from proxy_agent.common.errors import JobmonError
from proxy_agent.manager.news import Kind, Notice
from tests.support.remote_jobs import situation


def test_jobs_behind_one_jam_share_a_message_and_each_end_has_its_own():
    jammed = [situation("pending", stopping=["media-jam"], index=n) for n in range(1, 14)]
    notices = [Notice(Kind.trouble, each) for each in jammed]
    notices += [Notice(Kind.ended, situation("canceled", index=n)) for n in (20, 21)]
    found = notifier.messages(notices)
    names = ", ".join(f"lobby-{n}" for n in range(2, 12))
    assert list(found) == ["lobby-1", "lobby-20", "lobby-21"]
    assert found["lobby-1"].body == (
        f"lobby-1: waiting, paper jam. The same goes for {names} and 2 more. Clear the jam"
    )


def test_advice_names_the_job():
    notice = Notice(Kind.trouble, situation("pendingHeld", "jobHoldSpecified", jobName="{job}"))
    assert notifier.message(notice).body == (
        "lobby-7: held, held until someone releases it. Title: {job}. "
        "Ask whoever held it, or release it now: lp -i lobby-7 -H resume"
    )


@pytest.mark.parametrize(
    ("job", "wanted"),
    [
        (situation("processing", "jobPasswordWait"), "held, 3 sent, enter its PIN at the printer."),
        (
            situation("pendingHeld", "heldForRetry", "resourcesAreNotReady"),
            "held, it will be tried",
        ),
    ],
)
def test_a_job_that_waits_is_not_called_printing(job, wanted):
    assert notifier.message(Notice(Kind.trouble, job)).body.startswith(f"lobby-7: {wanted}")


SAVED = {"agent": "print", "community": 'sé"cr\\et'}


@pytest.fixture
def saved(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    saved_agent.save(SAVED)
    with click.Context(click.Command("jobs")):
        yield saved_agent.path()


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ({}, SAVED),
        ({"agent": "print"}, SAVED),
        ({"agent": "other"}, {"agent": "other"}),
        ({"community": "mine"}, {"agent": "print", "community": "mine"}),
        ({"agent": "other", "user": "ann"}, {"agent": "other", "user": "ann"}),
    ],
)
def test_saved_credentials_go_only_to_the_saved_agent(saved, given, wanted):
    assert connection.with_saved(given) == wanted


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("agent =", "cannot read"),
        ("agent = 5", "must be text"),
        ('host = "print"', "host is not one of agent"),
        ('auth = "MD5"', "must be one of SHA"),
    ],
)
def test_a_mistake_in_the_saved_file_is_named(saved, text, wanted):
    saved.write_text(text)
    with pytest.raises(JobmonError, match=wanted):
        connection.with_saved({})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_saved_agent_is_read_whichever_editor_saved_it(saved, encoding):
    saved.write_bytes(saved.read_text().replace("\n", "\r\n").encode(encoding))
    assert connection.with_saved({}) == SAVED


@pytest.mark.parametrize(
    ("job", "wanted"),
    [
        (
            situation("completed", "deviceTimedOut", impressionsSource="printer"),
            ("Print job needs attention", "lobby-7: completed, 3 printed"),
        ),
        (
            situation("completed", "deviceTimedOut"),
            ("Print job sent", "lobby-7: completed, 3 sent"),
        ),
        (situation("processing", "processingToStopPoint"), (None, "lobby-7: stopping, 3 sent")),
    ],
)
def test_the_words_for_a_job_that_is_cut_short(job, wanted):
    summary, body = notifier.message(Notice(Kind.ended, job))
    assert (summary if job.job.state.is_final else None, body[: len(wanted[1])]) == wanted
