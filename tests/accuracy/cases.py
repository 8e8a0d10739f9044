"""What is printed, and what each job asks for."""

from dataclasses import dataclass

from tests.accuracy.documents import bare_postscript, pdf, png, postscript, text

COLLATED = "collate=true"


@dataclass(frozen=True)
class Case:
    name: str
    documents: tuple[bytes, ...]
    pages: int  # of one copy, after n-up and ranges, banners included
    options: str = ""
    copies: int = 1
    duplex: bool = False

    def options_for(self, driver):
        return f"{self.options} {driver.duplex_option * self.duplex}"


THREE = (pdf(3),)

# Every driver prints these.
COMMON = (
    Case("plain", THREE, 3),
    Case("ten-copies", (pdf(1),), 1, copies=10),
    Case("collated", THREE, 3, COLLATED, copies=2),
    Case("duplex", THREE, 3, duplex=True),
    Case("duplex-copies", THREE, 3, COLLATED, copies=2, duplex=True),
)

# The drivers share these out.
OTHERS = (
    Case("one-page", (pdf(1),), 1),
    Case("uncollated", (pdf(2),), 2, "collate=false", copies=3),
    Case("two-up", (pdf(5),), 3, "number-up=2"),
    Case("banners", (pdf(2),), 4, "job-sheets=standard,standard"),
    Case("postscript", (postscript(4),), 4),
    Case("image", (png(),), 1),
    Case("duplex-even", (pdf(4),), 4, duplex=True),
    Case("ranges", (pdf(7),), 3, "page-ranges=2-3,6"),
    Case("documents", (pdf(2), postscript(1), text(1)), 4),
    Case("numcopies", (postscript(5, "<< /NumCopies 3 >> setpagedevice"),), 15),
    Case("text", (text(2),), 2),
    Case("four-up-duplex", (pdf(7),), 2, "number-up=4", duplex=True),
    Case("no-comments", (bare_postscript(3),), 3),
)

CASES = {case.name: case for case in COMMON + OTHERS}
