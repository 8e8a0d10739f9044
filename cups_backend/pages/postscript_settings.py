"""The sides, paper, colour mode and more that PPD features and page device keys ask for."""

import re

from cups_backend.formats.events import COLLATED, UNCLEAR, UNCOLLATED
from cups_backend.pages import media
from cups_backend.pages.tally import Setup, resolution_name

# Not those that say whether the unit is fitted, or how to use it.
_DUPLEX_OPTION = re.compile(
    r"(?!.*(opt|manual|install|reverse|bind))\w*(duplex|duplexing|duplexmode|sides)"
)
_ONE_SIDED = re.compile(r"none|false|off|.*simplex.*|.*(one|1|single)-?sided?")
_TWO_SIDED = re.compile(r"true|on|.*tumble|.*(long|short)-?edge|.*(two|2|double)(-?sided)?.*")
_COLOR_OPTION = re.compile(r"\w*(colormodel|colormode|selectcolor|outputmode|printcolors)")
_GREY_OPTION = re.compile(r"\w*(colorasgray|grayscale|blackwhite)")
_GREY = re.compile(r".*(gray|grey|mono|black).*|bw")
_COLOR = re.compile(r"cmyk?|rgb|colou?r")
_ORDERS = {"true": COLLATED, "on": COLLATED, "false": UNCOLLATED, "off": UNCOLLATED}
_RESOLUTION = re.compile(r"(\d{1,5})(?:x(\d{1,5}))?dpi")
_HW_RESOLUTION = re.compile(rb"/HWResolution\s*\[\s*(\d{1,5})\s+(\d{1,5})\s*\]")
_NUMBER = rb"(\d{1,6}(?:\.\d{0,9})?)"
_PAGE_SIZE = re.compile(rb"/PageSize\s*\[\s*%b\s+%b\s*\]" % (_NUMBER, _NUMBER))
_DOCUMENT_MEDIA = re.compile(rb"\S+\s+%b\s+%b" % (_NUMBER, _NUMBER))


def with_feature(setup: Setup, feature: bytes) -> Setup:
    """`feature` is an option and its choice, as in `*KMDuplex True`."""
    option, _, choice = feature.decode("latin-1").lower().lstrip("*").partition(" ")
    choice = choice.strip()
    if option in ("pagesize", "pageregion"):
        return setup._replace(media=media.name_of(choice))
    if option in ("mediatype", "outputbin"):
        name = feature.decode("latin-1").partition(" ")[2].strip() or None
        return (
            setup._replace(medium_type=name)
            if option == "mediatype"
            else setup._replace(output_bin=name)
        )
    if option.endswith("collate"):
        return setup._replace(order=_ORDERS.get(choice, UNCLEAR))
    if option.endswith("resolution") and (dots := _RESOLUTION.fullmatch(choice)):
        return setup._replace(resolution=resolution_name(int(dots[1]), int(dots[2] or dots[1])))
    if _DUPLEX_OPTION.fullmatch(option):
        if _ONE_SIDED.fullmatch(choice):
            return setup._replace(sides=1)
        if _TWO_SIDED.fullmatch(choice):
            return setup._replace(sides=2)
    elif _COLOR_OPTION.fullmatch(option) and (_GREY.fullmatch(choice) or _COLOR.fullmatch(choice)):
        return setup._replace(color=not _GREY.fullmatch(choice))
    elif _GREY_OPTION.fullmatch(option) and choice in ("true", "yes", "on"):
        return setup._replace(color=False)
    return setup


def with_code(setup: Setup, before: bytes, code: bytes) -> Setup:
    """`code` starts with a page device key or an operator about sides, and is sure to run."""
    if code.startswith(b"pdfSetup") and re.search(rb"true\s+$", before):  # Poppler's and Xpdf's
        return setup._replace(sides=2)
    if duplex := re.match(rb"/Duplex\s+(true|false)", code) or (
        code.startswith(b"setduplexmode") and re.search(rb"(true|false)\s+$", before)
    ):
        return setup._replace(sides=2 if duplex[1] == b"true" else 1)
    if collate := re.match(rb"/Collate\s+(true|false)", code):
        return setup._replace(order=_ORDERS[collate[1].decode()])
    if dots := _HW_RESOLUTION.match(code):
        return setup._replace(resolution=resolution_name(int(dots[1]), int(dots[2])))
    if size := _PAGE_SIZE.match(code):
        return setup._replace(media=media.name_of_size(float(size[1]), float(size[2])))
    if model := re.match(rb"/ProcessColorModel\s*/Device(Gray|CMYK?|RGB)", code):
        return setup._replace(color=model[1] != b"Gray")
    return setup


def document_media(value: bytes) -> str | None:
    size = _DOCUMENT_MEDIA.match(value)
    return media.name_of_size(float(size[1]), float(size[2])) if size else None
