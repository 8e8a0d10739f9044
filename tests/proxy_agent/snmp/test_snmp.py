import contextlib
import struct
import time
from ipaddress import ip_network
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import api

from proxy_agent.common import rfc2707
from proxy_agent.common.views import View
from proxy_agent.config.model import Address, Community, Jobs, Snmp, User
from proxy_agent.mib import ber, host
from proxy_agent.mib.attributes import Site
from proxy_agent.mib.publisher import Publisher
from proxy_agent.mib.table import Table
from proxy_agent.snmp import agentx, agentx_pdu, messages
from proxy_agent.snmp.client import read_bindings
from proxy_agent.snmp.client_v3 import UserTransport
from proxy_agent.snmp.responder import Responder
from proxy_agent.snmp.udp import UdpServer
from tests.support.builders import T0, job

pytestmark = pytest.mark.soak

TABLE = Table()
host.declare(TABLE)
_publisher = Publisher(TABLE, Site("h", T0), Jobs(), lambda job: None)
for _index in (2, 9, 10, 100, 20_000):
    _publisher.update(job(_index), 1, 0)
ROWS = {
    view: {b.name: b.value for b in read_bindings(b"".join(TABLE.after(view, b"\0")))}
    for view in View
}
RESPONDER = Responder(TABLE, Snmp(community=tuple(Community(v.name, view=v) for v in View)), Path())

NAMES = st.builds(
    lambda name, cut, more: name[: max(len(name) - cut, 2)] + tuple(more),
    st.sampled_from([*ROWS[View.full], (1, 3, 6), (2, 9)]),
    st.sampled_from([0, 0, 1, 2, 30]),
    st.lists(st.sampled_from([0, 1, 200, 2**32 - 1]), max_size=1),
)


def request(kind, names, second=0, third=0, version=1, community="full", request_id=7):
    bindings = b"".join(ber.varbind(ber.oid(name), b"\5\0") for name in names)
    pdu = b"".join(map(ber.integer, (request_id, second, third))) + ber.tlv(ber.SEQUENCE, bindings)
    return messages.message(version, community.encode(), kind, pdu)


def ask(*arguments, **keywords):
    reply = RESPONDER.answer(request(*arguments, **keywords), "127.0.0.1")
    assert len(reply) <= Snmp().max_response
    position = messages.read_community(reply, messages.read_version(reply)[1])[1]
    _, _, status, index, start = messages.read_pdu_header(reply, position)
    return status, index, read_bindings(reply, start)


REQUESTS = st.builds(
    request,
    st.sampled_from([ber.GET, ber.GET_NEXT, ber.GET_BULK, ber.SET]),
    st.lists(NAMES, max_size=30),
    st.integers(0, 3),
    st.sampled_from([0, 1, 5, 1000, 2**31 - 1]),
    st.integers(0, 1),
    st.sampled_from([view.name for view in View]),
    st.integers(-(2**31), 2**31 - 1),
)


@given(REQUESTS)
def test_the_short_path_and_pysnmp_give_equal_answers(data):
    reply = RESPONDER.answer(data, "127.0.0.1")
    assert reply == RESPONDER.answer(data, "127.0.0.1", short_path=False)
    if reply:
        module = api.PROTOCOL_MODULES[messages.read_version(reply)[0]]
        assert decoder.decode(reply, asn1Spec=module.Message())[1] == b""


@given(
    st.sampled_from(list(View)),
    st.lists(NAMES, min_size=1, max_size=4),
    st.integers(0, 2),
    st.integers(0, 3),
)
def test_getbulk_is_rfc_3416s(view, names, once, repetitions):
    def following(name):
        return next((each for each in ROWS[view] if each > name), name)

    expected, repeaters = [following(name) for name in names[:once]], names[once:]
    for _ in range(repetitions):
        repeaters = [following(name) for name in repeaters]
        expected += repeaters
    found = ask(ber.GET_BULK, names, once, repetitions, community=view.name)[2]
    assert [each.name for each in found] == expected[: len(found)]
    assert len(found) == len(expected) or found[-1].tag == ber.END_OF_MIB_VIEW


def test_exceptions_and_errors():
    state = (*rfc2707.JOB_STATE, 1, 2)
    missing, no_column = (*rfc2707.JOB_STATE, 1, 3), (*rfc2707.JOB_STATE[:-1], 99, 1, 2)
    tags = [each.tag for each in ask(ber.GET, [state, missing, no_column])[2]]
    assert tags == [ber.INTEGER, ber.NO_SUCH_INSTANCE, ber.NO_SUCH_OBJECT]
    assert ask(ber.GET_NEXT, [(2, 9)])[2][0][:2] == ((2, 9), ber.END_OF_MIB_VIEW)
    assert ask(ber.GET, [state, missing], version=0)[:2] == (2, 2)
    assert ask(ber.GET_NEXT, [(2, 9)], version=0)[:2] == (2, 1)
    assert ask(ber.SET, [state])[:2] == (17, 1)
    assert ask(ber.GET, [state] * 100) == (1, 0, [])
    assert RESPONDER.answer(request(ber.GET_BULK, [state], version=0), "127.0.0.1") is None


