import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxy_agent.common.printer_mib import PrinterState
from proxy_agent.manager.check_output import result
from proxy_agent.manager.check_rules import Limits, Queue, Report
from proxy_agent.manager.plugin_format import Range, Thresholds
from proxy_agent.manager.remote_printer import RemotePrinter, RemoteSupply

LIMITS = Limits(
    Thresholds(Range.parse("1800"), Range.parse("7200")),
    Thresholds(Range.parse("@10"), Range.parse("@2")),
)
ITEM = r"'[^'=\s|;]+'=\d+[s%]?(;[-0-9.:~@]*){2};0(;\d+)?"


def queue(name="lobby", state="idle", levels=(), jobs=0, age=0, lost=False, **printer):
    supplies = tuple(RemoteSupply(supply, level, None) for supply, level in dict(levels).items())
    remote = RemotePrinter(PrinterState.__members__.get(state), supplies=supplies, **printer)
    return Queue(name, remote, jobs, age, lost)


def lines(*queues, parts=(), missing=(), limits=LIMITS, verbosity=0, quiet=False):
    report = Report(queues, None if parts is None else dict(parts), missing)
    status, printed = result(report, limits, verbosity, quiet)
    assert all(line.startswith(f"JOBMON {status.name} - ") for line in printed[:1])
    return printed


def said(*queues, **more):
    (line,) = lines(*queues, **more)
    return line.removeprefix("JOBMON ").partition(" | ")[0]


def data(*queues, **more):
    return lines(*queues, **more)[0].partition(" | ")[2].split()


WELL = "OK - 1 queue, 0 active jobs"
# fmt: off
CASES = [
    (queue(), WELL),
    (queue(state="printing", jobs=2, age=1800), "OK - 1 queue, 2 active jobs"),
    (queue(jobs=1, age=1801), "WARNING - lobby has a job that is 30m 01s old"),
    (queue(jobs=1, age=7201), "CRITICAL - lobby has a job that is 2h 00m old"),
    (queue(jobs=1, age=None), "OK - 1 queue, 1 active job"),
    (queue(state="stopped"), "CRITICAL - lobby is stopped"),
    (queue(state="stopped", stopping=("media-jam",), location="Hall", message="Open door B"),
     'CRITICAL - lobby (Hall) is stopped: paper jam, "Open door B"'),
    (queue(state="stopped", stopping=("paused",), accepting=False),
     "CRITICAL - lobby is stopped: the queue is disabled, it accepts no new jobs"),
    (queue(state="unreachable", stopping=("timed-out",), message="Ready"),
     "CRITICAL - lobby is unreachable: the printer does not answer"),
    (queue(state="stopped", stopping=("members-stopped",), members=("a",)),
     "CRITICAL - lobby is stopped: none of its printers can print"),
    (queue(warnings=("stopped-partly",), members=("a", "b")), "WARNING - lobby: some of its printers are stopped"),
    (queue(accepting=False), "WARNING - lobby: it accepts no new jobs"),
    (queue(warnings=("hold-new-jobs",)), "WARNING - lobby: the queue is holding new jobs"),
    (queue(warnings=("cups-missing-filter",)), "WARNING - lobby: its driver's filter is not installed"),
    (queue(warnings=("media-low", "media-empty", "service-needed")), WELL),
    (queue(lost=True, location="Hall"), "WARNING - lobby (Hall) has lost its wrapper"),
    (queue(levels={"Black": 11, "Drum": None}), WELL),
    (queue(levels={"Black": 10, "Cyan": 3, "Drum": 50}), "WARNING - lobby: Cyan 3%, Black 10%"),
    (queue(levels={"Black": 10, "Cyan": 0}), "CRITICAL - lobby: Cyan 0%, Black 10%"),
    (queue(levels={"Black": 5}, stale=True), "WARNING - lobby: Black 5% when last read"),
    (queue(warnings=("toner-low",)), "WARNING - lobby: low on toner"),
    (queue(warnings=("toner-low",), levels={"Black": None, "Drum": 50}), "WARNING - lobby: low on toner"),
    (queue(warnings=("toner-low",), levels={"Black": 15}), WELL),
    (queue(warnings=("marker-waste-almost-full",)), "WARNING - lobby: the waste box is nearly full"),
    (queue(warnings=("marker-waste-full",), levels={"Black": 70}), "WARNING - lobby: the waste box is full"),
    (queue(warnings=("toner-empty",), levels={"Black": 70}), "WARNING - lobby: out of toner"),
    (queue(warnings=("toner-low", "opc-life-over"), levels={"Black": 4}), "WARNING - lobby: Black 4%, the drum is worn out"),
    (queue(lost=True, location="x" * 61), f"WARNING - lobby ({'x' * 57}...) has lost its wrapper"),
]
# fmt: on


@pytest.mark.parametrize(("one", "wanted"), CASES)
def test_one_queue(one, wanted):
    assert said(one) == wanted
    assert lines(one, quiet=True) == ([] if wanted.startswith("OK") else [f"JOBMON {wanted}"])


