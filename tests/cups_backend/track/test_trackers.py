import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import events
from cups_backend.formats.pjl import UEL
from cups_backend.stamp.stamper import Stamper
from cups_backend.track import ustatus
from cups_backend.track.backend_messages import BackendMessages
from cups_backend.track.ipp_tracker import IppTracker

pytestmark = pytest.mark.soak

ONE_JOB = UEL + b'@PJL JOB NAME="doc"\ndata......' + UEL + b'@PJL EOJ NAME="doc"\n' + UEL
START = 'JOB/START/NAME="ours"'
PAPER_OUT = 'DEVICE/CODE=41213/DISPLAY="LOAD A4"/ONLINE=FALSE'


def end(name, pages):
    return f'JOB/END/NAME="{name}"/PAGES={pages}'


def track(*replies, stream=ONE_JOB):
    """Feeds the replies whole and byte by byte."""
    data = "".join(
        f"@PJL USTATUS {reply}".replace("/", "\r\n") + "\f" for reply in replies
    ).encode()
    results = []
    for chunks in ([data], [data[i : i + 1] for i in range(len(data))]):
        stamper = Stamper("", "ours")
        stamper.feed(stream)
        stamper.finish()
        tracker = ustatus.PjlTracker(stamper)
        for chunk in chunks:
            tracker.feed(chunk)
        results.append(events.Event(**tracker.news()))
    assert results[0] == results[1]
    return results[0]


@pytest.mark.parametrize(
    ("replies", "state", "impressions"),
    [
        ([START, "PAGE/1", "PAGE/2"], "printing", 2),
        ([START, "PAGE/2", "PAGE/4", "PAGE/6", end("ours", 5)], "completed", 5),
        ([START, end("doc", 4)], "printing", 4),
        ([START, end("doc", 4), end("ours", 0)], "completed", 4),
        ([START, 'JOB/END/NAME="ours"'], "completed", -1),
        ([START, "PAGE/1", PAPER_OUT], "stopped", 1),
        ([START, PAPER_OUT, "DEVICE/CODE=10023/ONLINE=TRUE"], "printing", -1),
        ([START, PAPER_OUT, "PAGE/1"], "printing", 1),
        ([START, "DEVICE/CODE=42100"], "stopped", -1),
        (
            [START, "DEVICE/CODE=40000/ONLINE=FALSE", "DEVICE/CODE=35078", "DEVICE/CODE=35037"],
            "printing",
            -1,
        ),
        ([START, "PAGE/1", 'JOB/CANCELED/NAME="ours"/RESULT=USER_CANCELED'], "canceled", 1),
        ([START, "JOB/CANCELED/ID=9/RESULT=USER_CANCELED", end("ours", 0)], "canceled", 0),
        ([START, end("ours", 2) + "/RESULT=RESOURCE_CANCELED"], "aborted", 2),
        # Other jobs' replies.
        (["PAGE/1", end("other", 9), "JOB/CANCELED"], "", -1),
        ([START, "PAGE/37", "PAGE/38", end("other", 38), "PAGE/1"], "printing", 1),
        ([START, "PAGE/2", "PAGE/3", end("other", 3), "PAGE/1", end("ours", 1)], "completed", 1),
        ([START, 'JOB/CANCELED/NAME="other"'], "printing", -1),
        (["PAGE/1", "PAGE/2"], "", -1),
        ([START, "PAGE/37"], "printing", -1),
        ([START, "PAGE/1", "PAGE/37"], "printing", 1),
        ([START, "PAGE/1", end("other", 9)], "printing", 1),
        ([end("doc", 9), START, "PAGE/1"], "printing", 1),
        ([START, end("doc", 2), end("doc", 9), end("ours", 0)], "completed", 2),
        ([START + "/ID=5", "JOB/CANCELED/ID=4"], "printing", -1),
        ([START, end("ours", 2), "PAGE/3", PAPER_OUT], "completed", 2),
    ],
)
def test_pjl_replies(replies, state, impressions):
    event = track(*replies)
    assert (event.device_state, event.device_impressions) == (state, impressions)


@pytest.mark.parametrize(
    ("codes", "reasons"),
    [
        ([41213], ("media-empty",)),
        ([40038], ("toner-low",)),
        ([10006], ("toner-low",)),
        ([40022], ()),
        ([41213, 10001], ()),
    ],
)
@pytest.mark.parametrize("before", [[], [PAPER_OUT]])
def test_a_code_of_a_printer_that_is_online_is_a_warning(before, codes, reasons):
    event = track(START, *before, *(f"DEVICE/CODE={code}/ONLINE=TRUE" for code in codes))
    assert (event.device_state, event.device_reasons) == ("printing", reasons)


def test_an_ipp_printer_starts_with_the_conditions_that_cupsd_had():
    tracker = IppTracker("toner-low-report,media-empty-error")
    tracker.report("pending", "0", "0")
    assert (tracker.state, tracker.reasons) == ("stopped", ("media-empty",))
    tracker.feed(b"STATE: -media-empty-error\n")
    assert (tracker.state, tracker.reasons) == ("printing", ())


def test_a_stop_has_its_reason_and_the_panels_text():
    event = track(START, PAPER_OUT)
    assert (event.device_reasons, event.device_message) == (("media-empty",), "LOAD A4")


