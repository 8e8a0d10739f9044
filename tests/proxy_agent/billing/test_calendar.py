import time
from collections import Counter

import pytest

from proxy_agent.billing import calendar

FORMATS = {"hour": "%H:00", "day": "%Y-%m-%d", "month": "%Y-%m"}
# From March to November 2026, at no round time.
SINCE, UNTIL = 1_772_400_060, 1_794_000_120


@pytest.fixture(
    params=[
        "CET-1CEST,M3.5.0,M10.5.0/3",
        "CST5CDT,M3.2.0/0,M11.1.0/1",  # changes at midnight
        "AAA4BBB,M9.1.6/24,M4.1.6/24",  # goes back into the day before
        "AAA-10:30BBB-11,M10.1.0,M4.1.0",  # changes by half an hour
        "AAA-12:45BBB,M9.5.0/2:45,M4.1.0/3:45",  # changes within an hour
    ]
)
def zone(request, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize("by", [["month"], ["day"], ["day", "hour"]])
def test_lengths_are_those_of_a_count_by_quarter_hours(zone, by):
    pattern, wanted = " ".join(FORMATS[name] for name in by), Counter()
    for start in range(SINCE - SINCE % 900, UNTIL, 900):
        labels = time.strftime(pattern, time.localtime(start))
        wanted[labels] += min(start + 900, UNTIL) - max(start, SINCE)
    found = calendar.lengths(by, SINCE, UNTIL)
    assert {" ".join(labels): seconds for labels, seconds in found.items()} == wanted
