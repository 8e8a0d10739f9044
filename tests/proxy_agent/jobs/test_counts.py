"""Which witness gives a job's count: a table of cases for each row of `counts.RULES`."""

from cups_backend.formats.events import MAX_COUNT
from proxy_agent.jobs import counts
from tests.support.counting import (
    RAW,
    RAW_QUEUE,
    TEXT,
    UNREADABLE,
    URF,
    attempt,
    count,
    counted,
    file_run,
    in_job_mib,
    job,
    live_run,
    pages,
    queue,
    run,
    said,
    table,
)

FAILED = {"exit_status": 1}
NEVER_CONNECTED = run(connecting=True, octets_sent=0, **FAILED)
ASKED = {"tracking": "pjl"}


@table(
    {
        "it waits": job(state="pending", documents=[3]),
        "it was canceled as it waited": job(state="canceled", documents=[3]),
        "the backend never connected": job(attempt(NEVER_CONNECTED, cupsd=3), state="aborted"),
        "nor did an unwrapped one": job(attempt(cupsd=3, unconnected=True), state="pending"),
        "the wrapper is connecting": job(
            attempt(live_run(connecting=True), cupsd=3), state="processing"
        ),
        "cupsd says that it is": job(attempt(cupsd=3), state="processing", connecting=True),
        "a printer that is asked has yet to report": job(
            attempt(live_run(**ASKED), cupsd=3), state="processing"
        ),
        "it is stopped meanwhile": job(
            attempt(live_run(**ASKED), cupsd=3), state="processingStopped"
        ),
        "the job is not yet in its Job MIB": job(
            attempt(live_run(), cupsd=3), state="processing", followed=True
        ),
        "its only report is set aside": job(
            attempt(live_run(printer=2, silenced=True)), state="processing"
        ),
    }
)
def test_nothing_was_sent(case):
    assert (said(counted(case)), said(counted(case), "sheets")) == ("0 spooler", "0 spooler")


@table(
    {
        "over every other witness": (
            job(attempt(run(pages(3), printer=4), cupsd=3), documents=[3]),
            "4 printer",
        ),
        "also if it is lower": (
            job(attempt(run(pages(3), printer=2), cupsd=3), documents=[3]),
            "2 printer",
        ),
        "from its Job MIB": (job(attempt(run(pages(3)), device=in_job_mib(4))), "4 printer"),
        "for each file of the job": (job(attempt(run(printer=2), run(printer=3))), "5 printer"),
        "so far, while it prints": (
            job(attempt(live_run(printer=2), cupsd=5), state="processing"),
            "2 printer",
        ),
        "so far, in its Job MIB": (
            job(
                attempt(live_run(), cupsd=5, device=in_job_mib(2, "processing")), state="processing"
            ),
            "2 printer",
        ),
        "its own 0 in its Job MIB": (
            job(attempt(run(), device=in_job_mib(0, "canceled")), state="canceled"),
            "0 printer",
        ),
        "its last figure for a canceled job": (
            job(attempt(run(pages(5), 2, device_state="printing"), cupsd=5), state="canceled"),
            "2 printer",
        ),
        "not until it is final, for a whole job": (
            job(attempt(run(pages(5), 2, device_state="printing"))),
            "5 data",
        ),
        "which may be just as far": (
            job(attempt(run(pages(5), 5, device_state="printing"))),
            "5 data",
        ),
        "but nobody may say less": (
            job(attempt(run(pages(3), 4, device_state="printing"), cupsd=3)),
            "unknown",
        ),
    }
)
def test_the_printer_gave_a_count(case, impressions):
    assert said(counted(case)) == impressions


