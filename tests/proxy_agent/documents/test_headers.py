import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import submission_id
from proxy_agent.demo import samples
from proxy_agent.documents.headers import Scan, header_of
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.observations import Header

FIRST, SECOND = (submission_id.make("8", "ann", number) for number in (1, 2))
TWO_JOBS = b"".join(samples.pjl(1, f'JOB SUBMISSIONID="{each}"') for each in (FIRST, SECOND))
COMMENT = f"%%JMPJobSubmissionId:({FIRST})\n".encode()


def scan(*pieces, has_time=True):
    return Scan(iter(pieces), lambda: has_time)


@pytest.mark.parametrize(
    ("data", "ids"),
    [
        (TWO_JOBS, [FIRST, SECOND]),
        (gzip.compress(TWO_JOBS), [FIRST, SECOND]),
        (gzip.compress(TWO_JOBS)[:-9] + b"damaged!!", [FIRST, SECOND]),
        (b"%!PS-Adobe-3.0\n" + COMMENT + b"showpage", [FIRST]),
        (b"\4%!\r" + COMMENT, [FIRST]),
        (b"%!PS-Adobe-3.0\nshowpage\n" + COMMENT, []),
        (b"%PDF-1.4\n" + COMMENT + TWO_JOBS, []),
        (b"", []),
    ],
    ids=range(8),
)
def test_ids_are_found_however_the_document_is_cut(data, ids):
    assert scan(data).client_ids == ids
    assert scan(data[:2], *(data[n : n + 1] for n in range(2, len(data)))).client_ids == ids


def test_only_pjl_is_read_past_its_header():
    def pieces(first):
        yield first
        raise AssertionError("read on")

    for first in (samples.postscript(1), b"%PDF-1.4\n1 0 obj"):
        assert not Scan(pieces(first), lambda: True).is_unfinished
    hurried = scan(TWO_JOBS[:200], TWO_JOBS[200:], has_time=False)
    assert (hurried.client_ids, hurried.is_unfinished) == ([FIRST], True)


def test_the_header_of_several_documents():
    first = samples.pjl(1, 'JOB NAME="One"', "SET DUPLEX=ON")
    second = samples.pjl(1, 'JOB NAME="Two"', 'SET JOBATTR="JobFName=b.doc"')
    third = samples.pjl(1, "JOB").replace(b"%%Pages", b"%%Creator: Writer (7)\n%%Pages")
    ticket = Ticket(name="One", file_names=("", "b.doc", ""), application="Writer (7)")
    found = header_of([scan(first), scan(second), scan(third)])
    assert found == Header((), ticket)
    assert header_of([scan(samples.postscript(1))]) == header_of([]) == Header()


@pytest.mark.parametrize(
    ("value", "name"),
    [(rb"(Foo \(x\) \344\\7)", "Foo (x) ä\\7"), (rb"C:\7", "C:\\7"), (b"(atend)", "")],
)
def test_the_creator(value, name):
    assert scan(b"%!PS-Adobe-3.0\n%%Creator: " + value + b"\n").creator == name


@given(st.binary(max_size=400))
def test_any_name_is_kept_as_short_and_valid_text(name):
    line = b'\x1b%-12345X@PJL JOB NAME="x' + name.translate(None, b'"\r\n\x1b') + b'"\n'
    found = header_of([scan(line)]).ticket.name
    assert found[0] == "x" and len(found) <= 255 and found.encode()
