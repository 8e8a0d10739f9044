"""Each page is priced by the first rule that matches it, in the ledger and in every report."""

import contextlib
import sqlite3
import statistics
import tempfile
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.pages.media import is_same
from proxy_agent.billing import prices, report
from proxy_agent.config.model import Price
from proxy_agent.jobs.model import Paper
from proxy_agent.store import schema
from proxy_agent.store.records import Store
from tests.proxy_agent.billing.test_billing import A3, A4, rules
from tests.proxy_agent.store.test_store import RELEASED
from tests.support.builders import T0
from tests.support.ledgers import printed, records, reported, totals, write

LABEL, TURNED = "custom_80x200mm_80x200mm", "custom_200.1x79.9mm_200.1x79.9mm"
RULES = rules("""
[[price]]
media = ["Custom.80x200mm", "w288h360"]
per_impression = 0.02
[[price]]
color = true
media = "A3"
per_impression = 0.5
[[price]]
color = true
per_impression = 0.2
[[price]]
sides = 2
per_impression = 0.03
per_sheet = 0.01
[[price]]
media = "A4"
per_impression = 0.05
""")
FOLDOUT = [(A4, False, 1, 2, 2), (A3, True, 1, 1, 1)]


@pytest.mark.parametrize(
    ("job", "cost"),
    [
        (printed(1, color=True, paper=[(A4, False, 1, 3, 3)]), "0.15"),
        (printed(1, color=True, paper=FOLDOUT), "0.60"),
        (printed(1, color=False, paper=[(A4, True, 1, 1, 1), (A4, False, 1, 4, 4)]), "0.40"),
        (printed(1, paper=[(A4, False, 2, 2, 2), (A4, True, 2, 1, 0)]), "0.28"),
        (printed(1, paper=[(A4, False, 1, 1, 1), (A4, False, 2, 4, 2)]), "0.19"),
        (printed(1, color=True, paper=[(A4, None, 1, 3, 3)]), "0.60"),
        (printed(1, color=True, paper=[(A4, None, 1, 3, 3), (A4, False, 1, 1, 1)]), "0.65"),
        (printed(1, paper=[(TURNED, False, 1, 5, 5)]), "0.10"),
        (printed(1, paper=[("custom_4x5in_4x5in", False, 1, 5, 5), (A4, False, 1, 1, 1)]), "0.15"),
        (printed(1, paper=[]), "0.00"),
        (printed(1, None, color=True, media=A4), "the impressions are unknown"),
        (printed(1, paper=[(A4, False, 2, 3, None)]), "the sheets are unknown"),
        (printed(1, paper=[(A4, None, 1, 3, 3)]), "the color is unknown"),
        (printed(1, paper=[(None, False, 1, 3, 3)]), "the paper size is unknown"),
        (printed(1, paper=[(A4, False, None, 3, 3)]), "the number of sides is unknown"),
        (printed(1, paper=[(A3, True, 1, 1, 1), (A3, False, 1, 1, 1)]), "no price rule matches"),
        (printed(1, paper=[*FOLDOUT, (A3, False, 1, 1, 1)]), "no price rule matches"),
    ],
)
def test_a_jobs_cost_or_why_it_has_none(tmp_path, job, cost):
    (record,) = records(write(tmp_path / "db", [job]), rules=RULES)
    assert (record["cost"] is None) == (record["unpriced_because"] is not None)
    assert (record["unpriced_because"] or str(record["cost"])) == cost


def test_a_mixed_job_is_in_each_of_its_lines_and_once_in_the_total(tmp_path):
    jobs = [
        printed(1, paper=FOLDOUT),
        printed(2, paper=[(A4, False, 1, 4, 4), (A4, True, 1, 1, 1)]),
        printed(3, color=True, paper=[(A4, None, 1, 2, 2)]),
        printed(4, paper=[(LABEL, False, 1, 1, 1)]),
        printed(5, paper=[(TURNED, False, 1, 1, 1)]),
    ]
    path = write(tmp_path / "db", jobs)

    def lines(by):
        found = reported(path, by=by, rules=RULES)
        names = ("jobs", "impressions", "color_impressions", "jobs_priced_by_mode")
        rows = [
            (t.get(by), *map(t.get, names), str(t["cost"])) for t in (*found.rows, found.overall)
        ]
        assert rows.pop() == (None, 5, 12, 2, 1, "1.44")
        return rows

    assert lines("color") == [(False, 4, 8, 0, 0, "0.34"), (True, 3, 4, 2, 1, "1.10")]
    assert lines("media") == [
        (TURNED, 2, 2, 0, 0, "0.04"),
        (A3, 1, 1, 1, 0, "0.50"),
        (A4, 3, 9, 1, 1, "0.90"),
    ]


