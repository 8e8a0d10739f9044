import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from cups_backend.formats import submission_id
from proxy_agent.common import rfc2707
from proxy_agent.common.rfc2707 import Attribute
from proxy_agent.common.views import View
from proxy_agent.config.model import Jobs
from proxy_agent.mib import ber
from proxy_agent.mib.attributes import ATTRIBUTES, Site
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table, name_end, row
from proxy_agent.snmp.client import read_bindings
from proxy_agent.web import job_lines
from tests.support.builders import T0, job
from tests.support.needs import PROJECT

ARCS = st.sampled_from([0, 1, 2, 9, 10, 127, 128, 16383, 16384, 2**21 - 1, 2**21, 2**28, 2**32 - 1])
CLIENT_ID = submission_id.make("8", "client", 1)


def rows_of(table, view=View.full, prefix=()):
    found = read_bindings(b"".join(table.after(view, b"\0")))
    return {b.name[len(prefix) :]: b.value for b in found if b.name[: len(prefix)] == prefix}


@pytest.fixture
def mib():
    table, removed = Table(), []
    publisher = Publisher(table, Site("h:631", T0 - 100), Jobs(60, 20), removed.append)
    publisher.table, publisher.removed = table, removed
    return publisher


STARTS = [
    (1, 3, 6, 1, 2),
    (*rfc2707.JOBMON_MIB, 1),
    (*rfc2707.JOBMON_MIB, 2),
    (1, 3, 6, 1, 4, 1, 20000),
]
OIDS = st.builds(tuple.__add__, st.sampled_from(STARTS), st.tuples(ARCS, ARCS, ARCS))


@given(st.sets(OIDS), OIDS, st.integers(0, 5), st.lists(ARCS, max_size=2))
def test_the_table_sorts_as_oids_do(names, near, cut, more):
    table = Table()
    names, asked = sorted(names), (*near[: len(near) - cut], *more)
    table.replace("all", [row(ber.oid(name), ber.integer(1)) for name in names])
    following = read_bindings(b"".join(table.after(View.full, ber.oid(asked))))
    assert [each.name for each in following] == [name for name in names if name > asked]
    assert (table.get(View.full, ber.oid(asked)) is not None) == (asked in names)


@given(st.dictionaries(st.tuples(ARCS, ARCS, ARCS), st.integers(1, 7)), st.lists(ARCS, max_size=4))
def test_rows_in_blocks_are_found_as_single_rows_are(masks, asked):
    start, single, blocks = (*rfc2707.JOBMON_MIB, 1), Table(), Table()
    values = {name: ber.integer(sum(name)) for name in masks}
    single.replace("all", [row(ber.oid(start + n), values[n], masks[n]) for n in masks])
    for first in {name[0] for name in masks}:
        own = (n for n in masks if n[0] == first)
        entries = sorted((*name_end(ber.arcs(*n[1:])), masks[n], b"", values[n]) for n in own)
        blocks.replace(first, [blocks.block(ber.oid((*start, first)), 1, tuple(entries))])
    for view in View:
        for name in (ber.oid((*start, *each)) for each in (asked, *masks)):
            assert blocks.get(view, name) == single.get(view, name)
            assert list(blocks.after(view, name)) == list(single.after(view, name))


def test_rows_last_their_persistence_and_then_all_go(mib):
    mib.update(job(1, "completed"), 1, now=1000)
    everything = rows_of(mib.table)
    mib.expire(1019.9)
    assert rows_of(mib.table) == everything
    mib.expire(1059.9)
    kinds = {index[2] for index in rows_of(mib.table, prefix=rfc2707.VALUE_AS_OCTETS)}
    assert kinds == {Attribute.jobName, Attribute.jobStateReasons2, Attribute.impressionsSource}
    assert len(rows_of(mib.table, prefix=rfc2707.ID_JOB_INDEX)) == 2
    mib.expire(1060)
    assert (rows_of(mib.table), len(mib.removed)) == ({}, 1)


def test_a_walk_goes_on_from_a_row_that_has_expired(mib):
    for index in (2, 9, 10, 100):
        mib.update(job(index, "completed"), 1, now=0 if index == 9 else 1000)
    mib.expire(100)
    following = next(mib.table.after(View.full, ber.oid((*rfc2707.JOB_STATE, 1, 9))))
    assert read_bindings(following)[0].name == (*rfc2707.JOB_STATE, 1, 10)


def test_views_hold_in_values_and_in_indexes(mib):
    private = {"name": "SECRET", "host": "SECRET", "account": "SECRET", "comment": "SECRET"}
    lists = {"document_names": ("SECRET",), "file_names": ("SECRET",)}
    client_ids = (submission_id.make("1", "SECRET", 1),)
    mib.update(job(1, owner="OWNER", client_ids=client_ids, **private, **lists), 1, 0)
    seen = {view: b"".join(mib.table.after(view, b"\0")) for view in View}
    assert [(b"OWNER" in data, b"SECRET" in data) for data in seen.values()] == [
        (False, False),
        (True, False),
        (True, True),
    ]
    assert rows_of(mib.table, View.anonymous, rfc2707.JOB_OWNER) == {(1, 1): b""}


