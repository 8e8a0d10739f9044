import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import events, ipp
from cups_backend.run import event_writer
from tests.support.builders import event

pytestmark = pytest.mark.soak

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
)


@given(st.text(max_size=255))
def test_round_trip(title):
    original = event(title=title, client_ids=(title,), terminated=True)
    assert events.decode(events.encode(original)) == original


def test_latin_1_arguments_become_valid_text():
    user = b"HG\xe2BEL".decode(errors="surrogateescape")
    assert events.decode(events.encode(event(user=user))).user == "HGâBEL"


@given(st.sampled_from(sorted(events.DEFAULTS)), JSON)
def test_a_field_of_any_value_is_refused_or_has_its_type(name, value):
    fields = json.loads(events.encode(event())) | {name: value}
    try:
        decoded = events.decode(json.dumps(fields).encode())
    except ValueError:
        return
    default = getattr(events.Event(), name)
    assert isinstance(
        getattr(decoded, name), int | float if type(default) is float else type(default)
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not JSON"),
        (b"[]", "not a JSON object"),
        (b"[" * 100_000, "nested"),
        (b" " * (events.MAX_SIZE + 1), "larger"),
        (b'{"version": 2}', "version"),
        (b'{"version": 1}', "names no run"),
        (b'{"version": 1, "time": NaN}', "time"),
        (b'{"version": 1, "title": "\\ud800"}', "title"),
    ],
    ids=range(8),
)
def test_a_malformed_event_names_its_fault(data, cause):
    with pytest.raises(ValueError, match=cause):
        events.decode(data)


def test_the_largest_event_can_be_read():
    long = "\U0001f5a8" * 300
    many = {str(number): long for number in range(20)}
    largest = event(title=long, options=many, client_ids=(long,) * 16, device_reasons=(long,) * 16)
    assert len(events.decode(events.encode(largest)).title) == events.MAX_TEXT


def test_a_run_leaves_one_file(tmp_path):
    writer = event_writer.EventWriter(str(tmp_path), event(job_id=7))
    for kind in events.KINDS:
        writer.write(kind)
    (path,) = tmp_path.glob("*.event")
    assert events.decode(path.read_bytes()).kind == "finished"
    assert events.job_id_of(path.name) == 7


def test_the_last_event_is_on_the_disk_before_the_wrapper_exits(tmp_path, monkeypatch):
    synced = []

    def fsync(descriptor):
        path = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
        synced.append(
            [each.suffix for each in path.glob("*.event")]
            if path.is_dir()
            else (path.suffix, events.decode(path.read_bytes()).kind)
        )

    monkeypatch.setattr(os, "fsync", fsync)
    writer = event_writer.EventWriter(str(tmp_path), event())
    for kind in events.KINDS:
        writer.write(kind)
    assert synced == [(".tmp", "finished"), [".event"]]


def test_an_event_cannot_be_changed_or_given_an_unknown_field():
    with pytest.raises(AttributeError):
        event().title = "other"
    with pytest.raises(KeyError):
        event(titel="other")


def test_waiting_events_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(event_writer, "MAX_WAITING", 3)
    monkeypatch.setattr(event_writer, "_COUNT_ABOVE_OCTETS", -1)
    directory = tmp_path / "events"
    directory.mkdir()
    for run in "abcdef":
        event_writer.EventWriter(str(directory), event(run=run)).write("finished")
    assert len(list(directory.iterdir())) == 3


@given(st.data())
def test_damaged_ipp_is_read_or_refused(data):
    message = bytearray(ipp.encode(9, 1, [(1, [*ipp.PREAMBLE, (ipp.INTEGER, "job-id", [1, 2])])]))
    assert ipp.decode(bytes(message)).all(1)[0]["job-id"] == [1, 2]
    message[data.draw(st.integers(8, len(message) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert ipp.decode(bytes(message)).code == 9
    except ValueError as error:
        assert "malformed" in str(error)