@table(
    {
        "over cupsd and the documents": (
            job(attempt(run(pages(4)), cupsd=3), documents=[3]),
            "4 data",
        ),
        "with the copies in the data": (job(attempt(run(pages(3, copies=2))), copies=2), "6 data"),
        "a pipe is sent once": (job(attempt(run(pages(6), copies=2)), copies=2), "6 data"),
        "a file is sent for each copy": (
            job(attempt(file_run(pages(3), copies=2)), copies=2),
            "6 data",
        ),
        "and its own copies multiply": (
            job(attempt(file_run(pages(3, copies=4), copies=2)), copies=2),
            "24 data",
        ),
        "the copies that IPP asked for": (
            job(attempt(file_run(pages(3), copies=5, ipp_copies=2)), copies=5),
            "6 data",
        ),
        "copies both in the data and by IPP": (
            job(attempt(file_run(pages(3, copies=2), ipp_copies=2))),
            "unknown",
        ),
        "copies in the data, and one by IPP": (
            job(attempt(file_run(pages(3, copies=2), ipp_copies=1))),
            "6 data",
        ),
        "IPP asked for ranges or n-up": (
            job(attempt(file_run(pages(3), ipp_copies=1, ipp_alters=True))),
            "unknown",
        ),
        "a run for each file": (job(attempt(run(pages(2)), run(pages(3)))), "5 data"),
        "the last of which IPP may rearrange": (
            job(attempt(run(pages(2)), run(pages(3), ipp_copies=1, ipp_alters=True))),
            "unknown",
        ),
        "one of which was not read": (job(attempt(run(pages(2)), run())), "unknown"),
        "or not understood": (job(attempt(run(pages(2)), run(UNREADABLE))), "unknown"),
        "a stream without a page": (job(attempt(run(pages(0)))), "0 data"),
        "the reader is not sure": (
            job(attempt(run(pages(4, doubt="cut short")), cupsd=3)),
            "3 spooler",
        ),
        "the largest count": (
            job(attempt(on=RAW_QUEUE), documents=[MAX_COUNT]),
            f"{MAX_COUNT} data",
        ),
        "a larger one": (job(attempt(on=RAW_QUEUE), documents=[2**30], copies=2), "unknown"),
    }
)
def test_the_bytes_went_out_in_full(case, impressions):
    assert said(counted(case)) == impressions


PLAIN_RAW = attempt(cupsd=1, on=RAW_QUEUE)
OVER_IPP = attempt(on=queue(raw=True, passes_options=True))
NEWER_CUPS = {"single_copy_formats": ("image/pwg-raster", URF)}
NEWER_RAW = attempt(cupsd=1, on=queue(raw=True, **NEWER_CUPS))


@table(
    {
        "unwrapped, with its copies": (job(PLAIN_RAW, documents=[3], copies=3), "9 data"),
        "sent as raw to a queue with a driver": (
            job(attempt(cupsd=2), documents=[3], formats=(RAW,), copies=2),
            "6 data",
        ),
        "the wrapper could not read it": (
            job(attempt(file_run(UNREADABLE, copies=2)), documents=[3], copies=2),
            "6 data",
        ),
        "the wrapper could": (job(attempt(file_run(pages(4))), documents=[3]), "4 data"),
        "nobody could": (job(PLAIN_RAW, documents=[UNREADABLE]), "unknown"),
        "several files": (job(PLAIN_RAW, documents=[2, 3]), "5 data"),
        "not all of which were read": (job(PLAIN_RAW, documents=[2], files=2), "unknown"),
        "several files, with copies": (job(PLAIN_RAW, documents=[2, 3], copies=2), "unknown"),
        "compressed": (job(attempt(run(UNREADABLE), on=RAW_QUEUE), documents=[3]), "3 data"),
        "compressed, with copies": (
            job(attempt(run(UNREADABLE, copies=2), on=RAW_QUEUE), documents=[3], copies=2),
            "unknown",
        ),
        "with a banner": (job(PLAIN_RAW, documents=[3], banners=1), "unknown"),
        "n-up, which socket does not pass on": (
            job(PLAIN_RAW, documents=[4], number_up=2),
            "4 data",
        ),
        "no option that ipp could pass on": (job(OVER_IPP, documents=[4], number_up=1), "4 data"),
        "nor any n-up": (job(OVER_IPP, documents=[4]), "4 data"),
        "n-up, which it does": (job(OVER_IPP, documents=[4], number_up=2), "unknown"),
        "and ranges": (job(OVER_IPP, documents=[4], page_ranges=((1, 2),)), "unknown"),
        "and page sets": (job(OVER_IPP, documents=[4], rearranged=True), "unknown"),
        "n-up, to a queue that is gone": (
            job(attempt(on=None), documents=[4], formats=(RAW,), number_up=2),
            "unknown",
        ),
        "a Copies option, which only filters read": (
            job(PLAIN_RAW, documents=[3], filter_copies=4),
            "3 data",
        ),
        "raster with copies": (job(PLAIN_RAW, documents=[3], formats=(URF,), copies=3), "9 data"),
        "of which a newer CUPS sends one": (
            job(NEWER_RAW, documents=[3], formats=(URF,), copies=3),
            "3 data",
        ),
        "also of two": (job(NEWER_RAW, documents=[3], formats=(URF,), copies=2), "3 data"),
        "a format that cupsd has not told": (
            job(NEWER_RAW, documents=[3], formats=None, copies=2),
            "6 data",
        ),
        "unless it is sent as raw": (
            job(NEWER_RAW, documents=[3], formats=(RAW,), copies=3),
            "9 data",
        ),
        "or with another format": (
            job(NEWER_RAW, documents=[3, 1], formats=(URF, RAW), copies=3),
            "unknown",
        ),
    }
)
def test_a_raw_jobs_bytes_are_its_documents(case, impressions):
    assert said(counted(case)) == impressions


