import os

import pytest

from cups_backend.formats import events
from proxy_agent.sources import event_files
from proxy_agent.sources.event_files import EventFiles
from tests.support.builders import event


@pytest.fixture
def directory(tmp_path):
    (tmp_path / "events").mkdir()
    return tmp_path / "events"


def drop(directory, made):
    (directory / events.file_name(made)).write_bytes(events.encode(made))
    return made


def test_a_file_is_deleted_only_when_acknowledged_and_read_once(directory):
    files = EventFiles(directory, lambda: None)
    made = drop(directory, event())
    assert files.take([], 10) == [made]
    assert (files.take([1], 10), len(os.listdir(directory))) == ([], 1)
    files.acknowledge()
    assert os.listdir(directory) == []


def test_a_job_that_cupsd_speaks_of_goes_before_the_backlog(directory):
    for number in range(1, 20):
        drop(directory, event(job_id=number))
    assert [each.job_id for each in EventFiles(directory, lambda: None).take([17], 0)] == [17]


def test_hostile_files_do_no_harm(directory, tmp_path, caplog):
    target = tmp_path / "target"
    target.write_bytes(events.encode(event(job_id=9)))
    (directory / "link.event").symlink_to(target)
    os.mkfifo(directory / "fifo.event")
    (directory / "folder.event").mkdir()
    (directory / "folder.event/inner").symlink_to(tmp_path)
    with (directory / "huge.event").open("wb") as huge:
        huge.truncate(2**36)
    (directory / "broken.event").write_text("{")
    (directory / "stray").write_text("x")
    (directory / ".draft.tmp").write_text("x")
    good = drop(directory, event())
    files = EventFiles(directory, lambda: None)
    assert files.take([], 10) == [good]
    files.acknowledge()
    assert os.listdir(directory) == [".draft.tmp"]
    assert sorted(os.listdir(tmp_path / "rejected")) == ["broken.event", "stray"]
    assert target.exists() and len(caplog.records) == files.rejected == 6


def test_what_is_set_aside_is_bounded(directory, tmp_path):
    for number in range(event_files.MAX_SET_ASIDE + 20):
        (directory / f"{number}.event").write_text("{")
    EventFiles(directory, lambda: None).take([], 10)
    assert (len(os.listdir(tmp_path / "rejected")), os.listdir(directory)) == (
        event_files.MAX_SET_ASIDE,
        [],
    )
