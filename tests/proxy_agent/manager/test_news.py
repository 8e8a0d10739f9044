"""When the owner of a job is told something."""

import pytest

from proxy_agent.manager.news import JobNews
from tests.support.remote_jobs import at_second, situation

# Each letter is one second of a job's life. A dot is a second in which the agent does not list it.
LETTERS = {
    "p": situation("processing", "jobPrinting"),
    "w": situation("pending"),
    "c": situation("processing", "jobOutgoing"),
    "o": situation("processing", "jobOutgoing", stopping=["connecting-to-device"]),
    "t": situation("pending", stopping=["timed-out"]),
    "r": situation("pendingHeld", "heldForRetry"),
    "d": situation("pending", "deviceStopped", stopping=["paused"]),
    "i": situation("pendingHeld", "jobIncoming"),
    "h": situation("pendingHeld", "jobHoldSpecified"),
    "b": situation("pending", stopping=["media-jam"]),
    "e": situation("processingStopped", "deviceStopped", printerStateReason="media-empty"),
    "j": situation("processingStopped", "deviceStopped", printerStateReason="media-jam"),
    "s": situation("processingStopped", "deviceStopped"),
    "S": situation("completed", jobCompletionTime=at_second(1)),
    "R": situation("completed", jobCompletionTime=at_second(9)),
    "E": situation("completed"),
    "J": situation("completed", jobCompletionTime=at_second(1), stopping=["media-jam"]),
    "P": situation("completed", confirmedByPrinter=1, stopping=["media-jam"]),
    "X": situation("canceled", stopping=["paused"]),
}
STORIES = {
    "a healthy job": ("iiiwwcccpppS", "ended@11"),
    "a printer that is slow to connect": ("ccocpppS", "ended@7"),
    "a printer that is off": ("ccooooooppppS", "trouble@4 moved_on@11 ended@12"),
    "it ends as soon as it moves": ("oooopS", "trouble@2 ended@5"),
    "retries": ("ooo" + "rrrccccpcoott" * 20, "trouble@2"),
    "retries that name no cause": ("crrcrrcrr" * 9, "trouble@4"),
    "retries of the job ahead": ("ttt" + "wwwwttt" * 20, "trouble@2"),
    "then CUPS disables the queue": ("oooodddd", "trouble@2 trouble@6"),
    "it is enabled, and still off": ("ooo" + "d" * 10 + "o" * 9, "trouble@2 trouble@5 trouble@21"),
    "a stopped job is told at once": ("ppee", "trouble@2"),
    "a vague cause waits for a precise one": ("psesss", "trouble@2"),
    "a vague cause that lasts": ("psss", "trouble@3"),
    "another cause": ("eeejjj", "trouble@0 trouble@3"),
    "two causes in turn": ("eejj" * 20, "trouble@0 trouble@2"),
    "quick flapping": ("ep" * 50, "trouble@0"),
    "slow flapping": ("eeeeeppppp" * 20, "trouble@0 moved_on@8"),
    "it comes back and stays": ("epppp" + "e" * 30, "trouble@0 moved_on@4 trouble@13"),
    "it comes back much later": ("e" + "p" * 400 + "e", "trouble@0 moved_on@4 trouble@401"),
    "behind someone's jam": ("wbbb" + "w" * 9, "trouble@3 moved_on@12"),
    "held and released": ("hhhpppp", "trouble@2 moved_on@6"),
    "canceled": ("dddXXXX", "trouble@2 ended@3"),
    "a jam just after it was sent": ("pSSJJJ" + "S" * 9, "ended@1 trouble@5 moved_on@9"),
    "sent into a jam": ("p" + "J" * 90 + "S" * 9, "ended@1 moved_on@94"),
    "a jam long after it was sent": ("S" * 70 + "JJJJ", "ended@0"),
    "a jam after it was printed": ("PPPP", "ended@0"),
    "a reprint": ("SSpS", "ended@0 ended@3"),
    "a reprint between two looks": ("SSRR", "ended@0 ended@2"),
    "its attributes expire": ("SSEE", "ended@0"),
    "an agent's restart": ("ddd....ddS" + "." * 20 + "S", "trouble@2 ended@9"),
    "it left the MIB during sleep": ("p" + "." * 30, "lost@11"),
}


def told(story, news):
    notices = (
        news.of_absence(now) if letter == "." else news.of(LETTERS[letter], now)
        for now, letter in enumerate(story)
    )
    return " ".join(f"{each.kind.name}@{now}" for now, each in enumerate(notices) if each)


@pytest.mark.parametrize(("story", "wanted"), STORIES.values(), ids=STORIES)
def test_stories(story, wanted):
    assert told(story, JobNews()) == wanted


def test_an_old_job_is_news_only_when_it_is_printed_again():
    news = JobNews()
    news.take_as_told(LETTERS["S"])
    assert told("SJJJJSR", news) == "ended@6"


@pytest.mark.parametrize(
    ("story", "wanted"),
    [
        ("p", False),
        ("c", True),
        ("o", True),
        ("ooo", False),
        ("ooop", True),
        ("p.", True),
        ("S.", False),
    ],
)
def test_it_says_when_to_look_again_soon(story, wanted):
    news = JobNews()
    told(story, news)
    assert news.is_undecided == wanted