@pytest.mark.parametrize("number", [1, 3, 4, 5])
def test_a_record_of_an_older_format_keeps_its_cost(tmp_path, number):
    with contextlib.closing(sqlite3.connect(path := tmp_path / "db", isolation_level=None)) as old:
        old.executescript((RELEASED / f"database-{min(number, 3)}.sql").read_text())
        schema.migrate(old, schema.MIGRATIONS[:number])
        if number > 1:
            old.execute("UPDATE ledger SET color = 1, media = ?", (A3,))

    def billed():
        tariff = RULES if number > 1 else rules("[[price]]\nper_impression = 0.5")
        (record,), (line,) = (
            records(path, rules=tariff),
            totals(path, by="color media", rules=tariff),
        )
        return record["cost"], record["paper"], line["cost"], line["jobs_priced_by_mode"]

    before = billed()
    Store(path, {}).close()
    assert before == billed() == (Decimal("1.5"), None, Decimal("1.5"), number > 1)


@pytest.mark.parametrize("count", [5, 6, 2001, 2002])
def test_the_waits_of_a_line_of_any_size(count):
    waits = [number * 7 % 1013 for number in range(count)]
    p95 = next(w for n, w in enumerate(sorted(waits), 1) if n * 100 >= count * 95)
    assert report._median_and_p95(list(waits)) == (statistics.median(waits), p95)


def test_only_a_rule_with_the_same_sides_and_sizes_hides_another():
    tests = ("sides = 2", "sides = 1", "media = 'Custom.80x200mm'", "media = 'Custom.200x80mm'")
    tariff = rules("".join(f"[[price]]\n{test}\nper_sheet = 1\n" for test in tests))
    assert list(prices.unreachable(tariff)) == [(4, 3)]


QUEUES = st.sampled_from(["a", "B", "b", "o'c", "Büro", "BÜRO", "z"])
COLORS, SIDES = st.sampled_from([None, True, False]), st.sampled_from([None, 1, 2])
MEDIA = st.sampled_from([A4, A3, LABEL])
AMOUNTS = st.sampled_from(["0", "0.1", "0.000003", "7"]).map(Decimal)
COUNTS = st.none() | st.integers(1, 99)
RARELY = st.sampled_from([False, False, False, True])
PRICES = st.builds(
    Price,
    st.lists(QUEUES, max_size=2).map(tuple),
    COLORS,
    st.lists(st.sampled_from([A4, A3, TURNED]), max_size=2).map(tuple),
    st.sampled_from([None, T0, T0 + 1]),
    AMOUNTS,
    AMOUNTS,
    SIDES,
)
FIGURES = st.tuples(st.integers(1, 99), st.none() | st.integers(0, 99))
KINDS = st.dictionaries(st.tuples(st.none() | MEDIA, COLORS, SIDES), FIGURES, max_size=3).map(
    lambda kinds: [(*kind, *figures) for kind, figures in kinds.items()]
)
MIXED = st.builds(
    lambda media, sides, black, color: [
        (media, False, sides, *black),
        (media, True, sides, *color),
    ],
    *(MEDIA, SIDES, FIGURES, FIGURES),
)
JOBS = st.fixed_dictionaries(
    {
        "printer": QUEUES,
        "device": st.none() | QUEUES,
        "color": COLORS,
        "media": st.none() | MEDIA,
        "sides": SIDES,
        "impressions": COUNTS,
        "sheets": COUNTS,
        "paper": st.none() | KINDS | MIXED,
        "paperless": RARELY,
        "forwarded_to": RARELY.map(lambda is_forwarded: "z" if is_forwarded else None),
    }
)


