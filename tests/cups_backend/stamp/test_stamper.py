import itertools
import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats import pjl, submission_id
from cups_backend.formats.pjl import UEL
from cups_backend.run.guarded_stamper import GuardedStamper
from cups_backend.stamp import stamper
from cups_backend.stamp.stamper import Stamper
from tests.support.needs import shared

pytestmark = pytest.mark.soak

STAMP = submission_id.make_stamp("server", 42)
CLIENT, OTHER = (submission_id.make("8", name, 7) for name in ("user1", "user2"))
OPTION = f' SUBMISSIONID = "{STAMP}"'.encode()
COMMENT = f"%%JMPJobSubmissionId:({STAMP})".encode()
BODY = b"@PJL ENTER LANGUAGE=PCL\n\x1bEpage\f"
END = UEL + b"@PJL EOJ\n" + UEL


def stamp(*chunks, frame=""):
    machine = Stamper(STAMP, frame)
    return b"".join(map(machine.feed, chunks)) + machine.finish(), machine


def stamp_both_ways(data, frame=""):
    whole = stamp(data, frame=frame)
    assert stamp(*(data[i : i + 1] for i in range(len(data))), frame=frame)[0] == whole[0]
    return whole


def without_additions(data, original_size):
    outer = re.escape(UEL) + rb"(@PJL\r?\n)?@PJL JOB" + re.escape(OPTION) + rb"(\r?\n)"
    if len(data) > original_size + len(OPTION) and (found := re.search(outer, data)):
        data = data[: found.start()] + data[found.end() :]
        trailer = UEL + b"@PJL EOJ" + found[2] + UEL
        assert data.endswith(trailer)
        return data.removesuffix(trailer)
    return re.sub(re.escape(COMMENT) + rb"(\r\n|\r|\n)", b"", data.replace(OPTION, b""))


@pytest.mark.parametrize(
    "lead", [b"", bytes(600) + b"\x1bE", b"\x04", UEL, UEL + b"@PJL\n", UEL + b"\n"]
)
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("line", [b'@PJL JOB NAME="x"', b"@pjl job", b'@PJL  Job name = "a=b"'])
def test_a_job_line_with_room_gets_the_option(lead, ending, line):
    start = lead + (b"" if lead.endswith(b"\n") else UEL) + line
    output, machine = stamp_both_ways(start + ending + BODY + END)
    assert output == start + OPTION + ending + BODY + END
    assert machine.stamped


@pytest.mark.parametrize(("length", "inline"), [(62, True), (63, False)])
def test_a_job_line_stays_within_128_octets(length, inline):
    line = b'@PJL JOB NAME="'.ljust(length - 1, b"x") + b'"'
    output, _ = stamp(UEL + line + b"\n" + BODY + END)
    assert (line + OPTION in output) == inline
    assert max(len(each.removeprefix(UEL)) for each in output.split(b"\n")) <= 128


@pytest.mark.parametrize(
    "header",
    [
        b"@PJL SET COPIES=2\n",
        b'@PJL JOB NAME="' + b"x" * 100 + b'"\n@PJL SET A=B\n',
        b'@PJL JOB NAME="open\n',
        b'@PJL JOB SUBMISSIONID="malformed"\n',
        b"@PJL COMMENT XRXbegin\n@PJL JOB\n@PJL COMMENT XRXend\n",
    ],
)
def test_other_pjl_gets_an_outer_pair_before_all_of_the_drivers_lines(header):
    job = UEL + header + BODY + END
    output, _ = stamp_both_ways(bytes(3) + job)
    assert output == bytes(3) + UEL + b"@PJL JOB" + OPTION + b"\n" + job + END


def test_a_bare_first_line_stays_first():
    assert stamp(UEL + b"@PJL\n" + BODY)[0].startswith(UEL + b"@PJL\n@PJL JOB SUB")


