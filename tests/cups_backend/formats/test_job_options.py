"""Options as CUPS reads them. The property tests compare with the machine's own libcups."""

import ctypes
import ctypes.util
import re
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cups_backend.formats import events, job_options
from proxy_agent.demo import samples
from tests.support.needs import lacking

OLD, NEW = (2, 4, 11), (2, 4, 12)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a=1  b=2\ta=3", [("a", "1"), ("b", "2"), ("a", "3")]),
        ("Collate NoMirror no", [("Collate", "true"), ("Mirror", "false")]),
        (r"a=x\ y\\ b=", [("a", "x y\\"), ("b", "")]),
        ("""a='x y',"z" b=it's c""", [("a", "x y,z"), ("b", "it's"), ("c", "true")]),
        ("a={b={c=1 d=2}} e=3", [("a", "{b={c=1 d=2}}"), ("e", "3")]),
        ("a={ b=1", [("a", "{ b=1")]),
        ("{a=1 b=2}", [("a", "1"), ("b", "2")]),
        ("a =1 =2 b=3", [("a", "1")]),
    ],
)
def test_split(text, options):
    assert job_options.split(text) == options


@pytest.mark.parametrize(
    ("text", "version", "marked"),
    [
        ("Page-Set=odd", OLD, {"page-set": "odd"}),
        ("number-up=2 NUMBER-UP=4", OLD, {"number-up": "4"}),
        ("copies=2 nocollate other=1", OLD, {"Copies": "2", "Collate": "false"}),
        ("Sides=two-sided-short-edge", OLD, {"Duplex": "DuplexTumble"}),
        ("sides=Two-Sided-Long-Edge", OLD, {}),
        ("duplex=None sides=two-sided-long-edge", OLD, {"Duplex": "None"}),
        ("PageSize=A3 media=A4 PageRegion=A5", OLD, {"PageSize": "A3"}),
        ("PageSize=A3 media=A4 PageRegion=A5", NEW, {"PageSize": "A4"}),
        ("PageRegion=A5 media=A4", OLD, {"PageSize": "A5"}),
        ("PageSize=A3", NEW, {"PageSize": "A3"}),
        ("PageSize= media=A4", OLD, {"PageSize": "A4"}),
        ("output-mode=monochrome", OLD, {"print-color-mode": "monochrome"}),
        ("print-color-mode=color output-mode=monochrome", OLD, {"print-color-mode": "color"}),
        ("print-quality=5 cupsPrintQuality=Draft", OLD, {}),
    ],
)
def test_marked(text, version, marked):
    assert job_options.marked(job_options.split(text), version) == marked


@pytest.mark.parametrize(
    ("text", "recorded"),
    [
        ("PAGE-SET=odd job-password=1", {"page-set": "odd"}),
        ("job-account-id=a Job-Account-Id=b", {"job-account-id": "b"}),
        ("time-at-creation=1 time-at-creation=2 Time-At-Creation=3", {"time-at-creation": "2"}),
        # The filters lose what follows an open brace, but the job keeps its identity.
        ("job-billing={ number-up=2 job-uuid=u", {"job-billing": "{", "job-uuid": "u"}),
        ("cups-version=2.4.18", {}),
    ],
)
def test_recorded(text, recorded):
    assert job_options.parse(text) == recorded


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("job-uuid=u time-at-creation=2", ["job-uuid", "time-at-creation"]),
        ("time-at-creation=2 job-uuid=u", ["time-at-creation", "job-uuid"]),
        ("time-at-creation=1 job-uuid=u time-at-creation=2", ["job-uuid", "time-at-creation"]),
    ],
)
def test_attributes_keep_their_order_which_shows_a_changed_uuid(text, order):
    assert list(job_options.parse(text)) == order


@pytest.mark.parametrize(("version", "time"), [((2, 4, 7), "1"), ((2, 4, 8), "2"), ((2, 5), "2")])
def test_the_time_is_the_copy_that_this_version_of_cupsd_overwrites(version, time):
    text = "Time-At-Processing=1 time-at-processing=2 time-at-processing=3"
    assert job_options.parse(text, version)["time-at-processing"] == time


