"""A job's bin, medium, resolution and toner economy."""

from tests.support.counting import RAW_QUEUE, attempt, counted, job, pages, queue, run, table

LOW, USUAL, HIGH = ((dots, dots, 3) for dots in (300, 600, 1200))
DEFAULTS = queue(
    default_bin="Rear",
    default_media="iso_a4_210x297mm",
    default_medium_type="Plain",
    default_resolution=USUAL,
    default_toner_economy=False,
    obeys_resolution=True,
)
LEGAL = "na_legal_8.5x14in"
ASKED = {"output_bin": "top", "medium": "A3", "medium_type": "Labels", "resolution": HIGH}
UNOFFERED = ("output_bin", "media", "medium_type", "resolution")
IN_PJL = [pages(1, output_bin="UPPER", medium_type="BOND", resolution=LOW, toner_economy=True)]


def sent(media=None, medium_type=None, **asked):
    data = pages(1, media=media, medium_type=medium_type, resolution="300dpi")
    return job(attempt(run(data), on=DEFAULTS), **asked)


def waiting(on=DEFAULTS, **more):
    return job(on=on, state="pending", **more)


@table(
    {
        "the defaults": (waiting(), ("Rear", "iso_a4_210x297mm", "Plain", USUAL, USUAL, False)),
        "the job's own": (waiting(**ASKED, toner_economy=True), ("top", "A3", "Labels", HIGH, HIGH, True)),
        "what the driver lacks": (waiting(**ASKED, unoffered=UNOFFERED), ("Rear", None, None, HIGH, USUAL, False)),
        "left to the printer": (waiting(output_bin="PrinterDefault", medium_type="auto"), (None, "iso_a4_210x297mm", None, USUAL, USUAL, False)),
        "a draft": (waiting(quality=3), ("Rear", "iso_a4_210x297mm", "Plain", USUAL, None, False)),
        "a filter drops the PJL": (waiting(documents=IN_PJL), ("Rear", "iso_a4_210x297mm", "Plain", USUAL, USUAL, False)),
        "what was sent": (sent(media=LEGAL, medium_type="Bond", medium="A3"), ("Rear", LEGAL, "Bond", USUAL, LOW, False)),
        "a resolution that may have been sent in other words": (sent(resolution=HIGH), ("Rear", "iso_a4_210x297mm", "Plain", HIGH, None, False)),
        "raw documents that differ": (waiting(RAW_QUEUE, documents=[*IN_PJL, pages(1, output_bin="UPPER")]), ("UPPER", None, None, None, None, None)),
        "a raw job's PJL": (waiting(RAW_QUEUE, documents=IN_PJL, **ASKED), ("UPPER", None, "BOND", LOW, LOW, True)),
        "a raw job's options go nowhere": (waiting(RAW_QUEUE, **ASKED), (None, None, None, HIGH, None, None)),
        "unless by IPP": (waiting(queue(raw=True, passes_options=True), **ASKED), ("top", "A3", "Labels", HIGH, None, None)),
    }
)  # fmt: skip
def test_output(case, expected):
    found = counted(case).output
    assert tuple(getattr(found, name) for name in found.__struct_fields__) == expected