@pytest.mark.parametrize("lead", [b"", b"\x04", UEL])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_postscript_gets_a_second_line(lead, ending):
    first = lead + b"%!PS-Adobe-3.0" + ending
    rest = b"%%Title: x" + ending + b"showpage"
    assert stamp_both_ways(first + rest)[0] == first + COMMENT + ending + rest


@pytest.mark.parametrize(
    "data",
    [b"", b"%PDF-1.7\n", b"%!OCE\n", b"%!*OceJobBegin\n", b"%!\n", b"\x1bEpcl", UEL[:5], UEL + b"\x1bE",
     b"%!PS-Adobe", b"text " + UEL + b"@PJL JOB\n", b"\x1f\x8b\x08"],
)  # fmt: skip
def test_anything_else_passes_byte_for_byte(data):
    output, machine = stamp_both_ways(data, frame="frame")
    assert (output, machine.stamped) == (data, False)


@pytest.mark.parametrize(
    ("data", "ids"),
    [
        (
            UEL + f'@PJL JOB SUBMISSIONID="{CLIENT}"\n@PJL JOB submissionid = "{OTHER}"\n'.encode(),
            [CLIENT, OTHER],
        ),
        (f"%!PS-Adobe-3.0\n%%A\n%%JMPJobSubmissionId:({CLIENT})\nx".encode(), [CLIENT]),
        (
            UEL
            + f"@PJL JOB\n@PJL ENTER LANGUAGE=POSTSCRIPT\n%!PS-Adobe\n%%JMPJobSubmissionId: ({CLIENT})\nx".encode(),
            [CLIENT],
        ),
        (
            UEL + b"@PJL COMMENT padding\n" * 500 + f'@PJL JOB SUBMISSIONID="{CLIENT}"\n'.encode(),
            [CLIENT],
        ),
    ],
    ids=["nested", "postscript", "postscript-in-pjl", "long-header"],
)
def test_a_job_with_an_id_is_left_alone(data, ids):
    output, machine = stamp_both_ways(data)
    assert (output, machine.client_ids) == (data, ids)


def test_a_later_job_in_the_stream_gives_its_id():
    second = UEL + f'@PJL JOB SUBMISSIONID="{CLIENT}"\n'.encode() + BODY + END
    output, machine = stamp_both_ways(UEL + b"@PJL JOB\n" + BODY + END + second)
    assert (output.count(OPTION), machine.client_ids, machine.jobs) == (1, [CLIENT], 2)


@pytest.mark.parametrize(("jobs", "ends"), [(1, 1), (2, 1), (0, 1), (1, 0), (0, 3)])
def test_a_frame_closes_whatever_the_driver_left(jobs, ends):
    output, _ = stamp_both_ways(UEL + b"@PJL JOB\n" * jobs + BODY + END * ends, frame="frame")
    depth = 0
    for verb in re.findall(rb"@PJL (JOB|EOJ)", output):
        depth += 1 if verb == b"JOB" else -1
        assert depth >= 0
    assert depth == 0


@pytest.mark.parametrize(
    ("line", "attributes"),
    [
        (b'@PJL SET USERNAME="u"', {"owner": "u"}),
        (b'@PJL SET JOBATTR="DocOwner=u"', {"owner": "u"}),
        (b'@PJL SET JOBATTR = "JobAcct2=h"', {"host": "h"}),
        (b'@PJL LJOBINFO USERID="u" HOSTID="h"', {"owner": "u", "host": "h"}),
        (b'@PJL COMMENT OID_ATT_JOB_OWNER "u";', {"owner": "u"}),
        (b'@PJL COMMENT CANPJL SET DOCNAME="n"', {"name": "n"}),
        (b'@PJL JOB NAME="S\xe3o"', {"name": "São"}),
        (b'@PJL SET JOBATTR="JobFName=a=b.txt"', {"file_name": "a=b.txt"}),
        (b'@PJL SET JOBATTR="JobDesc=d"', {"comment": "d"}),
        (b"@PJL SET RET=OFF", {}),
    ],
)
def test_vendors_spellings(line, attributes):
    assert pjl.job_attributes(*pjl.parse(line)) == attributes


