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
ASKED = {"output_bin": "top", "medium": "A3", "medium_type": "Labels", "resolution": HIGH}
UNOFFERED = ("output_bin", "media", "medium_type", "resolution")
IN_PJL = {"output_bin": "UPPER", "medium_type": "BOND", "resolution": "300", "toner_economy": "ON"}


def waiting(on=DEFAULTS, **more):
    return job(on=on, state="pending", **more)


@table(
    {
        "the defaults": (waiting(), ("Rear", "iso_a4_210x297mm", "Plain", USUAL, USUAL, False)),
        "the job's own": (waiting(**ASKED, toner_economy=True), ("top", "A3", "Labels", HIGH, HIGH, True)),
        "what the driver lacks": (waiting(**ASKED, unoffered=UNOFFERED), ("Rear", None, None, HIGH, USUAL, False)),
        "left to the printer": (waiting(output_bin="PrinterDefault", medium_type="auto"), (None, "iso_a4_210x297mm", None, USUAL, USUAL, False)),
        "a draft": (waiting(quality=3), ("Rear", "iso_a4_210x297mm", "Plain", USUAL, None, False)),
        "a filter drops the PJL": (waiting(pjl=IN_PJL), ("Rear", "iso_a4_210x297mm", "Plain", USUAL, USUAL, False)),
        "what was sent": (job(attempt(run(pages(1, media="na_legal_8.5x14in", resolution="300dpi")), on=DEFAULTS), **ASKED), ("top", "na_legal_8.5x14in", "Labels", HIGH, LOW, False)),
        "a raw job's PJL": (waiting(RAW_QUEUE, pjl=IN_PJL, **ASKED), ("UPPER", None, "BOND", LOW, LOW, True)),
        "a raw job's options go nowhere": (waiting(RAW_QUEUE, **ASKED), (None, None, None, HIGH, None, None)),
        "unless by IPP": (waiting(queue(raw=True, passes_options=True), **ASKED), ("top", "A3", "Labels", HIGH, None, None)),
    }
)  # fmt: skip
def test_output(case, expected):
    found = counted(case).output
    assert tuple(getattr(found, name) for name in found.__struct_fields__) == expected