def test_without_thresholds_neither_age_nor_supplies_count():
    worn = queue(jobs=1, age=10**6, levels={"Black": 0, "Cyan": None}, warnings=("toner-low",))
    assert said(worn, limits=Limits(Thresholds(), Thresholds())) == "OK - 1 queue, 1 active job"


def test_the_agents_health():
    sick = "CRITICAL - the agent is unhealthy "
    assert said(queue(), parts={"pipeline": []}) == sick + "(pipeline): job updates have stalled"
    assert said(parts={"database": ["disk full"]}) == sick + "(database): disk full"
    assert said(parts={"newer": []}) == sick + "(newer): `sudo jobmon doctor` says why"
    assert said(queue(state=None), parts=None) == (
        f"{WELL}, the state of 1 queue is not reported, the agent does not report its health"
    )


@pytest.mark.parametrize("parts", [None, {}, {"cupsd": []}])
def test_a_dead_cupsd_is_one_finding_and_not_one_for_each_queue(parts):
    queues = [queue(name, "unreachable", stopping=("spooler-down",)) for name in "ab"]
    assert said(*queues, parts=parts, missing=["c"]) == (
        "CRITICAL - the agent is unhealthy (cupsd): it cannot follow CUPS"
    )


def test_the_worst_comes_first():
    queues = [
        queue("a", lost=True),
        queue("b", levels={"Ink": 9}),
        queue("c", levels={"Ink": 4}),
        queue("d", jobs=1, age=2000),
        queue("e", jobs=1, age=3000),
    ]
    assert said(*queues, missing=["x"]).startswith("UNKNOWN - there is no queue x; e has")
    queues += [queue("f", "stopped"), queue("g", "stopped", jobs=3)]
    words = said(*queues, missing=["x"], parts={"events": []}).removeprefix("CRITICAL - ")
    firsts = [re.match(r"\w+", each)[0] for each in words.split("; ")]
    assert firsts == ["the", "g", "f", "there", "e", "d", "c", "b", "a"]


def test_performance_data():
    busy = queue(jobs=2, age=60, levels={"Black Toner": 40, "Drum": None})
    assert data(busy, queue("annex", "unreachable", {"Ink": 5}, stale=True, lost=True)) == [
        "'queues'=2;;;0",
        "'stopped'=0;;;0;2",
        "'unreachable'=1;;;0;2",
        "'active_jobs'=2;;;0",
        "'oldest_job'=60s;1800;7200;0",
        "'lowest_supply'=40%;@0:10;@0:2;0;100",
        "'lost_wrappers'=1;;;0;2",
        "'failed_parts'=0;;;0",
        "'lobby_jobs'=2;;;0",
        "'lobby_oldest_job'=60s;1800;7200;0",
        "'lobby_Black_Toner'=40%;@0:10;@0:2;0;100",
        "'annex_jobs'=0;;;0",
        "'annex_oldest_job'=0s;1800;7200;0",
    ]


def test_what_is_not_known_has_no_figure():
    assert data(queue(state=None, jobs=None, age=None), parts=None) == ["'queues'=1;;;0"]
    for part in ("cupsd", "pipeline"):
        assert data(queue(), parts={part: []}) == data(parts={part: []}) == ["'failed_parts'=1;;;0"]
    released = queue(state="unreachable", stopping=("spooler-down",))
    assert data(released, parts=None) == ["'failed_parts'=1;;;0"]


def test_two_hundred_printers_in_trouble_fit_in_a_line():
    queues = [queue(f"drücker-{n}", levels={"Toner": 5}, location="Étage 4") for n in range(199)]
    queues.append(queue("last", "stopped"))
    (line,) = lines(*queues)
    assert len(line.encode()) < 1024 and line.startswith("JOBMON CRITICAL - last is stopped; ")
    assert line.count("Toner 5%") + int(re.search(r"; and (\d+) more \| ", line)[1]) == 199
    assert len(data(*queues)) == 8
    assert lines(*queues, verbosity=1)[0].count("Toner 5%") == 199
    assert len(lines(*queues, verbosity=2, quiet=True)) == 1 + 200
    assert lines(*queues, verbosity=2)[-1] == "checked last: stopped"


TEXT = st.text(st.sampled_from("|'\"=; \n\r\t\\<\u2028") | st.characters(), max_size=300)


@given(TEXT, TEXT, st.dictionaries(TEXT, st.integers(0, 100), max_size=5), st.integers(0, 2))
def test_no_name_breaks_the_line(name, words, levels, verbosity):
    one = queue(name, "stopped", levels, location=words, message=words)
    first, *rest = lines(one, one, parts={"events": [words]}, missing=[name], verbosity=verbosity)
    assert all(len(line.splitlines()) == 1 for line in (first, *rest))
    assert "|" not in "".join(rest) and (verbosity == 1 or len(first.encode()) < 4096)
    _, items = first.split("|")
    assert all(re.fullmatch(ITEM, item) for item in items.split())
    assert len({item.partition("=")[0] for item in items.split()}) == len(items.split())
