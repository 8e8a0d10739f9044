"""PJL, streams of several jobs, real drivers' files, and input that is no job at all."""

import csv
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cups_backend.formats.pjl import UEL
from cups_backend.pages.reader import Reader
from cups_backend.pages.reading import Kind, Reading
from proxy_agent.documents.pdf import PdfLanguage
from tests.support import print_data as build
from tests.support.needs import shared
from tests.support.print_data import A4, feature, outcome, pcl, pjl, postscript, read

DISAGREE = "the settings for copies disagree"
SAMPLES = [
    pcl(2, b"\x1b&l26a1s2X\x1b&f1y0Xa\x1b&f1X\x1b&f3X\x1b%1BIN;LBa\3PD1,1;\x1b%0A"),
    pcl(1, build.pcl_raster([b"abc", b"\f" * 250]) + b"\x1b*p10x10Y"),
    build.xl(build.xl_stream(b"a", b"\x85"), build.xl_page(build.xl_array(171, b"text"), copies=2)),
    postscript(2, build.feature(b"Duplex None"), prolog=b"/P {showpage} def", page=b"(a) P"),
    b"%!\n% remark\n(a) show showpage\n\4",
    build.pwg(1),
    build.urf(1),
    build.zjstream(2),
    build.escpr(2),
    build.zpl(2),
]


def test_everything_that_a_reading_says():
    data = pjl(pcl(3), "SET QTY=2", "SET DUPLEX = ON", "SET PAPER=A4", "SET RENDERMODE=GRAYSCALE")
    assert read(data) == Reading(
        ("PCL",), "", 3, 2, 6, 2, 4, 4, 4, A4, False, (6,), False, "collated", None
    )._replace(paper=(Kind(A4, False, 2, 6, 4, 4),))


@pytest.mark.parametrize(
    ("commands", "setup", "expected"),
    [
        (["SET COPIES=3"], b"", 6),
        (["SET COPIES=3"], b"\x1b&l1X", 2),
        (["SET QTY=3"], b"\x1b&l1X", 6),
        (["SET QTY=3"], b"\x1b&l3X", 6),
        (["SET QTY=3"], b"\x1b&l2X", DISAGREE),
        (["SET QTY=3", "SET QTY=&copies;"], b"", 6),
        (["SET QTY=3", "JOB"], b"", 2),
        (["DEFAULT COPIES=3", "RESET"], b"", 6),
        (["SET KMCOPIES=3"], b"", DISAGREE),
        (['XCPT <copies syntax="integer">3</copies>'], b"", DISAGREE),
        (["JOB START=2"], b"", "PJL asks for only some of the pages"),
        (["SET HOLD=STORE"], b"", "the job is to be stored in the printer"),
        (["ENTER LANGUAGE=QPDL"], b"", "an unknown language"),
    ],
)
def test_pjl(commands, setup, expected):
    assert outcome(pjl(pcl(2, setup), *commands)) == expected


def test_a_uel_clears_settings_except_within_a_job():
    assert read(pjl(pcl(1), "SET QTY=2") + pcl(1)).parts == (2, 1)
    assert read(pjl(pcl(1), "JOB", "SET QTY=2") + pcl(1)).parts == (2, 2)


def test_parts_that_do_not_say_their_sides():
    reading = read(pcl(3, b"\x1b&l1S") + pcl(3))
    assert (reading.sides, reading.sheets, reading.parts) == (None, None, (3, 3))
    assert (reading.sheets_if_one_sided, reading.sheets_if_two_sided) == (5, 4)


def test_prescribe_that_only_adjusts_colours():
    assert outcome(pjl(b"!R!CRES;HUE0,0;EXIT;") + postscript(2)) == 2
    assert outcome(pjl(b"!R!COPY3;EXIT;") + postscript(2)) == "an unknown language"


def test_many_parts():
    assert read(pcl(1) * 32).parts == (1,) * 32
    assert read(pcl(1) * 33).parts == (1,) * 31 + (2,)


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
def test_our_own_frame_changes_nothing(sample):
    start = pjl(b"", 'JOB NAME="x"', "USTATUS JOB=ON", "USTATUS PAGE=ON", "ECHO x")
    framed = read(start + sample + pjl(b"", "EOJ") + pjl(b"", "USTATUSOFF"))
    assert framed == read(sample)
    assert not framed.doubt


@pytest.mark.parametrize(
    ("commands", "silences"),
    [
        (["USTATUSOFF"], True),
        (["USTATUS PAGE = OFF"], True),
        (["USTATUS DEVICE = OFF"], False),
        (["USTATUSOFF", "USTATUS JOB=ON", "USTATUS PAGE=ON"], False),
    ],
)
def test_status_turned_off_before_a_page(commands, silences):
    assert read(pcl(1) + pjl(pcl(1), *commands)).silences_status == silences


