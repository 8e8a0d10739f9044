"""What a job's attributes and options mean, whether cupsd or the wrapper reports them."""

import struct

import pytest

from cups_backend.formats import events, ipp, job_options
from cups_backend.formats.ipp import BOOLEAN, INTEGER, KEYWORD, MIME_TYPE, NAME, RANGE, URI
from proxy_agent.common.rfc2707 import Collation
from proxy_agent.jobs import tickets
from proxy_agent.jobs.model import Ticket
from proxy_agent.jobs.tickets import Attributes
from proxy_agent.sources.cups import claims, ppd

END = 2**31 - 1
OLD, NEW, SPLITTING = (2, 4, 2), (2, 4, 12), (2, 4, 18)
TWO_SIDED = "two-sided-long-edge"
HANDLING = "multiple-document-handling"


def from_cupsd(*attributes, version=OLD):
    listed = [(tag, name, list(values)) for tag, name, *values in attributes]
    return tickets.from_ipp(Attributes(claims.sift(listed, version).values))


def from_wrapper(options, copies=1, **fields):
    """Through an event's file, which cuts long texts short."""
    run = {"run": "a", "printer": "lobby", "job_id": 1, "run_started": 1, "time": 1}
    event = events.Event(**run, options=options, copies=copies, **fields)
    return tickets.from_event(events.decode(events.encode(event)))


def fields(ticket, wanted):
    return {name: getattr(ticket, name) for name in wanted}


def single_pages(count):
    return [(2 * page + 1,) * 2 for page in range(count)]


def media_col(*members):
    return (0x34, "media-col", b"", *members, b"")


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ("Page-Set=odd", {"rearranged": True}),
        ("page-set=ALL booklet=Off", {"rearranged": None}),
        ("page-set=odd PAGE-SET=all", {"rearranged": None}),
        ("Booklet=on", {"rearranged": True}),
        ("Input-Page-Ranges=1", {"rearranged": True}),
        ("Number-Up=4", {"number_up": 4, "rearranged": None}),
        ("Number-Up=3", {"number_up": 3, "rearranged": True}),
        ("Number-Up=2x", {"number_up": None, "rearranged": True}),
        ("Page-Ranges=2-3,6", {"page_ranges": ((2, 3), (6, 6)), "rearranged": None}),
        ("Page-Ranges=-3,5-", {"page_ranges": ((1, 3), (5, END)), "rearranged": None}),
        *(
            (f"Page-Ranges={odd}", {"page_ranges": None, "rearranged": True})
            for odd in ("", "-", "1;4", "1,,4", "5-3", "0-2", "1-2-3", "x", "1-" + "9" * 10)
        ),
        ("Page-Ranges=10000000002", {"page_ranges": None, "rearranged": True}),
        ("Copies=3", {"copies": 1, "filter_copies": 3}),
        ("Copies=3x", {"filter_copies": 3}),
        ("Copies=1", {"filter_copies": None}),
        ("Copies=0", {"filter_copies": None}),
        (f"Sides={TWO_SIDED}", {"sides": 2, "vendor_duplex": None}),
        ("sides=one-sided", {"sides": 1, "halved": False}),
        ("sides=Two-Sided-Long-Edge", {"sides": None, "vendor_duplex": None}),
        ("duplex=duplextumble", {"sides": 2, "halved": False}),
        (f"Duplex=None sides={TWO_SIDED}", {"sides": 1}),
        (f"Duplex=on sides={TWO_SIDED}", {"sides": None, "vendor_duplex": True}),
        ("Media=Upper,A3,Plain", {"medium": "A3"}),
        ("media=Upper", {"medium": "Upper"}),
        ("media=A4 pageregion=A3", {"medium": "A3"}),
        ("Print-Color-Mode=monochrome", {"color": False}),
        ("output-mode=monochrome", {"color": False}),
        ("colormodel=RGB print-color-mode=monochrome", {"color": True}),
        ("Printer-Resolution=600x1200dpi", {"resolution": (600, 1200, 3)}),
        ("printer-resolution=0dpi", {"resolution": None}),
        ("Finishings=4,5 Print-Quality=5", {"finishings": (4, 5), "quality": 5}),
        ("Job-Account-Id=Sales job-billing=other", {"account": "Sales"}),
        ("note={ number-up=2 job-billing=Sales", {"number_up": None, "account": "Sales"}),
    ],
)
def test_options_mean_the_same_from_cupsd_and_from_the_wrapper(options, wanted):
    attributes = [(NAME, *word.split("=")) for word in options.split()]
    assert fields(from_cupsd(*attributes), wanted) == wanted
    assert fields(from_wrapper(job_options.parse(options)), wanted) == wanted


