"""The CSV that is written by columns, beside Python's own writer."""

import csv
import io
import time
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy_agent.cli import csv_text
from proxy_agent.common import text

TEXTS = st.text(' ;,|"=+-@＝a\n\t\u00a0\u2028é', max_size=5)
KINDS = [TEXTS, st.integers(0, 2), st.booleans(), st.sampled_from([1.0, 0.5, Decimal("0.30")])]
COLUMNS = st.sampled_from([*KINDS, st.one_of(KINDS)]).flatmap(
    lambda kind: (
        st.lists(kind, min_size=3, max_size=3) | st.lists(st.none() | kind, min_size=3, max_size=3)
    )
)


def by_cell(value):
    if isinstance(value, bool):
        return str(value).lower()
    return csv_text._FORMULA.sub(r"\1'", text.printable(value)) if isinstance(value, str) else value


@given(st.lists(COLUMNS, min_size=1, max_size=4))
def test_any_columns(columns):
    writer = csv.writer(expected := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([map(by_cell, row) for row in zip(*columns, strict=True)])
    assert csv_text.lines({str(n): each for n, each in enumerate(columns)}) == expected.getvalue()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe"])
def test_times_across_a_year(monkeypatch, zone):
    times = [1_767_225_600 + step * 1799 for step in range(18_000)]
    with monkeypatch.context() as patched:
        patched.setenv("TZ", zone)
        time.tzset()
        found = csv_text.lines({"ended_at": [None, *times]}).split()
        expected = ['""', *(f'"{text.timestamp(each)}"' for each in times)]
    time.tzset()
    assert found == expected
