"""The mixed documents that are printed for colour and cost, and what each job asks for."""

import enum
from dataclasses import dataclass

from tests.accuracy.mixed import Document, Ink, Page, document

# As `lp -o media=` takes them, where that is not the name in paper.SIZES.
_MEDIA = {"4x5in": "w288h360", "100x200mm": "Custom.100x200mm"}


class Black(enum.Enum):
    """How a job asks for black."""

    STANDARD = enum.auto()  # print-color-mode=monochrome
    DRIVERS_OWN = enum.auto()


@dataclass(frozen=True)
class ColorCase:
    name: str
    document: Document
    copies: int = 1
    collated: bool = True
    duplex: bool = False
    number_up: int = 1
    ranges: tuple[int, ...] = ()  # the numbers of the pages that are wanted
    banner: bool = False
    black: Black | None = None
    size: str | None = None  # if it is not the queue's

    @property
    def documents(self):
        return (self.document.data,)

    def options_for(self, driver):
        options = [
            f"collate={str(self.collated).lower()}" * (self.copies > 1),
            driver.duplex_option * self.duplex,
            f"number-up={self.number_up}" * (self.number_up > 1),
            f"page-ranges={','.join(map(str, self.ranges))}" * bool(self.ranges),
            "job-sheets=standard" * self.banner,
            "print-color-mode=monochrome" * (self.black is Black.STANDARD),
            driver.black_option * (self.black is Black.DRIVERS_OWN),
            f"media={_MEDIA.get(self.size, self.size)}" * bool(self.size),
        ]
        return " ".join(options)


_BLACKS = (Ink.TEXT, Ink.RGB_GREY, Ink.CMYK_BLACK, Ink.UNUSED_COLOR)
_MIXED = (Ink.TEXT, Ink.WORD, Ink.RGB_GREY, Ink.CMYK_BLACK, Ink.CHART)
_PHOTOS = (Ink.GREY_PHOTO, Ink.PHOTO, Ink.TEXT)
_SHORT = (Ink.CHART, Ink.TEXT, Ink.WORD)
_FOLD_OUT = (Ink.TEXT, Page(Ink.CHART, "A3"), Ink.TEXT)

_MIXED_PDF, _SHORT_PDF = document("pdf", *_MIXED), document("pdf", *_SHORT)

# Every queue prints these.
COMMON = (
    ColorCase("blacks", document("pdf", *_BLACKS)),
    ColorCase("photos", document("pdf", *_PHOTOS)),
    ColorCase("mixed-duplex", _MIXED_PDF, duplex=True),
    ColorCase("monochrome", _SHORT_PDF, black=Black.STANDARD),
    ColorCase("own-black", _SHORT_PDF, black=Black.DRIVERS_OWN),
)

# The queues share these out.
OTHERS = (
    ColorCase("ps-mixed", document("postscript", *_MIXED)),
    ColorCase("jpeg", document("jpeg", Ink.PHOTO)),
    ColorCase("copies", _SHORT_PDF, copies=2),
    ColorCase("ps-fold-out", document("postscript", *_FOLD_OUT)),
    ColorCase("text", document("text", Ink.TEXT, Ink.TEXT)),
    ColorCase("two-up", _MIXED_PDF, number_up=2),
    ColorCase("ps-no-comments", document("bare postscript", *_SHORT)),
    ColorCase("grey-png", document("png", Ink.GREY_PHOTO)),
    ColorCase("ranges", _MIXED_PDF, ranges=(2, 3, 4)),
    ColorCase("ps-monochrome", document("postscript", *_SHORT), black=Black.STANDARD),
    ColorCase("blank-pages", document("pdf", Ink.CHART, Ink.BLANK, Ink.TEXT, Ink.BLANK)),
    ColorCase("grey-jpeg", document("jpeg", Ink.GREY_PHOTO)),
    ColorCase("duplex-copies", _SHORT_PDF, copies=2, duplex=True),
    ColorCase("ps-blacks", document("postscript", *_BLACKS, Ink.GREY_PHOTO, Ink.BLANK)),
    ColorCase("banner", document("pdf", Ink.TEXT, Ink.WORD), banner=True),
    ColorCase("fold-out", document("pdf", *_FOLD_OUT)),
    ColorCase("ps-understated", document("understated postscript", *_SHORT)),
    ColorCase("png", document("png", Ink.PHOTO)),
    ColorCase("uncollated", document("pdf", Ink.TEXT, Ink.CHART), copies=3, collated=False),
    ColorCase("ps-two-up-duplex", document("postscript", *_MIXED), number_up=2, duplex=True),
    ColorCase("covered", document("pdf", Ink.COVERED_COLOR, Ink.WORD)),
    ColorCase("one-channel-jpeg", document("one-channel jpeg", Ink.GREY_PHOTO)),
    ColorCase("ps-overstated", document("overstated postscript", *_SHORT)),
    ColorCase("a5", _SHORT_PDF, size="A5"),
    ColorCase("ps-photos-copies", document("postscript", *_PHOTOS), copies=2),
    ColorCase("one-channel-png", document("one-channel png", Ink.GREY_PHOTO)),
    ColorCase("letter", _SHORT_PDF, size="Letter"),
)

# Only the queues that name them print these: not every printer has the size or takes the format.
SPECIAL = (
    ColorCase("a3", document("pdf", Page(Ink.CHART, "A3"), Page(Ink.TEXT, "A3")), size="A3"),
    ColorCase("custom-size", _SHORT_PDF, size="100x200mm"),
    ColorCase("label", document("pdf", Ink.CHART, Ink.TEXT), size="4x5in"),
    ColorCase("a4", _SHORT_PDF, size="A4"),
    ColorCase("jpeg-a4", document("jpeg", Ink.PHOTO), size="A4"),
    ColorCase("jpeg-copies", document("jpeg", Ink.PHOTO), copies=3),
    ColorCase("jpeg-monochrome", document("jpeg", Ink.PHOTO), black=Black.STANDARD),
)

CASES = {case.name: case for case in COMMON + OTHERS + SPECIAL}