@pytest.mark.parametrize(("version", "medium"), [(OLD, "A3"), (NEW, "A4")])
def test_the_version_of_cups_decides_between_two_sizes(version, medium):
    media, size = (KEYWORD, "media", "A4"), (NAME, "PageSize", "A3")
    assert from_cupsd(media, size, version=version).medium == medium
    assert from_cupsd((KEYWORD, "media", "A3"), media, version=version).medium == medium
    assert from_cupsd((KEYWORD, "media", "A3", "A4"), version=version).medium == medium
    assert from_wrapper(job_options.parse("media=A4 PageSize=A3", version)).medium == medium


@pytest.mark.parametrize(
    ("attributes", "field", "old", "new"),
    [
        ([(NAME, "Job-Sheets", "standard"), (NAME, "job-sheets", "none")], "banners", 1, 0),
        ([(KEYWORD, "Sides", TWO_SIDED), (KEYWORD, "sides", "one-sided")], "sides", 2, 1),
        ([(KEYWORD, "Sides", TWO_SIDED)], "halved", True, False),
        ([(NAME, "duplex", "None"), (KEYWORD, "sides", TWO_SIDED)], "sides", 1, 2),
        ([(NAME, "pagesize", "A3"), (KEYWORD, "media", "A4")], "medium", "A3", "A4"),
    ],
)
def test_a_newer_cupsd_finds_an_attribute_only_in_its_exact_case(attributes, field, old, new):
    found = [from_cupsd(*attributes, version=version) for version in ((2, 4, 7), (2, 4, 8))]
    assert [getattr(ticket, field) for ticket in found] == [old, new]


@pytest.mark.parametrize(("version", "rearranged"), [(OLD, None), (SPLITTING, True)])
def test_a_cupsd_that_splits_a_text_makes_options_of_its_words(version, rearranged):
    account = (NAME, "job-account-id", "Church booklet fund")
    ticket = from_cupsd(account, version=version)
    assert (ticket.account, ticket.rearranged) == ("Church booklet fund", rearranged)
    assert from_cupsd((NAME, "job-name", "Church booklet"), version=version).rearranged is None


@pytest.mark.parametrize(
    ("attributes", "wanted"),
    [
        ([(INTEGER, "copies", 2), (INTEGER, "copies", 3)], {"copies": 3, "filter_copies": None}),
        ([(INTEGER, "copies", 2), (NAME, "copies", "3")], {"copies": 2, "filter_copies": 3}),
        ([(INTEGER, "Copies", 2)], {"copies": 1, "filter_copies": 2}),
        (
            [(KEYWORD, "Sides", TWO_SIDED), (KEYWORD, "sides", "one-sided")],
            {"sides": 2, "halved": True},
        ),
        ([(NAME, "Sides", TWO_SIDED)], {"sides": 2, "halved": False}),
        ([(ipp.NAME_WITH_LANGUAGE, "page-set", "odd")], {"rearranged": None}),
        ([(BOOLEAN, "Booklet", 1)], {"rearranged": True}),
        ([(BOOLEAN, "Booklet", 0)], {"rearranged": None}),
        ([(NAME, "KMDuplex", "True")], {"vendor_duplex": True}),
        ([(NAME, "Job-Sheets", "standard", "none")], {"banners": 1}),
        ([(INTEGER, "Job-Priority", 9), (INTEGER, "job-priority", 1)], {"priority": 9}),
        (
            [(KEYWORD, "print-color-mode", "monochrome"), (KEYWORD, "print-color-mode", "color")],
            {"color": False},
        ),
        (
            [(ipp.RESOLUTION, "printer-resolution", struct.pack(">iiB", 118, 236, 4))],
            {"resolution": (118, 236, 4)},
        ),
        (
            [media_col("x-dimension", 29700, "y-dimension", 42000, "media-type", "labels")],
            {"medium": "iso_a3_297x420mm", "medium_type": "labels"},
        ),
        ([(KEYWORD, "media", "Upper"), media_col("media-size-name", "A3")], {"medium": "A3"}),
        ([(URI, "job-uuid", "u"), (INTEGER, "time-at-creation", 5)], {"uuid": "u"}),
        ([(INTEGER, "time-at-creation", 5), (URI, "job-uuid", "u")], {"uuid": None}),
        ([(URI, "Job-Uuid", "v"), (URI, "job-uuid", "u")], {"uuid": None}),
        (
            [(INTEGER, "number-of-documents", 3), (NAME, "job-sheets", "standard", "standard")],
            {"documents": 1, "banners": 2},
        ),
        (
            [(INTEGER, "number-of-documents", 2), (NAME, "document-name-supplied", "a.ps")],
            {"documents": 2, "document_names": None},
        ),
        (
            [
                (MIME_TYPE, "document-format", "application/vnd.cups-raw"),
                (MIME_TYPE, "document-format-detected", "application/pdf"),
            ],
            {"formats": ("application/vnd.cups-raw",)},
        ),
    ],
)
def test_attributes(attributes, wanted):
    assert fields(from_cupsd(*attributes), wanted) == wanted


