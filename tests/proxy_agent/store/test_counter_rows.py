import contextlib

import pytest

from proxy_agent.billing import audit
from proxy_agent.printers.model import Device, Poll
from proxy_agent.store import database
from proxy_agent.store.records import Store, Unsaved
from tests.support.builders import T0


@pytest.mark.parametrize(
    ("values", "rise", "resets"),
    [
        (range(5000, 5601), 600, 0),
        ([*range(5000, 5301), 0, *range(5302, 5601)], 600, 0),
        ([*range(5000, 5301), *range(100, 401)], 600, 1),
    ],
)
def test_polls_every_two_seconds_are_kept_about_once_a_minute(tmp_path, values, rise, resets):
    writes = 0
    with contextlib.closing(Store(tmp_path / "db", {})) as store:
        for number, value in enumerate([*values, values[-1]]):
            poll = Poll(("lobby",), Device("a", life_count=value, counter_unit=7))
            store.counters.note(poll, T0 + 2 * number, 60)
            if store.counters.dirty:
                store.commit(Unsaved())
                writes += 1
    with database.reading(tmp_path / "db") as connection:
        rows = connection.execute("SELECT count(*) FROM counters").fetchone()[0]
        (found,) = audit.compare(connection, None, None, None)
    assert (found["rise"], found["resets"]) == (rise, resets)
    assert rows < 30 and writes < 50
