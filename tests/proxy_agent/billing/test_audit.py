"""What the audit takes from the ledger."""

import contextlib
import sqlite3

from proxy_agent.billing import audit
from proxy_agent.store import corrections
from proxy_agent.store.corrections import Correction
from proxy_agent.store.paper import Figures
from tests.support.builders import T0
from tests.support.ledgers import printed, write


def test_only_paper_counts_and_as_it_was_corrected(tmp_path):
    jobs = [
        printed(1, None),
        printed(2, 3),
        printed(3, 3, printer="front", forwarded_to="lobby"),
        printed(4, 20, printer="fax", paperless=True),
    ]
    with contextlib.closing(sqlite3.connect(write(tmp_path / "db", jobs))) as connection:
        readings = [(T0 - 60, 100), (T0 + 60, 108)]
        query = "INSERT INTO counters VALUES (NULL, 'a', ?1, ?1, ?2, 7, 'fax front lobby')"
        connection.executemany(query, readings)
        corrections.append(connection, 1, Correction(T0, "root", "counted", Figures(5), False))
        corrections.append(connection, 2, Correction(T0, "root", "smeared", None, True))
        (row,) = audit.compare(connection, None, None, None)
    assert (row["jobs"], row["ledger"], row["difference"]) == (2, 8, 0)
