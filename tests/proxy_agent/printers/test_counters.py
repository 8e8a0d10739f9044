import contextlib

import pytest

from proxy_agent.billing import audit
from proxy_agent.printers.counters import Reading, stretches
from proxy_agent.printers.model import Device, Poll
from proxy_agent.store import database
from proxy_agent.store.records import Store, Unsaved
from tests.support.builders import T0


@pytest.mark.parametrize(
    ("values", "rises"),
    [
        ([100, 103, 110], [10]),
        ([100, 110, 3, 8], [10, 5]),
        ([100, 107, 100, 109], [7, 9]),  # a power cut
        ([2**32 - 5, 2], [7]),
        ([50_000, 0, 50_002], [2]),
        ([0, 50_000, 50_002], [2]),
        ([0, 5], [5]),
        ([1000, 1010, 2**32 - 1, 1012, 1015], [15]),
        ([1000, 1010, 2**31, 2**31 + 3], [10, 3]),
        ([1000, 1010, 0, 3, 1015], [15]),
    ],
)
def test_a_counters_rise(values, rises):
    assert [
        each.rise for each in stretches(Reading(n, n, v, 7) for n, v in enumerate(values))
    ] == rises


@pytest.fixture
def store(tmp_path):
    with contextlib.closing(Store(tmp_path / "db", {})) as made:

        def read(seconds, value, device="a", unit=7):
            made.counters.note(
                Poll(("lobby",), Device(device, life_count=value, counter_unit=unit)),
                T0 + seconds,
                0,
            )
            made.commit(Unsaved())

        def rows(*fields):
            with database.reading(tmp_path / "db") as connection:
                stored = connection.execute("SELECT count(*) FROM counters").fetchone()[0]
                return stored, [
                    tuple(r[f] for f in fields) for r in audit.compare(connection, None, None, None)
                ]

        made.read, made.rows = read, rows
        yield made


def test_another_printer_or_unit_is_another_row(store):
    for number, reading in enumerate(
        [(10,), (12,), (900, "b"), (903, "b"), (450, "b", 8), (454, "b", 8), (5, "c", None)]
    ):
        store.read(number, *reading)
    assert store.rows("unit", "rise", "ledger")[1] == [
        ("impressions", 2, 0),
        ("impressions", 3, 0),
        ("sheets", 4, 0),
        (None, 0, None),
    ]


def test_old_readings_are_thinned_and_their_rise_stays(store):
    hour = 3600 - T0 % 3600
    for minute, value in enumerate([10, 10, 11, 12, 13, 14, 2, 3, 4, 5]):
        store.read(hour + minute * 60, value)
    assert store.rows("rise", "resets") == (9, [(7, 1)])
    store.prune(T0 + 61 * 86_400, frozenset(), 0)
    assert store.rows("rise", "resets") == (4, [(7, 1)])
    store.prune(T0 + 61 * 86_400, frozenset(), 30)
    assert store.rows("rise") == (0, [])