RELAYED = {"tracking": "ipp", "relayed": True}


@table(
    {
        "they agree": (job(attempt(cupsd=6), documents=[3], copies=2), "6 spooler"),
        "but for a blank back after each copy": (
            job(attempt(cupsd=8), documents=[3], copies=2, sides=2),
            "8 spooler",
        ),
        "but for a banner": (job(attempt(cupsd=4), documents=[3], banners=1), "4 spooler"),
        "only cupsd has a figure": (job(attempt(cupsd=2), formats=(TEXT,)), "2 spooler"),
        "an option rearranges the pages": (
            job(attempt(cupsd=3), documents=[6], rearranged=True),
            "3 spooler",
        ),
        "filters differ on its copies": (
            job(attempt(cupsd=9), documents=[3], filter_copies=3),
            "9 spooler",
        ),
        "a newer CUPS filters one copy of raster": (
            job(attempt(cupsd=3, on=queue(**NEWER_CUPS)), formats=(URF,), copies=5),
            "3 spooler",
        ),
        "only the documents have one": (job(attempt(cupsd=0), documents=[3], copies=2), "6 data"),
        "only a raw job's backend has": (
            job(attempt(file_run(backend_impressions=7), cupsd=1)),
            "7 spooler",
        ),
        "only another CUPS server has": (job(attempt(file_run(printer=5, **RELAYED))), "5 spooler"),
        "and it agrees with the documents": (
            job(attempt(run(printer=5, **RELAYED)), documents=[5]),
            "5 data",
        ),
        "cupsd's so far, as the job goes out": (
            job(attempt(cupsd=2), documents=[5], state="processing"),
            "2 spooler",
        ),
        "also through the wrapper": (
            job(attempt(live_run(pages(5)), cupsd=2), state="processing"),
            "2 spooler",
        ),
    }
)
def test_cupsd_and_the_documents(case, impressions):
    assert said(counted(case)) == impressions


@table(
    {
        "nobody has a figure": job(attempt()),
        "cupsd has fewer than the documents": job(attempt(cupsd=3), documents=[6]),
        "cupsd has more": job(attempt(cupsd=7), documents=[6]),
        "cupsd has one copy": job(attempt(cupsd=3), documents=[3], copies=2),
        "another CUPS server has fewer": job(attempt(run(printer=3, **RELAYED)), documents=[6]),
        "another CUPS server has not finished": job(
            attempt(file_run(printer=3, device_state="printing", **RELAYED))
        ),
        "the job broke off": job(
            attempt(run(pages(3), **FAILED), cupsd=3), documents=[3], state="aborted"
        ),
        "it completed, perhaps only in part": job(
            attempt(run(pages(3)), cupsd=3), documents=[3], in_full=False
        ),
        "it completed, so something may have been sent": job(
            attempt(NEVER_CONNECTED), in_full=False
        ),
        "it goes out, and no filter has counted": job(attempt(), documents=[3], state="processing"),
        "it is in a Job MIB that gives no count": job(
            attempt(live_run(), cupsd=3, device=in_job_mib(None, "processing")),
            state="processing",
            followed=True,
        ),
        "cupsd lost it, and it may have started": job(state="aborted", started=True),
        "an attempt is no longer kept": job(attempt(run(printer=3)), overflowed=True),
    }
)
def test_otherwise_the_count_is_unknown(case):
    assert (said(counted(case)), said(counted(case), "sheets")) == ("unknown", "unknown")