@pytest.mark.parametrize(
    "replies",
    [
        ["PAGE/1", "PAGE/2", end("doc", 2), "PAGE/1", "PAGE/2", end("doc", 2), end("ours", 4)],
        ["PAGE/1", "PAGE/2", end("doc", 2), "PAGE/1", "PAGE/2", end("doc", 2), end("ours", 0)],
        ["PAGE/1", "PAGE/2", "PAGE/1", "PAGE/2", end("ours", 2)],
        ["PAGE/1", "PAGE/2", "PAGE/3", "PAGE/4", end("ours", 4)],
    ],
)
def test_two_copies_add_up_however_the_printer_nests(replies):
    assert track(START, *replies, stream=ONE_JOB * 2).device_impressions == 4


@pytest.mark.parametrize("outer_pages", [2, 0])
def test_nested_jobs_are_not_counted_twice(outer_pages):
    stream = UEL + b'@PJL JOB NAME="doc"\n' + ONE_JOB + b'@PJL EOJ NAME="doc"\n'
    starts = [START, *['JOB/START/NAME="doc"'] * 2]
    ends = [end("doc", 2), end("doc", outer_pages), end("ours", outer_pages)]
    assert track(*starts, *ends, stream=stream).device_impressions == 2


def test_a_spare_eoj_does_not_end_the_job():
    stream = (UEL + b"@PJL COMMENT\ndata......" + UEL + b"@PJL EOJ\n") * 2
    first = [START, "JOB/END/PAGES=3", 'JOB/START/NAME="ours-1"']
    assert track(*first, stream=stream).device_state == "printing"
    rest = ["JOB/END/PAGES=3", 'JOB/START/NAME="ours-2"', end("ours-2", 0)]
    event = track(*first, *rest, stream=stream)
    assert (event.device_state, event.device_impressions) == ("completed", 6)


WORDS = [
    "JOB",
    "PAGE",
    "DEVICE",
    "/",
    "START",
    "END",
    "CANCELED",
    'NAME="ours"',
    "PAGES=",
    "CODE=",
    "²",
    "9" * 30,
    "1",
    "\f",
]


@given(st.lists(st.lists(st.sampled_from(WORDS) | st.text(max_size=3)).map("".join), max_size=8))
def test_any_replies_leave_an_event_that_can_be_read(replies):
    assert -1 <= track(START, *replies).device_impressions < 2**40


def test_a_reply_without_an_end_takes_bounded_memory():
    reader = ustatus.ReplyReader()
    for _ in range(100):
        assert reader.feed(b"x" * 10_000) == []
    assert len(reader._buffer) <= ustatus.MAX_REPLY
    assert reader.feed(b"@PJL ECHO x\r\n\f")[0].kind == "ECHO X"


@pytest.mark.parametrize(
    ("lines", "count"),
    [
        (["1 2", "2 2", "total 0"], 4),
        (["total 1", "total 3", "total 8"], 8),
        (["1 1", "1 1"], -1),
        (["1 3", "total 2"], 2),
        (["", "x y", "total -5"], -1),
    ],
)
def test_page_lines(lines, count):
    messages = BackendMessages("socket")
    messages.feed("".join(f"PAGE: {line}\n" for line in lines).encode())
    assert messages.news()["backend_impressions"] == count


def test_ipp_jobs_for_each_copy_add_up():
    tracker = IppTracker()
    for number in (7, 8):
        tracker.feed(
            f"DEBUG: Print job accepted - job ID {number}.\n"
            "DEBUG: Get-Job-Attributes: successful-ok (ok)\n"
            "DEBUG: job-state enum completed\n"
            "DEBUG: job-impressions-completed integer 3\n"
            "DEBUG: ---- end-of-attributes-tag ----\n".encode()
        )
    assert (tracker.state, tracker.impressions, tracker.sheets) == (
        "completed",
        6,
        -1,
    )


def test_an_eoj_too_many_counts_no_page_twice():
    stream = ONE_JOB + b"@PJL EOJ\n" + UEL
    inner = [START, 'JOB/START/NAME="doc"', end("doc", 10), "JOB/END/PAGES=10"]
    event = track(*inner, 'JOB/START/NAME="ours-1"', end("ours-1", 0), stream=stream)
    assert (event.device_state, event.device_impressions) == ("completed", 10)


@pytest.mark.parametrize("command", [b"USTATUSOFF", b"ustatus page = off", b"USTATUS JOB=OFF"])
def test_the_word_on_a_job_that_turns_status_off_is_not_final(command):
    stream = ONE_JOB + b"@PJL " + command + b"\n" + ONE_JOB
    event = track(START, "PAGE/1", "JOB/CANCELED", stream=stream)
    assert (event.device_state, event.device_impressions, event.silenced) == ("printing", 1, True)
    assert not track(START, stream=ONE_JOB + b"@PJL " + command + b"\n").silenced


def messages_after(*lines):
    messages = BackendMessages("ipp")
    messages.feed("".join(f"{line}\n" for line in lines).encode())
    return events.Event(**messages.news())


def test_a_total_after_the_last_byte_is_the_printers_counter_and_no_count():
    event = messages_after("STATE: +cups-waiting-for-job-completed", "PAGE: total 33")
    assert (event.backend_impressions, event.backend_total) == (-1, 33)
