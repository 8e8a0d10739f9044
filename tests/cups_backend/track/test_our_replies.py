import pytest

from cups_backend.formats.pjl import UEL
from cups_backend.stamp.stamper import Stamper
from cups_backend.track.our_replies import OurReplies

# Each reply, and whether a driver that asked for INFO STATUS and USTATUS JOB would have had it.
REPLIES = [
    (b"@PJL ECHO jobmon-5-abc\r\n\f", False),
    (b"@PJL INFO STATUS\r\nCODE=10001\r\n\f", False),
    (b'@PJL USTATUS JOB\r\nSTART\r\nNAME="jobmon-5-abc"\r\n\f', False),
    (b'@PJL USTATUS JOB\r\nSTART\r\nNAME="theirs"\r\n\f', True),
    (b"%%[ ann@example.org ]%%\r\n", True),
    (b"@PJL USTATUS PAGE\r\n1\r\n\f", False),
    (b"@PJL INFO STATUS\r\nCODE=10023\r\n\f", True),
    (b"@PJL USTATUS DEVICE\r\nCODE=41213\r\n\f", False),
    (b"@PJL USTATUS TIMED\r\nCODE=41213\r\n\f", True),
    (b"@PJL ECHO theirs\r\n\f", True),
    (b"\x00\x12 no form feed follows", True),
]


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_only_the_replies_to_our_requests_are_withheld(size):
    stamper = Stamper("", "jobmon-5-abc")
    stamper.feed(UEL + b'@PJL USTATUS JOB = ON\n@PJL INFO STATUS\n@PJL JOB NAME="theirs"\ndata')
    replies, data = OurReplies(stamper), b"".join(reply for reply, _ in REPLIES)
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    passed = b"".join(replies.feed(piece) for piece in pieces)
    assert passed == b"".join(reply for reply, is_theirs in REPLIES if is_theirs)


def test_a_reply_whose_start_was_let_go_stays_whole_and_is_still_known_for_ours():
    stamper = Stamper("", "jobmon-5-abc")
    stamper.feed(UEL + b"@PJL\ndata")
    replies, status = OurReplies(stamper), b"@PJL INFO STATUS\r\nCODE=10001\r\n\f"
    assert (replies.feed(status[:7]), replies.release(), replies.release()) == (
        b"",
        status[:7],
        b"",
    )
    assert replies.feed(status[7:] + status) == status[7:] + status
    assert (replies.feed(b"@PJL USTATUS PAGE\r\n"), replies.release()) == (b"", b"")