def test_a_pdf_without_a_reader_keeps_its_settings():
    reading = read(pjl(build.pdf(1), "SET DUPLEX=ON", "SET PAPER=A4", "SET PLANESINUSE=3"))
    assert reading == Reading(("PDF",), "PDF is not read here", sides=2, media=A4, color=True)


def test_hopeless():
    reader = Reader()
    reader.feed(pcl(500))
    assert not reader.hopeless
    reader.feed(UEL + b"\x01\x02" * 500)
    assert reader.hopeless


@pytest.mark.parametrize("start", [b"\x1bE", b"%!\n", b"^XA", b"@PJL ", b"\x1b%1BLB", b"\x1b&f0X"])
def test_memory_does_not_grow_with_the_data(start):
    reader = Reader()
    reader.feed(start)
    tracemalloc.start()
    for _ in range(100):
        reader.feed(b"a" * 50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


def test_real_drivers_files():
    folder = shared("jobs")
    for row in csv.DictReader((folder / "truth.tsv").read_text().splitlines(), delimiter="\t"):
        reading = read((folder / row["file"]).read_bytes(), PdfLanguage, sizes=(331,))
        expected = int(row["impressions"]), int(row["sheets"]) if row["sheets"] else None
        assert (reading.impressions, reading.sheets) == expected, row["file"]


@pytest.mark.soak
@given(st.lists(st.sampled_from(SAMPLES), max_size=5))
def test_jobs_add_up(jobs):
    assert outcome(UEL.join(jobs)) == sum(read(job, sizes=()).impressions for job in jobs)


@pytest.mark.soak
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(
            st.integers(0, 2500),
            st.integers(0, 9),
            st.binary(max_size=4) | st.sampled_from([UEL, *SAMPLES]),
        ),
        max_size=4,
    ),
)
def test_damaged_data_gets_the_same_answer_however_it_is_chunked(data, edits):
    for at, length, replacement in edits:
        at %= len(data) + 1
        data = data[:at] + replacement + data[at + length :]
    read(data)


TWICE = b"<</NumCopies 2>>setpagedevice\n"


@pytest.mark.parametrize(
    ("data", "order"),
    [
        (pjl(pcl(2)), None),
        (pjl(pcl(2), "SET QTY=2"), "collated"),
        (pjl(pcl(2), "SET COPIES=2"), "uncollated"),
        (pjl(pcl(2), "SET COPIES=2", "SET COLLATE=ON"), "collated"),
        (pjl(pcl(2), "SET COPIES=2", "SET SORT=ROTATE"), "unclear"),
        (pjl(pcl(2), "SET COPIES=2", "SET QTY=2"), "unclear"),
        (postscript(2, setup=TWICE), "uncollated"),
        (postscript(2, setup=TWICE + b"<</Collate true>>setpagedevice"), "collated"),
        (postscript(2, setup=TWICE + feature(b"Collate True")), "collated"),
        (postscript(2, setup=TWICE + feature(b"KCCollate PrnDef")), "unclear"),
        (pjl(pcl(2), "SET QTY=2") + pjl(pcl(2), "SET COPIES=2"), None),
    ],
)
def test_the_order_of_copies(data, order):
    assert read(data).order == order


@pytest.mark.parametrize(
    ("data", "resolution"),
    [
        (pjl(pcl(2)), None),
        (pjl(pcl(2), "SET RESOLUTION=1200"), "1200dpi"),
        (pjl(pcl(2), "SET RESOLUTION=0"), None),
        (pjl(pcl(2), "SET RAS1200MODE=TRUE", "SET RESOLUTION=600"), "1200dpi"),
        (postscript(1, setup=feature(b"Resolution 1200x600dpi")), "1200x600dpi"),
        (postscript(1, setup=b"<</HWResolution[300 300]>>setpagedevice"), "300dpi"),
    ],
)
def test_the_resolution(data, resolution):
    assert read(data).resolution == resolution


LABELS = ("SET MEDIATYPE=LABELS", "SET OUTBIN=UPPER", "SET ECONOMODE=ON")


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (pjl(pcl(1), *LABELS), ("LABELS", "UPPER", "ON")),
        (pjl(pcl(1), *LABELS) + pjl(pcl(1), "SET OUTBIN=UPPER"), (None, "UPPER", None)),
        (pjl(b"\x1bE\x1b&n6WdPlain\x1b&l2Gx\f", *LABELS), ("unclear", "unclear", "ON")),
        (pjl(b"\x1bE\x1b&l4Mx\f", *LABELS), ("unclear", "UPPER", "ON")),
        (pjl(postscript(1, setup=feature(b"MediaType Bond")), *LABELS), ("Bond", "UPPER", "ON")),
    ],
    ids=range(5),
)
def test_the_medium_type_bin_and_economy_that_all_pages_share(data, said):
    found = read(data)
    assert (found.medium_type, found.output_bin, found.toner_economy) == said