def test_an_event_has_room_for_every_recorded_option():
    text = " ".join(f"{name}=1" for name in job_options.RECORDED)
    options = job_options.parse(text, NEW)
    event = events.Event(run="a", printer="p", job_id=1, run_started=1, time=1, options=options)
    assert set(events.decode(events.encode(event)).options) == set(job_options.RECORDED)


@pytest.mark.parametrize(
    ("text", "version"),
    [("CUPS/2.4.18", (2, 4, 18)), ("2.5b1", (2, 5)), ("2.3.3op2", (2, 3, 3)), ("", ()), ("x", ())],
)
def test_version(text, version):
    assert job_options.version_of(text) == version


class Option(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("value", ctypes.c_char_p))


class Choice(ctypes.Structure):
    """The start of ppd_choice_t."""

    _fields_ = (("marked", ctypes.c_char), ("choice", ctypes.c_char * 41))


@pytest.fixture(scope="module")
def libcups():
    library = ctypes.CDLL(ctypes.util.find_library("cups") or lacking("libcups"))
    library.ppdOpenFile.restype = ctypes.c_void_p
    library.ppdFindMarkedChoice.restype = ctypes.POINTER(Choice)
    return library


@pytest.fixture(scope="module")
def libcups_version(libcups):
    """No function returns it, but the library has it as a text for its HTTP headers."""
    path = re.search(r"/\S*/libcups\.so\S*", Path("/proc/self/maps").read_text())[0]
    return job_options.version_of(
        re.search(rb"CUPS/2\.\d[\w.]+", Path(path).read_bytes())[0].decode()
    )


def parsed_by(libcups, text):
    options = ctypes.POINTER(Option)()
    return libcups.cupsParseOptions(text.encode(), 0, ctypes.byref(options)), options


PIECES = (*"aAb= \t\\'\"{},", " ", "=", "no", "No", " a=", " print-quality=", " cupsPrintQuality=")


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
@example(r"a={\} b=1} b='\' ' A=,'x y'z'w b=\{ no")
def test_any_text_is_split_as_libcups_does(libcups, text):
    count, options = parsed_by(libcups, text)
    theirs = {each.name.decode().lower(): each.value.decode() for each in options[:count]}
    libcups.cupsFreeOptions(count, options)
    assert job_options.by_name(job_options.split(text)) == theirs


@pytest.fixture(scope="module")
def ppd_path(tmp_path_factory):
    lines = []
    for line in samples.POSTSCRIPT_PPD.splitlines():
        lines.append(line)
        if " A4: " in line:
            lines.append(line.replace("A4", "A3").replace("595 842", "842 1191"))
            lines.append(line.replace("A4", "A5").replace("595 842", "420 595"))
    path = tmp_path_factory.mktemp("ppd") / "sizes.ppd"
    path.write_text("\n".join(lines) + "\n")
    return bytes(path)


def spelled(names, values):
    cases = [case(name) for name in names for case in (str, str.upper, str.title)]
    return st.tuples(st.sampled_from(cases), st.sampled_from(values)).map("=".join)


WORDS = (
    spelled(("media", "PageSize", "PageRegion"), ("A3", "A4", "A5"))
    | spelled(("sides",), (*job_options.DUPLEX, "Two-Sided-Long-Edge", "both"))
    | spelled(("Duplex",), tuple(job_options.DUPLEX.values()))
)


def marked_by(libcups, ppd, option):
    found = libcups.ppdFindMarkedChoice(ppd, option)
    return found.contents.choice.decode() if found else None


@given(st.lists(WORDS, max_size=5).map(" ".join))
def test_size_and_duplex_are_marked_as_libcups_does(libcups, libcups_version, ppd_path, text):
    ppd = ctypes.c_void_p(libcups.ppdOpenFile(ppd_path))
    count, options = parsed_by(libcups, text)
    libcups.ppdMarkDefaults(ppd)
    libcups.cupsMarkOptions(ppd, count, options)
    size = marked_by(libcups, ppd, b"PageSize") or marked_by(libcups, ppd, b"PageRegion")
    duplex = marked_by(libcups, ppd, b"Duplex")
    libcups.cupsFreeOptions(count, options)
    libcups.ppdClose(ppd)
    ours = job_options.marked(job_options.split(text), libcups_version)
    assert (ours.get("PageSize", "A4"), ours.get("Duplex", "None")) == (size, duplex)