@pytest.mark.parametrize("letter", "013456789DEFG")
def test_a_clients_id_is_in_the_narrowest_view_that_shows_its_field(mib, letter):
    identifier = submission_id.make(letter, "7", 9)
    mib.update(job(1, client_ids=(identifier,)), 1, 0)
    index = tuple(identifier.encode())
    seen = [index in rows_of(mib.table, view, rfc2707.ID_JOB_INDEX) for view in View]
    assert seen == [False, letter in "08", True]


def test_an_id_stays_with_its_first_job_and_ours_cannot_be_squatted(mib):
    def holder(identifier):
        return rows_of(mib.table, prefix=rfc2707.ID_JOB_INDEX)[tuple(identifier.encode())]

    future = submission_id.make("0", "user1", 2)
    mib.update(job(1, "completed", client_ids=(CLIENT_ID, future)), 1, 0)
    mib.update(job(2, client_ids=(CLIENT_ID,)), 1, 0)
    assert (holder(CLIENT_ID), holder(future)) == (1, 2)
    mib.expire(100)
    assert holder(CLIENT_ID) == 2


def test_values_fit_the_mibs_ranges(mib):
    mib.site = Site("x" * 130, T0 + 50)
    mib.update(
        job(
            1, k_octets=2**40, priority=500, name="a\x1b\x7f\n" + "€" * 30, finishings=(20, 21, 90)
        ),
        1,
        0,
    )
    integers, octets = (rows_of(mib.table, prefix=(*c, 1, 1)) for c in rfc2707.ATTRIBUTE_COLUMNS)
    assert integers.keys() == octets.keys()
    assert rows_of(mib.table, prefix=rfc2707.K_OCTETS_PER_COPY_REQUESTED) == {(1, 1): 2**31 - 1}
    assert [len(octets[Attribute.jobURI, n]) for n in (1, 2, 3)] == [63, 63, 17]
    assert octets[Attribute.jobName, 1].decode() == "a   " + "€" * 19
    assert (Attribute.jobPriority, 1) not in integers
    assert [value for (kind, _), value in integers.items() if kind == Attribute.finishing] == [4, 1]
    assert integers[Attribute.jobSubmissionTime, 1] == 0  # before the boot


def test_no_attribute_is_declared_twice_or_for_another_configuration():
    kinds = [each.type for each in ATTRIBUTES]
    # The one exception has a view for each of two kinds of value.
    assert [kind for kind in set(kinds) if kinds.count(kind) > 1] == [Attribute.ippStateReason]
    assert not {22, 27, 190, 37} & set(kinds)


def test_the_manual_has_every_attribute_type_and_reason():
    page = (PROJECT / "docs/mib.md").read_text()
    attributes = page.partition("\n## Attributes")[2].partition("\n### ")[0]
    is_served = {
        int(number): not source.startswith("never")
        for numbers, source in re.findall(r"(?m)^\| ([\d, ]+) \|.*?\| (.*) \|$", attributes)
        for number in numbers.split(",")
    }
    declared = {each.type for each in ATTRIBUTES}
    declared |= {Attribute.restrictedView, Attribute.estimatedSeconds}
    assert is_served == {kind: kind in declared for kind in Attribute}
    reasons = re.findall(
        r"(?m)^\| (.*?) \|", page.partition("\n## Reasons")[2].partition("\n## ")[0]
    )
    assert {name for cell in reasons[1:] for name in cell.split(", ")} == set(rfc2707.REASONS)


STATES = st.sampled_from(["pending", "pendingHeld", "processing", "completed"])


@given(
    st.lists(
        st.tuples(st.integers(1, 5), STATES, st.integers(1, 2), st.sampled_from([10, 50])),
        max_size=25,
    )
)
def test_updates_leave_what_a_fresh_build_would(changes):
    def build(steps):
        table = Table()
        publisher = Publisher(table, Site("h", T0), Jobs(), lambda job: None)
        for index, state, job_set, priority in steps:
            publisher.update(job(index, state, priority=priority), job_set, 0)
        return rows_of(table)

    assert build(changes) == build({change[0]: change for change in changes}.values())


@pytest.mark.parametrize("view", [View.anonymous, View.owners])
def test_no_private_text_reaches_a_narrower_view(mib, view):
    texts = dict.fromkeys(("name", "host", "account", "comment", "application"), "secret")
    private = job(
        1, "processingStopped", document_names=("secret",), file_names=("secret",), **texts
    )
    private = replace(
        private, messages=("secret",), client_ids=(submission_id.make("1", "secret", 1),)
    )
    mib.update(private, 1, now=0)
    assert b"".join(mib.table.after(View.full, b"\0")).count(b"secret") == 10
    assert b"secret" not in b"".join(mib.table.after(view, b"\0"))
    assert "secret" in job_lines.of_job(private, View.full, T0, (), None).why
    shown = (job_lines.of_job(private, view, T0, (), None), *job_lines.facts(private, view))
    assert "secret" not in repr(shown)