@pytest.mark.parametrize(("repeaters", "repetitions"), [(1, 1000), (70, 10), (300, 2**31 - 1)])
def test_getbulk_is_trimmed_and_never_dropped(repeaters, repetitions):
    status, _, found = ask(ber.GET_BULK, [rfc2707.ID_JOB_SET_INDEX] * repeaters, 0, repetitions)
    assert status == 0 and len(found) >= 19


@pytest.mark.parametrize(
    ("sender", "answered"),
    [("127.0.0.2", True), ("::ffff:127.0.0.2", True), ("127.0.1.1", False), ("::1", False)],
)
def test_a_community_is_good_only_from_its_networks(sender, answered):
    responder = Responder(
        TABLE, Snmp(community=(Community("full", (ip_network("127.0.0.0/24"),)),)), Path()
    )
    for short_path in (True, False):
        assert bool(responder.answer(request(ber.GET, []), sender, short_path)) == answered


def test_wrong_credentials_get_nothing_and_few_log_lines(caplog):
    responder = Responder(TABLE, Snmp(), Path())
    assert responder.answer(request(ber.GET, [], community="public"), "198.51.100.1") is None
    for _ in range(1000):
        assert responder.answer(request(ber.GET, [], community="guess"), "127.0.0.1") is None
    assert 1 <= len(caplog.records) <= 10 and "guess" not in caplog.text


def mutations(samples):
    def mutate(data, edits, cut):
        data = bytearray(data)
        for position, octet in edits:
            data[position % len(data)] = octet
        return bytes(data[: len(data) - cut])

    edits = st.lists(
        st.tuples(
            st.integers(0, 200), st.sampled_from([0, 1, 5, 0x30, 0x7F, 0x80, 0x81, 0x84, 0xFF])
        ),
        max_size=3,
    )
    return st.builds(mutate, samples, edits, st.sampled_from([0, 0, 0, 1, 7]))


@given(mutations(REQUESTS) | st.binary())
def test_a_damaged_request_gets_a_sound_answer_or_none(data):
    reply = RESPONDER.answer(data, "127.0.0.1")
    assert reply is None or (
        len(reply) <= Snmp().max_response and messages.read_version(reply)[0] < 2
    )


STEPS = st.builds(
    request,
    st.sampled_from([ber.GET, ber.GET_NEXT]),
    st.lists(NAMES, min_size=1, max_size=1),
    version=st.integers(0, 1),
    community=st.sampled_from([*(view.name for view in View), "wrong"]),
    request_id=st.integers(-(2**31), 2**31 - 1),
)


@given(STEPS | mutations(STEPS))
def test_one_row_or_one_step_of_a_walk_is_answered_as_any_request_is(data):
    padded = b"\x30\x81" + data[1:]  # the same, in a form that only the usual way reads
    if data[0] == 0x30 and data[1] < 0x80:
        assert RESPONDER.answer(data, "127.0.0.1") == RESPONDER.answer(padded, "127.0.0.1")