@pytest.mark.parametrize(
    ("copies", "documents", "options", "collation"),
    [
        (1, 1, {}, None),
        (2, 1, {}, None),
        (2, 1, {"COLLATE": "On"}, Collation.collatedDocuments),
        (2, 2, {"Collate": "true"}, Collation.uncollatedDocuments),
        (2, 1, {"Collate": "false"}, Collation.uncollatedSheets),
        (2, 1, {"Multiple-Document-Handling": "Single-Document"}, Collation.collatedDocuments),
        (2, 2, {HANDLING: "separate-documents-collated-copies"}, Collation.uncollatedDocuments),
        (2, 2, {HANDLING: "separate-documents-uncollated-copies"}, Collation.uncollatedSheets),
    ],
)
def test_collation(copies, documents, options, collation):
    counts = (INTEGER, "copies", copies), (INTEGER, "number-of-documents", documents)
    assert from_cupsd(*counts, *((NAME, *each) for each in options.items())).collation == collation


@pytest.mark.parametrize(("count", "is_kept"), [(120, True), (1000, True), (1001, False)])
def test_page_ranges_are_kept_whole_or_not_at_all(count, is_kept):
    ranges = single_pages(count)
    ticket = from_cupsd((RANGE, "page-ranges", *(struct.pack(">ii", *each) for each in ranges)))
    wanted = (tuple(ranges), None) if is_kept else (None, True)
    assert (ticket.page_ranges, ticket.rearranged) == wanted


@pytest.mark.parametrize(("count", "is_kept"), [(77, True), (78, False), (120, False)])
def test_page_ranges_that_an_event_may_have_cut_short_are_not_kept(count, is_kept):
    ranges = single_pages(count)
    ticket = from_wrapper({"page-ranges": ",".join(str(page) for page, _ in ranges)})
    wanted = (tuple(ranges), None) if is_kept else (None, True)
    assert (ticket.page_ranges, ticket.rearranged) == wanted


def test_all_documents_count_once_cupsd_has_deleted_their_files():
    formats = (MIME_TYPE, "document-format-detected", *["application/pdf"] * 120)
    names = (NAME, "document-name-supplied", *["a.pdf"] * 120)
    ticket = from_cupsd((INTEGER, "number-of-documents", 0), formats, names)
    assert (ticket.documents, ticket.document_names) == (120, None)


@pytest.mark.parametrize(
    ("options", "halved"),
    [
        (f"sides={TWO_SIDED} Duplex=DuplexNoTumble", True),
        ("Duplex=DuplexNoTumble", False),
        (f"sides={TWO_SIDED} sides=one-sided Duplex=DuplexNoTumble", None),
    ],
)
def test_whether_cupsd_halves_a_wrapped_jobs_sheets(options, halved):
    assert from_wrapper(job_options.parse(options)).halved is halved


def test_a_banners_arguments_say_nothing_of_the_jobs_copies():
    ticket = from_wrapper({"Copies": "2"}, content_type="application/vnd.cups-banner")
    wanted = {"banners": 1, "copies": None, "filter_copies": None, "formats": None}
    assert fields(ticket, wanted) == wanted


@pytest.mark.parametrize(
    ("name", "combined"), [("(stdin)", "PJL's"), ("Untitled", "PJL's"), ("Notes", "Notes")]
)
def test_pjl_replaces_only_a_name_that_cups_made_up(name, combined):
    pjl = tickets.from_pjl({"name": "PJL's", "owner": "other", "duplex": "ON"})
    ticket = tickets.combine(Ticket(name=name, owner="user1"), pjl)
    assert ticket == Ticket(name=combined, owner="user1", sides=2)


@pytest.mark.parametrize(("documents", "rearranged"), [(1, None), (2, True)])
def test_a_change_while_printing_comes_too_late_for_the_first_document(documents, rearranged):
    then = Ticket(documents=documents, copies=4, filter_copies=2, priority=50)
    now = Ticket(documents=documents, copies=1, priority=90)
    assert tickets.as_printed(now, then) == Ticket(
        documents=documents, copies=4, filter_copies=2, priority=90, rearranged=rearranged
    )


