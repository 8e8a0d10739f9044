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
_COLOR_OPTION = re.compile(
    r"\w*(colormodel?|selectcolor|outputmode|printcolors|colortype|outputcolor|coloroutput)"
    r"|arcmode|brprintquality|okcontrol|xrxcolor"
)
# Not Toshiba's two-colour modes, such as "Black&Red".
_GREY = re.compile(r".*(gray|grey|mono).*|black(.{0,4}whit.*|.?only)?|(cm)?bw")
_COLOR = re.compile(r"cmyk?|rgb|(cm)?colou?r")
# With each of these options, these choices print in grey. HP has many ways to say so.
_GREY_SWITCHES = (
    (re.compile(r"\w*colorasgray"), re.compile(r"(?!(false|off|no|none)$)\w+")),
    (re.compile(r"\w*(grayscale|blackwhite)"), re.compile(r"true|yes|on")),
)
_COLOR_MODEL = re.compile(rb"/ProcessColorModel\s*[/(]Device(Gray|CMYK?|RGB)")
_ORDERS = {"true": COLLATED, "on": COLLATED, "false": UNCOLLATED, "off": UNCOLLATED}
_RESOLUTION = re.compile(r"(\d{1,5})(?:x(\d{1,5}))?dpi")
_HW_RESOLUTION = re.compile(rb"/HWResolution\s*\[\s*(\d{1,5})\s+(\d{1,5})\s*\]")
_NUMBER = rb"(\d{1,6}(?:\.\d{0,9})?)"
_PAGE_SIZE = re.compile(rb"/PageSize\s*\[\s*%b\s+%b\s*\]" % (_NUMBER, _NUMBER))
_DOCUMENT_MEDIA = re.compile(rb"\S+\s+%b\s+%b" % (_NUMBER, _NUMBER))


def with_feature(setup: Setup, feature: bytes) -> Setup:
    """`feature` is an option and its choice, as in `*KMDuplex True`."""
    option, choice = _option_and_choice(feature)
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
        return setup._replace(media=media.name_of_page(float(size[1]), float(size[2])))
    return setup


def document_media(value: bytes) -> str | None:
    size = _DOCUMENT_MEDIA.match(value)
    return media.name_of_size(float(size[1]), float(size[2])) if size else None


class ColorMode:
    """Whether the printer is allowed colour. Any one setting can forbid it."""

    def __init__(self) -> None:
        # The last value of each: ProcessColorModel, a vendor's key, or an option of the PPD.
        self._settings: dict[str, bool] = {}
        self._option = ""
        self._by_name: bool | None = None

    @property
    def allowed(self) -> bool | None:
        return all(self._settings.values()) if self._settings else None

    def feature(self, feature: bytes) -> None:
        self._option, choice = _option_and_choice(feature)
        self._by_name = _allows_color(self._option, choice)
        self._settings.pop(self._option, None)
        if self._by_name is not None:
            self._settings[self._option] = self._by_name

    def code(self, before: bytes, code: bytes, in_feature: bool) -> None:
        if model := _COLOR_MODEL.match(code):
            key, allowed = "/ProcessColorModel", model[1] != b"Gray"
        elif inks := re.match(rb"/BRProcessColor\s+(\d+)", code):
            key, allowed = "/BRProcessColor", inks[1] != b"1"
        elif code.startswith(b"RCsetdevicecolor") and (name := re.search(rb"\(\w+\)\s*$", before)):
            key, allowed = "RCsetdevicecolor", not name[0].startswith(b"(gray)")
        else:
            return
        # A feature's name outranks its code, which may have branches. Later code can undo both.
        if in_feature and self._by_name is not None:
            self._settings.pop(self._option, None)
            allowed = self._by_name
        self._settings[key] = allowed


def _option_and_choice(feature: bytes) -> tuple[str, str]:
    option, _, choice = feature.decode("latin-1").lower().lstrip("*").partition(" ")
    return option, choice.strip()


def _allows_color(option: str, choice: str) -> bool | None:
    if _COLOR_OPTION.fullmatch(option) and (_GREY.fullmatch(choice) or _COLOR.fullmatch(choice)):
        return not _GREY.fullmatch(choice)
    is_grey = any(name.fullmatch(option) and on.fullmatch(choice) for name, on in _GREY_SWITCHES)
    return False if is_grey else None
