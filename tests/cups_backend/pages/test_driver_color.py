"""Real drivers' bytes for pages whose colour is known."""

import subprocess
from unittest import mock

import pytest

from cups_backend.pages.tally import Tally
from tests.accuracy.drivers import FOOMATIC, HPCUPS, VENDOR, Driver
from tests.support.needs import need
from tests.support.print_data import read, read_in_chunks

WORDS = "72 700 moveto (The quick brown fox) show"
PICTURE = "99 99 translate 40 40 scale 4 1 8 [4 0 0 1 0 0] <%s> false 3 colorimage"
BLACK = [WORDS, ""]
GREY = [
    f".5 .5 .5 setrgbcolor {WORDS}",
    f"0 0 0 1 setcmykcolor {WORDS}",
    PICTURE % "202020 606060 a0a0a0 e0e0e0",
]
COLOR = [f"{WORDS} 1 0 0 setrgbcolor 300 400 6 6 rectfill", PICTURE % "202020 2060e0 a0a0a0 e0e0e0"]

# What is said of the two black pages, the three grey ones and the two in colour.
ALL = ".....CC"
NO_COLOR = "......."


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    need("gs", "cupsfilter")
    path = tmp_path_factory.mktemp("color") / "pages.pdf"
    pages = "".join(
        f"/Times-Roman 12 selectfont {page} showpage\n" for page in BLACK + GREY + COLOR
    )
    command = ["gs", "-q", "-sDEVICE=pdfwrite", "-sPAPERSIZE=a4", "-o", path, "-"]
    subprocess.run(command, input=pages.encode(), check=True)
    return path


def said_of(data):
    """A character for each page: `.` is black, `C` is colour and `?` is not sure."""
    reading = read(data, sizes=(4099,))
    assert read_in_chunks(data, 65536, may_judge=lambda: False).impressions == reading.impressions
    with mock.patch.object(Tally, "page") as page:
        read_in_chunks(data, 65536)
    return "".join({False: ".", True: "C", None: "?"}[call.args[2]] for call in page.mock_calls)


@pytest.mark.parametrize(
    ("model", "option", "expected"),
    [
        (f"{HPCUPS}officejet_pro_8100.ppd", "ColorModel=RGB", ALL),
        (f"{HPCUPS}officejet_pro_8100.ppd", "ColorModel=KGray", NO_COLOR),
        (f"{HPCUPS}deskjet_990c.ppd", "ColorModel=CMYGray", NO_COLOR),
        (f"{HPCUPS}color_laserjet_4600-pcl3.ppd", "ColorModel=RGB", ALL),
        (f"{HPCUPS}color_laserjet_3500n.ppd", "ColorModel=RGB", ALL),
        (f"{HPCUPS}color_laserjet_3500n.ppd", "ColorModel=Gray", NO_COLOR),
        (f"{HPCUPS}deskjet_810c.ppd", "OutputMode=NormalRGB", "..???CC"),
        (f"{HPCUPS}deskjet_855c.ppd", "OutputMode=NormalRGB", "?..????"),
        (f"{FOOMATIC}Generic-PCL_6_PCL_XL_Printer-pxlcolor.ppd", "PrintoutMode=Normal", ALL),
        (f"{VENDOR}Ricoh/PXL/Ricoh-MP_C3003_PXL.ppd", "print-color-mode=color", ALL),
        ("drv:///sample.drv/deskjet.ppd", "ColorModel=CMYK", "..?.?CC"),
        ("drv:///cupsfilters.drv/pwgrast.ppd", "print-color-mode=color", ALL),
    ],
    ids=lambda value: value.rpartition("/")[2] if isinstance(value, str) else "",
)
def test_a_driver(document, tmp_path, model, option, expected):
    ppd = tmp_path / "driver.ppd"
    ppd.write_bytes(Driver("color", model).ppd())
    command = ["cupsfilter", "-p", ppd, "-e", "-m", "printer/foo", "-o", option, document]
    assert said_of(subprocess.run(command, capture_output=True, check=True).stdout) == expected


@pytest.mark.parametrize(
    ("device", "expected"),
    [
        ("cljet5c", ALL),
        ("chp2200", ALL),
        ("pxlcolor -dCompressMode=3", ALL),
        ("appleraster -dcupsColorSpace=19 -dcupsBitsPerColor=8", ALL),
        ("pwgraster -dcupsColorSpace=20 -dcupsBitsPerColor=16", ALL),
        ("cdj550", "...?.CC"),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_a_device_of_ghostscript(document, tmp_path, device, expected):
    output = tmp_path / "output"
    command = ["gs", "-q", "-r300", *f"-sDEVICE={device}".split(), "-o", output, document]
    subprocess.run(command, capture_output=True, check=True)
    assert said_of(output.read_bytes()) == expected