@pytest.mark.parametrize(
    ("options", "lacking"),
    [
        ("Media=A4 COLORMODEL=gray", ()),
        ("media=A3", ("media",)),
        ("ColorModel=Mono", ("color",)),
        ("print-color-mode=monochrome", ()),
        ("Print-Color-Mode=bi-level", ("color",)),
    ],
)
def test_what_a_driver_has_no_choice_for(options, lacking):
    choices = ppd.choices(b'*PaperDimension A4: "595 842"\r*ColorModel Gray/Grey: ""\r')
    job = Attributes(job_options.marked(job_options.split(options), OLD))
    assert choices.lacking(job, tickets.from_ipp(job)) == lacking


@pytest.mark.parametrize(
    ("name", "value", "wanted"),
    [
        ("printer-resolution", "600dpi", {"resolution": (600, 600, 3)}),
        ("printer-resolution", "120x240dpcm", {"resolution": (120, 240, 4)}),
        ("output-bin", "tray-2", {"output_bin": "tray-2"}),
        ("document-name-supplied", "a.pdf", {"document_names": ("a.pdf",)}),
    ],
)
def test_what_both_sources_pass_on(name, value, wanted):
    assert fields(from_cupsd((KEYWORD, name, value)), wanted) == wanted
    assert fields(from_wrapper({name: value}), wanted) == wanted


def test_the_wrapper_knows_the_owner():
    assert from_wrapper({}, user="user1").owner == "user1"


@pytest.mark.parametrize(
    ("keyword", "sides"),
    [("one-sided", 1), (TWO_SIDED, 2), ("two-sided-short-edge", 2), ("", None)],
)
def test_sides(keyword, sides):
    assert tickets.sides(keyword) == sides


def test_a_title_is_shown_without_sambas_prefix():
    ticket = Ticket(name="smbprn.00000042 Budget", document_names=("smbprn.00000042 a.xls",))
    assert tickets.with_title(ticket) == Ticket(name="Budget", document_names=("a.xls",))


SUPPLIED, DETECTED = "document-format-supplied", "document-format-detected"
PDF, TEXT, AUTOMATIC = "application/pdf", "text/plain", "application/octet-stream"


def sent_documents(*words, files, before=()):
    """What Send-Document left after the job's id. A word with a slash is a format."""
    appended = (
        (MIME_TYPE, DETECTED if word[0] == "?" else SUPPLIED, word.lstrip("?"))
        if "/" in word
        else (NAME, "document-name-supplied", word)
        for word in words
    )
    own = (URI, "job-uuid", "u"), (INTEGER, "job-id", 1)
    return from_cupsd((INTEGER, "number-of-documents", files), *before, *own, *appended)


@pytest.mark.parametrize(
    ("words", "files", "names", "formats"),
    [
        ([AUTOMATIC, f"?{PDF}", AUTOMATIC, f"?{TEXT}", "b"], 2, ("", "b"), (PDF, TEXT)),
        ([PDF, "a", f"?{TEXT}"], 2, ("a", ""), (PDF, TEXT)),
        ([PDF, f"?{TEXT}", "b", PDF], 3, ("", "b", ""), (PDF, TEXT)),
        ([PDF, TEXT, "b"], 0, ("", "b"), (PDF, TEXT)),
        # With a default format on the queue, a document without a name leaves no trace.
        (["b"], 2, None, None),
    ],
)
def test_the_order_of_the_attributes_tells_which_document_has_a_name(words, files, names, formats):
    ticket = sent_documents(*words, files=files)
    assert (ticket.document_names, ticket.formats, ticket.file_names) == (names, formats, None)


def test_only_the_names_from_cups_lpd_are_file_names():
    host = [(NAME, "job-originating-host-name", "desk")]
    assert sent_documents(f"?{PDF}", "a", files=1, before=host).file_names == ("a",)
    by_print_job = [*host, (NAME, "document-name-supplied", "a")]
    assert sent_documents(files=1, before=by_print_job).file_names is None


@pytest.mark.parametrize(
    ("attribute", "name"),
    [
        ((NAME, "com.apple.print.JobInfo.PMApplicationName", "Pages"), "Pages"),
        ((0x34, "document-format-details", b"", "document-source-application-name", "Calc", b""), "Calc"),
        ((0x34, "client-info", b"", "client-name", "iOS", "client-type", 4, b"", b"", "client-name", "Mail", "client-type", 3, b""), "Mail"),
        ((0x34, "client-info", b"", "client-name", "iOS", "client-type", 4, b""), None),
    ],
)  # fmt: skip
def test_the_application(attribute, name):
    assert from_cupsd(attribute).application == name
