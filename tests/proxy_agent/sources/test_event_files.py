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


def files_in(directory):
    return EventFiles(directory, directory.with_name("rejected"), lambda: None)


def drop(directory, made):
    (directory / events.file_name(made)).write_bytes(events.encode(made))
    return made


def test_a_file_is_deleted_only_when_acknowledged_and_read_once(directory):
    files = files_in(directory)
    made = drop(directory, event())
    assert files.take([], 10) == [made]
    assert (files.take([1], 10), len(os.listdir(directory))) == ([], 1)
    files.acknowledge()
    assert os.listdir(directory) == []


def test_a_job_that_cupsd_speaks_of_goes_before_the_backlog(directory):
    for number in range(1, 20):
        drop(directory, event(job_id=number))
    assert [each.job_id for each in files_in(directory).take([17], 0)] == [17]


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
    files = files_in(directory)
    assert files.take([], 10) == [good]
    files.acknowledge()
    assert os.listdir(directory) == [".draft.tmp"]
    assert sorted(os.listdir(tmp_path / "rejected")) == ["broken.event", "stray"]
    assert target.exists() and len(caplog.records) == files.rejected == 6


def test_what_is_set_aside_is_bounded(directory, tmp_path):
    for number in range(event_files.MAX_SET_ASIDE + 20):
        (directory / f"{number}.event").write_text("{")
    files_in(directory).take([], 10)
    assert (len(os.listdir(tmp_path / "rejected")), os.listdir(directory)) == (
        event_files.MAX_SET_ASIDE,
        [],
    )


def test_an_event_that_is_rejected_or_put_back_is_never_deleted(directory, tmp_path):
    (tmp_path / "rejected").mkdir()
    for number in range(event_files.MAX_SET_ASIDE):
        (tmp_path / f"rejected/{number}").touch()
    first, second = (drop(directory, event(job_id=n, run=str(n))) for n in (1, 2))
    files = files_in(directory)
    files.take([], 10)
    files.reject(first, "a fault")
    files.put_back(second)
    files.acknowledge()
    assert (tmp_path / "rejected" / events.file_name(first)).exists()
    assert files.take([2], 10) == [second]
