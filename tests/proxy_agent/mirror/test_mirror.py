"""A printer's own jobs, and telling ours among them."""

import pytest

from cups_backend.formats import submission_id
from proxy_agent.common.rfc2707 import State
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import DeviceStatus
from proxy_agent.mirror.model import DeviceJob, DeviceListing
from tests.support.builders import event, spooled
from tests.support.world import World


def in_printer(index, state="completed", name="Title", owner="user1", **fields):
    status = DeviceStatus(1, index, State[state], impressions=2)
    return DeviceJob("lobby", "lobby/device", Ticket(owner, name), status, **fields)


def mirrored(world):
    return [(job.index, job.state.name) for job in world.records if job.mirrored]


def test_a_job_whose_name_the_printer_reads_late_is_withdrawn():
    world = World(
        event(), spooled("completed", 2), in_printer(7, "pending", None, None), mirrored=True
    )
    assert world.job.mirrored
    world.observe(in_printer(7, "processing"))
    assert world.job is None
    assert mirrored(world.observe(in_printer(7), in_printer(8))) == [(8, "completed")]


def test_a_job_with_our_stamp_uses_up_its_name_too():
    stamp = submission_id.make_stamp("host", 1)
    world = World(event(stamp=stamp), spooled("completed", 2), mirrored=True)
    world.observe(DeviceListing("lobby", frozenset()), in_printer(7, ids=(stamp,)), in_printer(8))
    assert mirrored(world) == [(8, "completed")]


@pytest.mark.parametrize(("idle", "jobs"), [(True, [(7, "completed")]), (False, [])])
def test_a_job_that_never_shows_hides_no_later_namesake(idle, jobs):
    world = World(event(), spooled("completed", 2), mirrored=True).wait(61)
    assert mirrored(world.observe(DeviceListing("lobby", frozenset(), idle), in_printer(7))) == jobs


@pytest.mark.parametrize(
    "later",
    [
        [DeviceListing("lobby", frozenset()), in_printer(7)],
        [in_printer(7, "pending"), in_printer(7)],
        [in_printer(7, owner="user2")],
    ],
)
def test_a_printers_index_that_is_used_again_is_another_job(later):
    assert (
        mirrored(World(in_printer(7), in_printer(7), *later, mirrored=True))
        == [(7, "completed")] * 2
    )


def test_a_silent_printers_job_is_given_up_only_after_a_week():
    world = World(in_printer(7, "processing"), mirrored=True).wait(6 * 86_400)
    assert (world.job.state, world.job.reasons) == (State.processing, ("deviceTimedOut",))
    assert mirrored(world.wait(86_400)) == [(7, "aborted")]


@pytest.mark.parametrize(
    ("name", "owner", "is_ours"),
    [
        ("Title", "user1", True),
        ("1 - Title", "USER1", True),
        ("Title", None, True),
        ("Title", "user2", False),
        ("Other", "user1", False),
        (None, "user1", False),
    ],
)
def test_a_job_is_ours_by_its_name_only_with_our_owner(name, owner, is_ours):
    world = World(
        event(), spooled("completed", 2), in_printer(7, name=name, owner=owner), mirrored=True
    )
    assert mirrored(world) == [(7, "completed")] * (not is_ours)