PIECES = st.sampled_from(
    [UEL, UEL + b"@PJL", b"@PJL JOB", b"@pjl eoj", b"@PJL SET A=B", b"@PJL ENTER LANGUAGE=PCL", b"\n",
     b"\r", b"\r\n", b"\0", b"\x04", b"\x1bE", b"%!PS-Adobe", b"%%Page", b'"', b" ", b"x" * 70,
     UEL + b"@PJL JOB\n", UEL + b"@PJL EOJ\r\n", f' SUBMISSIONID="{CLIENT}"'.encode()]
)  # fmt: skip
STREAMS = st.builds(
    lambda start, pieces: start + b"".join(pieces),
    st.sampled_from([b"", UEL, UEL + b"@PJL\n", b"%!PS-Adobe"]),
    st.lists(PIECES | st.binary(max_size=4), max_size=25),
)


@given(STREAMS, st.lists(st.integers(0, 300)), st.sampled_from(["", "frame"]))
def test_chunking_changes_nothing(data, cuts, frame):
    edges = [0, *sorted(cuts), len(data) + 300]
    chunks = [data[start:end] for start, end in itertools.pairwise(edges)]
    (whole, one), (pieces, other) = stamp_both_ways(data, frame), stamp(*chunks, frame=frame)
    assert (whole, one.client_ids, one.jobs) == (pieces, other.client_ids, other.jobs)


@given(STREAMS)
def test_taking_our_additions_out_gives_back_the_input(data):
    assert without_additions(stamp(data)[0], len(data)) == data


@given(STREAMS, st.integers(0, 100))
def test_an_early_release_loses_nothing(data, cut):
    machine = Stamper(STAMP)
    output = (
        machine.feed(data[:cut]) + machine.release() + machine.feed(data[cut:]) + machine.finish()
    )
    assert without_additions(output, len(data)) == data


@pytest.mark.parametrize(
    "name",
    ["1up-1sided.pcl5", "1up-2sided.pcl5", "2up-1sided.pcl5", "4up-2sided.pcl5", "1up-1sided.ps"],
)
def test_real_driver_output(name):
    data = shared(f"jobs/a4-5p-{name}").read_bytes()
    output, machine = stamp(*(data[i : i + 1000] for i in range(0, len(data), 1000)))
    assert output.count(OPTION) == 1
    assert without_additions(output, len(data)) == data
    assert machine.attributes["owner"] == "SAMPLEUSR"


@pytest.mark.parametrize(
    "piece", [bytes(4096), b"x" * 4096, b"\n@PJL COMMENT " + b"x" * 4000, (UEL + b'@PJL JOB NAME="x"\n') * 8],
    ids=["nuls", "one-line", "header", "jobs"],
)  # fmt: skip
def test_an_endless_header_takes_bounded_memory(piece):
    machine = Stamper(STAMP, "frame")
    sent = 0
    tracemalloc.start()
    try:
        machine.feed(b"" if piece[0] == 0 else UEL + b"@PJL ")
        for _ in range(2500):
            sent += len(machine.feed(piece))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sent >= 2500 * len(piece)
    assert peak < 24 * stamper.MAX_HEADER


@pytest.mark.parametrize("failing_call", range(5))
def test_a_bug_in_the_stamper_costs_no_byte(failing_call, monkeypatch):
    chunks = [UEL, b"@PJL JOB\n", BODY + b"x" * 20, b"more", END]
    calls = iter(range(5))
    real = Stamper.feed
    monkeypatch.setattr(
        Stamper, "feed", lambda *a: 1 / 0 if next(calls) == failing_call else real(*a)
    )
    guarded = GuardedStamper(STAMP)
    output = b"".join(map(guarded.feed, chunks)) + guarded.finish()
    assert guarded.failed
    assert without_additions(output, sum(map(len, chunks))) == b"".join(chunks)