WHOLE = attempt(run(pages(5)), cupsd=5)
JAMMED = attempt(run(pages(5), 2, device_state="stopped", **FAILED), cupsd=5)
ABORTED = attempt(run(pages(5), 2, device_state="aborted", **FAILED), cupsd=5)
SENT_ONCE = attempt(cupsd=5, sent_in_full=True)


@table(
    {
        "the first sent nothing": (job(attempt(NEVER_CONNECTED, cupsd=5), WHOLE), "5 data", False),
        "the printer counted the first": (job(ABORTED, WHOLE), "7 data", False),
        "and the second": (job(ABORTED, attempt(run(printer=5))), "7 printer", False),
        "it may have gone on with the first": (job(JAMMED, WHOLE), "7 data", True),
        "it may be going on with the last": (
            job(ABORTED, JAMMED, state="canceled"),
            "4 printer",
            False,
        ),
        "nobody counted the first": (
            job(attempt(run(pages(5), **FAILED), cupsd=5), WHOLE),
            "unknown",
            False,
        ),
        "nor the last": (job(JAMMED, attempt(run(UNREADABLE), cupsd=1, on=None)), "unknown", False),
        "the first was sent in full": (job(SENT_ONCE, WHOLE, documents=[5]), "10 spooler", False),
        "by its own queue's settings": (
            job(
                attempt(sent_in_full=True, on=RAW_QUEUE),
                attempt(cupsd=2),
                documents=[4],
                number_up=2,
            ),
            "6 spooler",
            False,
        ),
        "the last has sent nothing yet": (
            job(ABORTED, attempt(NEVER_CONNECTED), state="pending"),
            "2 printer",
            False,
        ),
        "the printer counted 0 twice": (
            job(*[attempt(run(printer=0, device_state="aborted"))] * 2, state="aborted"),
            "0 printer",
            False,
        ),
        "nor did the last send anything": (
            job(
                attempt(run(printer=0, device_state="aborted")),
                attempt(run(printer=0, device_state="aborted")),
                attempt(NEVER_CONNECTED),
                state="aborted",
            ),
            "0 spooler",
            False,
        ),
        "the largest sum": (
            job(ABORTED, attempt(run(pages(10**8), MAX_COUNT - 2))),
            f"{MAX_COUNT} printer",
            False,
        ),
        "a larger one": (job(ABORTED, attempt(run(pages(10**8), MAX_COUNT - 1))), "unknown", False),
    }
)
def test_attempts_are_added_up(case, impressions, is_at_least):
    assert (said(counted(case)), counts.is_at_least(counted(case))) == (impressions, is_at_least)


def test_the_measurements_that_show_lists():
    found = count(attempt(NEVER_CONNECTED), JAMMED, SENT_ONCE, attempt(run(pages(5), 0), cupsd=5))
    assert [f"{each.value} {each}" for each in found.measurements] == [
        "2 impressions, printer (at least)",
        "5 impressions, spooler, attempt 2",
        "0 impressions, printer, attempt 3 (counts nothing)",
        "5 impressions, data, attempt 3",
        "5 impressions, spooler, attempt 3",
        "5 sheets, data, attempt 3",
    ]


def test_only_the_latest_measurements_are_kept_and_all_are_counted():
    found = count(*[ABORTED] * 19, attempt(run(printer=5)))
    assert [each.attempt for each in found.measurements] == list(range(5, 21))
    assert said(found) == "43 printer"
