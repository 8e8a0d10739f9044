"""The drivers that print the mixed documents. The facts were read from the drivers' output."""

from dataclasses import dataclass, replace

from tests.accuracy.drivers import DRIVERS, ESCPR, FITTED, FOOMATIC, HPCUPS, VENDOR, Driver, Pads


@dataclass(frozen=True)
class ColorDriver(Driver):
    black_option: str = ""  # the driver's own
    has_color: bool = True  # a black-only printer makes black of whatever it is sent
    # These are not needed if the driver is interpreted.
    obeys_monochrome: bool = True  # whether print-color-mode=monochrome gives black
    lacks: tuple[str, ...] = ()  # sizes for which it uses the queue's


def _interpreted(name, model, black_option, setup="", **more):
    return ColorDriver(name, model, setup, black_option=black_option, interpreted=True, **more)


_A3 = ("a3", "ps-fold-out")

_DRIVERS = (
    _interpreted(
        "hp-m553-ps",
        "postscript-hp:0/ppd/hplip/HP/hp-color_laserjet_m553-ps.ppd",
        "HPColorAsGray=True",
        also=("custom-size",),
    ),
    _interpreted(
        "kyocera-ps", f"{VENDOR}Kyocera/en/Kyocera_TASKalfa_300ci.ppd", "ColorModel=Gray", also=_A3
    ),
    _interpreted(
        "konica-ps",
        DRIVERS["konica-ps"].model,
        "SelectColor=Grayscale",
        duplex_option="KMDuplex=True",
        also=_A3,
    ),
    _interpreted("epson-ps", f"{VENDOR}Epson/epalc920.ppd", "EPRendering=None", "Option2=True"),
    _interpreted("brother-ps", f"{VENDOR}Brother/BR9840_2_GPL.ppd", "BRPrintQuality=Black"),
    _interpreted(
        "ricoh-ps", f"{VENDOR}Ricoh/PS/Ricoh-MP_C3003_PS.ppd", "ColorModel=Gray", "Duplex=None"
    ),
    _interpreted(
        "lexmark-ps", f"{VENDOR}Lexmark/Lexmark_C950_Series.ppd", "BLW=TrueM", also=("custom-size",)
    ),
    _interpreted("oki-ps", f"{VENDOR}Oki/OK5900_a.ppd", "OKControl=Gray"),
    _interpreted("generic-ps", DRIVERS["generic-ps"].model, "", "Option1=True", also=_A3),
    _interpreted(
        "ricoh-pdf",
        DRIVERS["ricoh-pdf"].model,
        "ColorModel=Gray",
        "Duplex=None",
        also=(*_A3, "blank-pages"),
    ),
    _interpreted("generic-pdf", DRIVERS["generic-pdf"].model, "ColorModel=grayscale"),
    ColorDriver(
        "ricoh-pxl",
        DRIVERS["ricoh-pxl"].model,
        # Without the colour mode, this queue prints grey.
        "Duplex=None print-color-mode-default=color",
        # It has a number of Ricoh's own for A5.
        also=("a3", "a5"),
        pads=Pads.NEVER,
        black_option="ColorModel=Grayscale",
    ),
    ColorDriver(
        "pxlcolor",
        f"{FOOMATIC}Generic-PCL_6_PCL_XL_Printer-pxlcolor.ppd",
        "PrintoutMode=Normal",
        black_option="PrintoutMode=Normal.Gray",
        obeys_monochrome=False,
    ),
    ColorDriver(
        "hpcups-officejet",
        f"{HPCUPS}officejet_pro_8100.ppd",
        FITTED,
        pads=Pads.ALWAYS,
        black_option="ColorModel=KGray",
        obeys_monochrome=False,
    ),
    ColorDriver(
        "hpcups-laserjet",
        f"{HPCUPS}color_laserjet_4600-pcl3.ppd",
        FITTED,
        pads=Pads.ALWAYS,
        black_option="ColorModel=Gray",
    ),
    ColorDriver(
        "gutenprint",
        "gutenprint.5.3://hp-clj_4550/expert",
        also=("a5",),
        black_option="ColorModel=Gray",
        lacks=("A5",),
    ),
    ColorDriver(
        "escpr",
        f"{ESCPR}Epson-WF-2630_Series-epson-escpr-en.ppd",
        duplexes=False,
        black_option="Ink=MONO",
        obeys_monochrome=False,
    ),
    _interpreted(
        "black-hp-ps",
        DRIVERS["hp-ps"].model,
        "",
        "HPOption_Duplexer=True",
        has_color=False,
        also=("ps-understated", "ps-overstated"),
    ),
    ColorDriver("black-pcl", DRIVERS["generic-pcl"].model, "Option1=True", has_color=False),
)

COLOR_DRIVERS = {
    driver.name: replace(driver, setup=f"PageSize=A4 {driver.setup}") for driver in _DRIVERS
}

# It keeps the printer's default size, which is Letter.
DRIVERLESS = ColorDriver("driverless", "everywhere", black_option="ColorModel=Gray")

# It has only labels, so it prints only the jobs that name their size.
LABELS = ColorDriver(
    "zebra", DRIVERS["zebra"].model, also=("label", "custom-size"), has_color=False
)