def test_walks_in_several_views_at_once_see_each_change():
    table = Table()
    publisher = Publisher(table, Site("h", T0), Jobs(), lambda job: None)
    publisher.update(job(1), 1, 0)
    names = dict.fromkeys(View, b"\0")
    for step in range(70):
        if step % 9 == 0:
            publisher.update(job(1 + step // 18, "pendingHeld" if step % 2 else "pending"), 1, 0)
        for view, name in names.items():
            found = table.next(view, name)
            assert found == next(table.after(view, name))
            names[view] = ber.read_varbind(found)[0]
            assert table.get(view, names[view]) == found


@pytest.mark.parametrize(
    ("auth", "priv"),
    [
        ("SHA", "AES-256"),
        ("SHA-224", "AES-192"),
        ("SHA-256", "AES"),
        ("SHA-384", "AES"),
        ("SHA-512", "AES-256"),
    ],
)
def test_the_short_way_through_usm_is_taken_and_checks_as_much(tmp_path, monkeypatch, auth, priv):
    known = User("u", "pässword", auth, priv, "private words", view=View.full)
    responder, seen = Responder(TABLE, Snmp(user=(known,)), tmp_path / "engine"), []
    server = UdpServer(
        [Address("127.0.0.1", 0)], lambda *ask: seen.append(ask[0]) or responder.answer(*ask)
    )
    server.start()
    transport = UserTransport(Address(*server.sockets[0].getsockname()), known)
    state = (*rfc2707.JOB_STATE, 1, 2)
    with contextlib.closing(server), contextlib.closing(transport):
        transport.exchange(ber.GET, [state])
        with monkeypatch.context() as patched:
            patched.setattr(
                type(responder._usm._engine.message_dispatcher), "receive_message", None
            )
            sound = responder.answer(seen[-1], "127.0.0.1")
        assert transport.exchange(ber.GET, [state]).bindings[0].value == 3
    assert len(sound) == len(responder.answer(seen[-1], "127.0.0.1", short_path=False))
    for position in range(len(seen[-1])):
        damaged = bytearray(seen[-1])
        damaged[position] ^= 1
        reply = responder.answer(bytes(damaged), "127.0.0.1")
        assert reply is None or b"\4\1\3" not in reply[:24], (
            position
        )  # the flags of a private reply
    rebooted = Responder(TABLE, Snmp(user=(known,)), tmp_path / "engine")
    assert b"\4\1\3" not in rebooted.answer(seen[-1], "127.0.0.1")[:24]
    replayed, later = seen[-1], time.time() + 151
    monkeypatch.setattr(time, "time", lambda: later)
    report = responder.answer(replayed, "127.0.0.1")
    assert ber.oid((1, 3, 6, 1, 6, 3, 15, 1, 1, 2, 0)) in report  # usmStatsNotInTimeWindows


@pytest.mark.parametrize("size", [0, 122, 123, 127, 128, 255, 256])
def test_a_binding_of_any_size_is_encoded_as_pyasn1_does(size):
    binding = api.v2c.apiVarBind.set_oid_value(
        api.v2c.VarBind(), ((1, 3), api.v2c.OctetString(b"x" * size))
    )
    assert ber.varbind(b"\x2b", ber.octet_string(b"x" * size)) == encoder.encode(binding)


def test_deep_nesting_and_huge_requests_are_refused():
    nested = b"\5\0"
    for _ in range(1500):
        nested = ber.tlv(ber.SEQUENCE, nested)
    pdu = b"\2\1\0" * 3 + ber.tlv(ber.SEQUENCE, ber.varbind(b"\x2b", nested))
    assert RESPONDER.answer(messages.message(1, b"full", ber.GET, pdu), "127.0.0.1") is None
    assert RESPONDER.answer(request(ber.GET, [rfc2707.JOB_STATE] * 600), "127.0.0.1") is None


DISCOVERY = bytes.fromhex(
    "303e020103301102040000000102030100000401040201030410300e0400020100020100040004000400"
    "301404000400a00e0204000000010201000201003000"
)


@pytest.fixture(scope="module")
def v3_responder(tmp_path_factory):
    return Responder(
        TABLE, Snmp(user=(User("u", "password"),)), tmp_path_factory.mktemp("v3") / "engine"
    )


@given(mutations(st.just(DISCOVERY)))
def test_damaged_v3_learns_no_row(v3_responder, data):
    assert b"\xa8" in v3_responder.answer(DISCOVERY, "127.0.0.1")  # a report
    assert ber.oid(rfc2707.JOBMON_MIB) not in (v3_responder.answer(data, "127.0.0.1") or b"")


@given(mutations(st.just(ber.varbind(ber.oid(rfc2707.JOB_STATE), ber.integer(5)) * 3)))
def test_a_damaged_response_is_read_or_refused(data):
    with contextlib.suppress(ValueError):
        assert all(len(each.name) >= 2 for each in read_bindings(data))


def search(start, include=0, end=(), order=">"):
    return b"".join(
        struct.pack(f"{order}4B{len(o)}I", len(o), 0, i, 0, *o)
        for o, i in ((start, include), (end, 0))
    )


def agentx_answer(kind, payload, order=">"):
    header = agentx_pdu.Header(kind, 0x10 * (order == ">"), 1, 2, 3, len(payload))
    return agentx.answer(TABLE, View.anonymous, header, payload)


@pytest.mark.parametrize("order", "<>")
def test_agentx_ranges(order):
    first, second = ((*rfc2707.JOB_STATE, 1, index) for index in (2, 9))
    pending = [agentx_pdu.binding(name, ber.INTEGER, b"\3") for name in (first, second)]
    ended = agentx_pdu.binding(first, ber.END_OF_MIB_VIEW)
    ranges = (
        search(first, 1, order=order) + search(first, order=order) + search(first, 0, second, order)
    )
    assert agentx_answer(agentx_pdu.GET_NEXT, ranges, order)[28:] == b"".join([*pending, ended])
    bulk = struct.pack(f"{order}2H", 0, 2) + search(rfc2707.JOB_STATE, order=order)
    assert agentx_answer(agentx_pdu.GET_BULK, bulk, order)[28:] == b"".join(pending)


@given(st.sampled_from([5, 6, 7]), mutations(NAMES.map(search)) | st.binary())
def test_damaged_agentx_gets_a_sound_response(kind, payload):
    reply = agentx_answer(kind, payload)
    assert agentx_pdu.read_header(reply[:20]).size == len(reply) - 20
    assert b"user1" not in reply


def test_a_huge_agentx_pdu_is_refused_by_its_header():
    with pytest.raises(ValueError, match="length"):
        agentx_pdu.read_header(struct.pack(">4B4I", 1, 5, 0x10, 0, 0, 0, 0, 2**30))