def page_by_hand(price_rules, job, kind):
    if job.forwarded_to or (kind.impressions, kind.sheets) == (0, 0):
        return 0
    queues = {name.encode().lower() for name in (job.job_set, job.device) if name}
    for rule in price_rules:
        names = {name.encode().lower() for name in rule.printer}
        if ((names or job.paperless) and not names & queues) or (rule.since or 0) > T0:
            continue
        asked = [
            None if value is None else matches
            for is_asked, value, matches in (
                (rule.color is not None, kind.color, rule.color == kind.color),
                (rule.media, kind.media, any(is_same(size, kind.media) for size in rule.media)),
                (rule.sides, kind.sides, rule.sides == kind.sides),
            )
            if is_asked
        ]
        if False in asked:
            continue
        rates = ((kind.impressions, rule.per_impression), (kind.sheets, rule.per_sheet))
        parts = [(count, rate) for count, rate in rates if rate]
        is_uncounted = (kind.impressions, kind.sheets, job.paperless) == (None, None, False)
        if None in asked or is_uncounted or any(count is None for count, _ in parts):
            return None
        return sum(count * rate for count, rate in parts)
    return 0 if job.paperless else None


def by_hand(price_rules, job):
    """The job's kinds of page, each with its cost."""
    counts = job.counts
    figures = counts.impressions.value, counts.of("sheets").value
    kinds = [
        Paper(
            k.media, counts.color if k.color is None else k.color, k.sides, k.impressions, k.sheets
        )
        for k in counts.paper or [Paper(counts.media, None, counts.sides, *figures)]
    ]
    return [(kind, page_by_hand(price_rules, job, kind)) for kind in kinds]


@given(st.lists(PRICES, min_size=1, max_size=6), st.lists(JOBS, min_size=1, max_size=12))
def test_any_rules_give_what_reading_them_in_order_gives(price_rules, described):
    jobs = [printed(number, **job) for number, job in enumerate(described)]
    priced = [by_hand(price_rules, job) for job in jobs]
    costs = [None if None in (c := [cost for _, cost in kinds]) else sum(c) for kinds in priced]
    with tempfile.TemporaryDirectory() as scratch:
        path = write(Path(scratch, "db"), jobs)
        assert [record["cost"] for record in records(path, rules=price_rules)] == costs
        for by in ("owner", "color", "media", "media color"):
            expected = defaultdict(lambda: [set(), set(), 0, 0])
            for job, kinds, whole in zip(jobs, priced, costs, strict=True):
                if job.forwarded_to:
                    in_color = job.counts.color_impressions if job.counts.paper else None
                    color = job.counts.color if in_color is None else in_color > 0
                    kinds = [(Paper(job.counts.media, color), 0)]
                for kind, cost in kinds:
                    line = expected[tuple(getattr(kind, name, "user1") for name in by.split())]
                    line[0].add(job.index)
                    line[1] |= {job.index} if whole is None else set()
                    line[2] += kind.impressions or 0
                    line[3] += 0 if whole is None else cost
            found = reported(path, by=by, rules=price_rules)
            assert {
                tuple(map(t.get, by.split())): [
                    *(t["jobs"], t["unpriced_jobs"], t["impressions"] or 0, t["cost"] or 0)
                ]
                for t in found.rows
            } == {key: [len(a), len(b), *rest] for key, (a, b, *rest) in expected.items()}
            assert (found.overall["jobs"], found.overall["cost"] or 0, found.unpriced.total()) == (
                len(jobs),
                sum(filter(None, costs)),
                costs.count(None),
            )


def test_a_rule_for_each_of_many_queues(tmp_path):
    many = [Price((f"q{n}",), True, (A3, A4), T0, Decimal(n), sides=1) for n in range(1000)]
    jobs = [printed(n, printer=f"Q{n}", paper=FOLDOUT) for n in (1, 64, 999, 1000)]
    path, tariff = write(tmp_path / "db", jobs), [*many, *RULES]
    costs = [Decimal(cost) for cost in ("1.1", "64.1", "999.1", "0.6")]
    assert [record["cost"] for record in records(path, rules=tariff)] == costs
    assert [t["cost"] for t in totals(path, by="color", rules=tariff)] == [Decimal("0.4"), 1064.5]
