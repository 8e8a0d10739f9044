"""A job is billed by the options that CUPS goes by, however a client spells or repeats them."""

import re

import pytest

from proxy_agent.demo import samples
from tests.accuracy import documents, ghostscript
from tests.support import raw_ipp
from tests.support.needs import need
from tests.support.raw_ipp import INTEGER, KEYWORD, NAME

both_ways = pytest.mark.parametrize("wrap", [True, False], ids=["wrapped", "plain"])
A3, A4 = "iso_a3_297x420mm", "iso_a4_210x297mm"
TWO_SIZES_PPD = re.sub(
    r'(?m)^(\*(?:Page|Paper|Image)\w+) A4: (".*")$',
    lambda line: f"{line[0]}\n{line[1]} A3: {line[2].replace('595 842', '842 1191')}",
    samples.POSTSCRIPT_PPD,
)


def odd_pages(count):
    return ",".join(str(2 * page + 1) for page in range(count))


def lp(server, options, data):
    """After `-d`, lp would respell an option that the queue has a default for."""
    server.cupsd.run("lp", "-o", options, "-d", "lobby", data=data)


def assert_billed_as_printed(server, port, wanted):
    """`wanted` has each job's impressions and sheets, which Ghostscript must find too."""
    need("gs")
    billed = server.settled("impressions", "sheets")
    printed = [ghostscript.paper(bytes(job.data)) for job in port.printer.jobs]
    assert dict(zip(wanted, printed, strict=True)) == wanted
    assert dict(zip(wanted, billed, strict=True)) == wanted


@both_ways
def test_options_in_any_letter_case(server, wrap):
    wanted = {
        "Page-Set=odd": (3, 3),
        "PAGE-SET=Even": (3, 3),
        "Number-Up=2": (3, 3),
        "Page-Ranges=2-3": (2, 2),
        "Page-Ranges=5-": (2, 2),
        "Page-Ranges=-3": (3, 3),
        "Page-Ranges=1;4": (1, 1),
        "page-ranges=-2,5-": (4, 4),
        "Sides=two-sided-long-edge": (6, 3),
        "Duplex=None Sides=two-sided-long-edge": (6, 6),
        "Copies=2": (6, 6),
    }
    port = server.queue("lobby", wrap=wrap)
    for options in wanted:
        lp(server, options, documents.postscript(6))
    assert_billed_as_printed(server, port, wanted)


@both_ways
def test_options_that_only_the_pdf_filter_knows(server, wrap):
    wanted = {"Copies=2": (12, 12), "Number-Up=3": (2, 2), "Booklet": (4, 4)}
    port = server.queue("lobby", wrap=wrap)
    for options in wanted:
        lp(server, options, documents.pdf(6))
    assert_billed_as_printed(server, port, wanted)


@both_ways
def test_options_that_are_repeated_or_hidden_in_a_brace(server, wrap):
    wanted = {
        ((INTEGER, "number-up", 1), (INTEGER, "Number-Up", 2)): (3, 3),
        ((NAME, "Page-Ranges", "1"), (NAME, "page-ranges", "1-4")): (4, 4),
        ((KEYWORD, "sides", "two-sided-long-edge"), (KEYWORD, "Sides", "one-sided")): (6, 3),
        ((NAME, "sides", "one-sided"), (NAME, "sides", "two-sided-long-edge")): (6, 3),
        ((NAME, "note", "{"), (INTEGER, "number-up", 2)): (6, 6),
    }
    port = server.queue("lobby", wrap=wrap)
    for attributes in wanted:
        raw_ipp.print_job(server, "lobby", documents.postscript(6), job=attributes)
    assert_billed_as_printed(server, port, wanted)


@both_ways
def test_long_page_ranges(server, wrap):
    server.queue("lobby", wrap=wrap)
    lp(server, f"page-ranges={odd_pages(120)}", samples.postscript(240))
    lp(server, f"Page-Ranges={odd_pages(70)}", samples.postscript(240))
    lp(server, f"page-ranges={odd_pages(1100)}", samples.postscript(2200))
    assert server.settled("impressions") == [(120,), (70,), (1100,)]


@both_ways
def test_the_size_that_is_printed_is_billed(server, wrap):
    """Which of two sizes CUPS takes depends on its version, so the printer's data decides."""
    port = server.queue("lobby", TWO_SIZES_PPD, wrap=wrap)
    for options in ("media=A4 PageSize=A3", "Media=A3", "media=A3,A4", "media=Upper,A3"):
        lp(server, options, samples.postscript(1))
    for sizes in ((A3, A4), (A4, A3)):
        attributes = [(KEYWORD, "media", size) for size in sizes]
        raw_ipp.print_job(server, "lobby", samples.postscript(1), job=attributes)
    billed = server.settled("media")
    assert billed == [(A3 if b"[842 1191]" in job.data else A4,) for job in port.printer.jobs]
    assert set(billed) == {(A3,), (A4,)}


@pytest.mark.parametrize("unescape", [False, True], ids=["this cupsd", "unescaped"])
def test_an_account_with_spaces_is_whole_when_only_the_wrapper_saw_it(new_server, unescape):
    server = new_server("PreserveJobHistory No")
    port = server.queue("lobby")
    # This script makes the options of any cupsd look like those of 2.4.17 to 2.4.19.
    server.backend(
        "unescaped",
        "#!/bin/sh\n"
        f"export DEVICE_URI=jobmon+{port.uri} SOFTWARE=CUPS/2.4.18\n"
        "options=$(printf %s \"$5\" | sed 's/\\\\ / /g')\n"
        f'exec {server.cupsd.backend_dir}/jobmon+socket "$1" "$2" "$3" "$4" "$options"\n',
    )
    if unescape:
        server.cupsd.add_queue("lobby", "unescaped://x", samples.POSTSCRIPT_PPD)
    wanted = {
        "job-account-id='Sales North'": "Sales North",
        "job-account-id=Sales mirror": "Sales",
        "job-account-id='Sales mirror'": "Sales mirror",
        "job-account-id='Sales  = a=1 '": "Sales  = a=1 ",
        "job-account-id='Sales unit=7'": "Sales unit=7",
        'job-billing="Bob\'s R&D"': "Bob's R&D",
        "note='x job-account-id=Sales'": None,
    }
    for options in wanted:
        lp(server, options, samples.postscript(1))
    server.wait_for_cups()
    server.start_agent()
    billed = [account for (account,) in server.settled("account")]
    assert dict(zip(wanted, billed, strict=True)) == wanted
